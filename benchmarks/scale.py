"""Whole runs through a real Prefect server and Dask."""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import yaml

import landloom
from benchmarks.archive import run_file
from benchmarks.common import table


def _watched(path: Path, folder: Path, workers: int) -> tuple[float, float, np.ndarray]:
    """Seconds from the first finished step to the last, processor seconds in all, and the driver's memory in time."""
    (profile := folder / "local.yaml").write_text(
        yaml.safe_dump({"scheduler": "local", "cores": workers, "tasks": workers})
    )
    command = [sys.executable, "-m", "landloom", "run", path, "--store", folder / "store", "--cluster", profile]
    driver = psutil.Popen(command, stdout=subprocess.DEVNULL)
    spent = {}
    memory = []
    while driver.poll() is None:
        with suppress(psutil.Error):
            memory.append(driver.memory_info().rss / 1e9)
            for process in (driver, *driver.children(recursive=True)):
                spent[process.pid] = sum(process.cpu_times()[:2])
        time.sleep(1)
    assert driver.returncode == 0
    ends = {path.stat().st_mtime: json.loads(path.read_text())["seconds"] for path in folder.glob("store/markers/*")}
    return max(ends) - min(end - length for end, length in ends.items()), sum(spent.values()), np.array(memory)


def workers() -> None:
    path = run_file("auto", 21, 2118, grid={"tile_size": 1059})
    times = []
    for count in (1, 2):
        with tempfile.TemporaryDirectory() as folder:
            times.append(_watched(path, Path(folder), count)[0])
    header = ["One worker, s", "Two workers, s", "Ratio", "Target"]
    table(
        "`auto` on four tiles of 1059 × 1059",
        header,
        [[*(f"{each:.0f}" for each in times), f"{times[0] / times[1]:.2f} ×", "1.8 ×"]],
    )


def tiles(count: int) -> None:
    """As many tiles as Zhang & Roy's North America, by their recipe with one model, so that the steps are cheap."""
    columns, side = int(np.ceil(count**0.5)), 46
    names = [f"x{n % columns:03d}y{n // columns:03d}" for n in range(count)]
    keys = {
        "grid": {"tile_size": side},
        "area": {"tiles": names},
        "training": {"local": False},
        "classification": {"trees": 10},
    }
    path = run_file("gweld", 21, 1059, features={"years": 1, "nbar": False, "least": 1}, **keys)
    with tempfile.TemporaryDirectory() as folder:
        wall, spent, memory = _watched(path, Path(folder), os.cpu_count() or 1)
        assert [tile.state for tile in landloom.status(Path(folder, "store")).tiles] == ["done"] * count
        steps = [json.loads(path.read_text())["seconds"] for path in Path(folder).glob("store/markers/*")]
        report = Path(folder, "store/report.html").stat().st_size / 1e6
    full = landloom.plan(run_file("gweld"), store=path.with_suffix("")).core_hours * 3600
    rows = [
        ["Tiles, steps and minutes", f"{count}, {len(steps)} and {wall / 60:.1f}"],
        ["Processor seconds a tile: everything, steps included", f"{spent / count:.1f}"],
        ["The same against a full-size tile's cost by `plan`", f"{spent / count / full:.1%}"],
        [
            "The driver's GB in each fifth of the run",
            ", ".join(f"{part.max():.2f}" for part in np.array_split(memory, 5)),
        ],
        ["The report's MB", f"{report:.1f}"],
    ]
    table("Small tiles through Prefect and Dask", ["Measure", "Value"], rows)
