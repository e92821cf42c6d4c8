"""What `plan` expects, against what runs take."""

import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import landloom
from benchmarks.archive import run_file
from benchmarks.common import SHARED, table
from benchmarks.one_run import Cost, one_run
from benchmarks.speed import sentinel, tile
from landloom.simulate import simulate


def ratios(path: Path, found: Cost) -> list[str]:
    """Expected over measured: time, memory, bytes and files."""
    with tempfile.TemporaryDirectory() as folder:
        expected = landloom.plan(path, store=folder)
    shares = (
        expected.core_hours * 3600 / found.seconds,
        expected.memory_gb / found.memory,
        expected.storage_gb * 1e9 / found.bytes,
        expected.files / found.files,
    )
    return [f"{share:.2f}" for share in shares]


def _simulated(folder: Path) -> Iterator[tuple[str, Path]]:
    """Simulated runs, of other sizes than those to which the rates were fitted."""
    series = {"epochs": [2014, 2015, 2016], "features": {"years": 1}}
    yield "`auto`, four tiles of 1500", run_file("auto", 21, 3000, grid={"tile_size": 1500})
    yield "`auto`, three epochs with breaks, 700", run_file("auto", 210, 700, **series)
    yield "`auto`, three dense epochs with breaks, 1500", tile.series_run(1500)
    yield "`auto`, Sentinel-2 and Sentinel-1, 1600", sentinel.archive(1600)
    for recipe in ("gweld", "monthly", "gfcc"):
        yield f"`{recipe}`, 3000", run_file(recipe, 21, 3000)
    yield "`nlcd`, three epochs, 1500", run_file("nlcd", 21, 1500, **series)
    other = simulate(folder / "auto", size=800, years=range(2005, 2009), scenes_per_year=9, seed=11)
    yield "`auto`, four epochs of another landscape, 800", Path(other.run_file)
    yield "`modis`, 210 observations, 2400", run_file("modis", 210)


def _rows(runs: Iterable[tuple[str, Path]]) -> Iterator[list[str]]:
    for name, path in runs:
        found = one_run(path)
        yield [name, f"{found.seconds:.0f}", f"{found.bytes / 1e6:.0f}", *ratios(path, found)]


def main() -> None:
    header = ["Run", "Seconds", "MB stored", "Time", "Memory", "Bytes", "Files"]
    cases = [(path.stem, path) for path in sorted((SHARED / "cases").glob("*.yaml"))]
    tile.compile_kernels()
    other_recipes = [run_file(recipe, 21, 256) for recipe in ("monthly", "nlcd", "gfcc")]
    for path in (*other_recipes, sentinel.archive(300), *(path for _, path in cases)):  # to compile theirs too
        one_run(path)
    with tempfile.TemporaryDirectory() as folder:
        table("`plan` ÷ what was measured, with pixels along a side", header, _rows(_simulated(Path(folder))))
    table("The same for the real cases", header, _rows(cases))
