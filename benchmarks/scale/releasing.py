"""How a release, and the commands that read it, grow with the number of tiles.

Each is measured in a process of its own: `python -m benchmarks.scale.releasing WORK STORE`. The release has a real Dask
cluster of two workers, whose scheduler is in the driver's process as it is in any run.
"""

import csv
import json
import shutil
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import landloom
from benchmarks.common import SCRATCH, peak_gb, run_here, table
from benchmarks.scale.stand_in_store import stand_in_store
from landloom.infra.profiles import Profile
from landloom.operations.releasing.release import release
from landloom.scheduling.records import Run
from landloom.simulate import simulate
from landloom.store.store import Store

_SIDE, _WORKERS, _POINTS, _ROUNDS = 64, 2, 500, 3


def _release(store: Path) -> float:
    """Gives the workers' processor seconds, without those of their start."""
    from landloom.flows.subflows import Subflows
    from landloom.infra.dask.clusters import start_cluster

    run = Run.latest(Store.open(store))
    profile = Profile(scheduler="local", cores=_WORKERS, tasks=_WORKERS)
    with (
        start_cluster(profile, "benchmark", len(run.plan.tiles), len(run.plan.epochs)) as cluster,
        closing(Subflows(run, cluster, has_ui=False)) as launcher,
    ):
        cluster.client.wait_for_workers(_WORKERS)
        before = cluster.client.run(time.process_time)
        release(run, launcher.compute)
        return float(sum(cluster.client.run(time.process_time).values()) - sum(before.values()))


def _release_again(store: Path) -> float:
    """One tile becomes provisional, so the driver holds two releases and every STAC item is written anew."""
    run = Run.latest(Store.open(store))
    maps = run.tile(run.plan.tiles[0].id).maps
    assert maps is not None
    run.mark_finished(replace(maps, lacking=(run.plan.tiles[1].id,)), {}, 0)
    return _release(store)


def _sample(store: Path) -> None:
    shutil.rmtree(store.with_name("sample"), ignore_errors=True)
    landloom.sample(store, store.with_name("sample"), size=_POINTS, floor=2)


def _assess(store: Path) -> None:
    """Every point of the sample is answered with one class."""
    points = csv.DictReader((store.with_name("sample") / "points.csv").read_text().splitlines())
    lines = [",".join(point.values()) + ",41" for point in points]
    answers = store.with_name("sample") / "answers.csv"
    answers.write_text("\n".join([",".join([*(points.fieldnames or ()), "reference"]), *lines]))
    landloom.assess(store, answers)


RELEASES: dict[str, Callable[[Path], float]] = {"The release": _release, "A second, of the same pixels": _release_again}
COMMANDS: dict[str, Callable[[Path], object]] = {
    "`status`": landloom.status,
    "`sample`": _sample,
    "`assess`": _assess,
    "`export`": lambda store: landloom.export(store, "landcover", store.with_name("map.tif")),
}


@dataclass(frozen=True)
class Cost:
    seconds: float
    workers_seconds: float
    """Both are processor time: of the driver or command itself, and of its workers."""
    peak_gb: float


def _cost_here(work: str, store: Path) -> Cost:
    start, workers_seconds = time.process_time(), 0.0
    if work in RELEASES:
        workers_seconds = RELEASES[work](store)
    else:
        COMMANDS[work](store)
    return Cost(time.process_time() - start, workers_seconds, peak_gb())


def _costs(stores: list[Path]) -> list[dict[str, Cost]]:
    """Each store's costs. The stores take turns, since a shared host's speed drifts, and a command's is its median."""
    runs: dict[tuple[Path, str], list[Cost]] = defaultdict(list)
    for work in [*RELEASES, *list(COMMANDS) * _ROUNDS]:
        for store in stores:
            cost = Cost(**json.loads(subprocess.check_output([sys.executable, "-m", __name__, work, store])))
            print(f"{store.parent.name} tiles. {work}: {cost}", file=sys.stderr)
            runs[store, work].append(cost)
    assert all(landloom.status(store).release == len(RELEASES) for store in stores)
    return [{work: _median(runs[store, work]) for work in (*RELEASES, *COMMANDS)} for store in stores]


def _median(costs: list[Cost]) -> Cost:
    return sorted(costs, key=lambda cost: cost.seconds)[len(costs) // 2]


def _growth(small: float, large: float) -> str:
    return f"{small:,.1f} to {large:,.1f} ({large / small:.1f} ×)" if small else ""


def _rows(few: dict[str, Cost], many: dict[str, Cost]) -> Iterator[list[str]]:
    for work, small in few.items():
        large = many[work]
        peaks = f"{small.peak_gb:.2f} to {large.peak_gb:.2f}"
        yield [
            work,
            _growth(small.seconds, large.seconds),
            _growth(small.workers_seconds, large.workers_seconds),
            peaks,
        ]


def main(few: int, many: int, epochs: int) -> None:
    SCRATCH.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=SCRATCH) as folder:
        simulation = simulate(Path(folder, "in"), size=_SIDE, years=range(2021 - epochs, 2021), scenes_per_year=4)
        quick = {"grid.tile_size": 500, "training.samples": 2000, "classification.rounds": 10}
        model = Store.open(run_here(simulation.run_file, Path(folder, "model"), quick))
        stores = {count: Path(folder, str(count), "store") for count in (few, many)}
        for count, store in stores.items():
            store.parent.mkdir()
            stand_in_store(model, store, count)
        rows = _rows(*_costs([stores[few], stores[many]]))
    header = ["Work", "Its own seconds", "Its workers' seconds", "Its own peak GB"]
    table(f"From {few:,} to {many:,} stand-in tiles of {epochs} epochs", header, rows)


if __name__ == "__main__":
    print(json.dumps(asdict(_cost_here(sys.argv[1], Path(sys.argv[2])))))
