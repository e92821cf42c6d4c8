"""Each recipe's time by stage and peak memory on one simulated tile, and how they grow."""

import json
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import landloom
from benchmarks.archive import FULL, run_file
from benchmarks.common import peak_gb, run_here, table
from landloom.store.jobs import Job

RECIPES = ("auto", "gweld", "monthly", "nlcd", "gfcc", "modis")
STAGES = (
    "masking",
    "filling",
    "features",
    "change",
    "training",
    "classification",
    "postprocessing",
    "assessment",
    "publishing",
)


def _measure(path: str) -> dict[str, Any]:
    """In a process that has imported what a worker has."""
    import landloom.flows.stage_tasks

    stages = Counter[str]()
    steps = Counter[str]()
    run = Job.run

    def timed(job: Job, threads: int = 1) -> None:
        start = time.process_time()
        run(job, threads)
        stages[job.method.stage] += time.process_time() - start  # type: ignore[assignment]
        steps[job.method.name] += round(time.process_time() - start)

    Job.run = timed  # type: ignore[method-assign, assignment]
    with tempfile.TemporaryDirectory() as folder:
        status = landloom.status(run_here(path, Path(folder)))
        assert not status.failed, status.failed
        stored = sum(file.stat().st_size for file in Path(folder).rglob("*") if file.is_file()) / 1e9
    peak = peak_gb()
    return {
        "stages": stages,
        "steps": +steps,
        "stored": stored,
        "memory": peak,
    }


def rows(recipes: Sequence[str], observations: int, side: int) -> Iterator[list[object]]:
    for recipe in recipes:
        path = run_file(recipe, observations, side)
        found = json.loads(subprocess.check_output([sys.executable, "-m", "benchmarks.recipes", path]))
        print(recipe, found["steps"], file=sys.stderr)
        expected = landloom.plan(path, store=path.with_suffix(""))
        total = sum(found["stages"].values())
        ratios = (
            expected.core_hours * 3600 / total,
            expected.memory_gb / found["memory"],
            expected.storage_gb / found["stored"],
        )
        times = [f"{found['stages'].get(stage, 0):.0f}" for stage in STAGES]
        yield [
            recipe,
            *times,
            f"{total:.0f}",
            f"{found['memory']:.2f}",
            f"{found['stored']:.2f}",
            ", ".join(f"{r:.2f}" for r in ratios),
        ]


def main(recipes: Sequence[str] = RECIPES, observations: int = 21, side: int = FULL) -> None:
    header = ["Recipe", *STAGES, "All, s", "Peak GB", "Stored GB", "`plan` ÷ measured: time, memory, storage"]
    table(
        f"One epoch of {observations} observations, {side} × {side} pixels, on one core",
        header,
        rows(recipes, observations, side),
    )


if __name__ == "__main__":
    print(json.dumps(_measure(sys.argv[1])))
