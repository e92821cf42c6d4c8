"""One run in a process of its own, on one core: `python -m benchmarks.one_run RUN_FILE STORE` prints what it took."""

import json
import logging
import os
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from dataclasses import asdict, dataclass
from pathlib import Path

from benchmarks.common import SCRATCH, peak_gb
from landloom.flows.start import execute
from landloom.infra.processes import WORKER_MALLOC
from landloom.planning.loading import load_run
from landloom.planning.planner import make_plan
from landloom.store.jobs import Job

ROOT = Path(__file__).parents[1]


@dataclass(frozen=True)
class Cost:
    seconds: float
    """Of the processor, for the whole process: imports, planning, training and the report too."""
    clock: float
    stages: dict[str, float]
    methods: dict[str, float]
    """Seconds by stage, and by method."""
    bytes: int
    files: int
    memory: float
    """The peak, in GB."""


def environment() -> dict[str, str]:
    """In it `python -P` finds the benchmarks, and keeps its bytecode as an installed Landloom does."""
    return os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPATH": str(ROOT)}


def one_run(run_file: Path, store: str | None = None) -> Cost:
    SCRATCH.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=SCRATCH) as folder:
        command = [sys.executable, "-P", "-m", "benchmarks.one_run", str(run_file), store or folder]
        result = subprocess.run(command, env=environment() | WORKER_MALLOC, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return Cost(**json.loads(result.stdout))


def main(run_file: str, store: str) -> None:
    logging.disable(logging.WARNING)
    stages: dict[str, float] = defaultdict(float)
    methods: dict[str, float] = defaultdict(float)
    run = Job.run

    def timed(job: Job, threads: int = 1) -> None:
        start = time.process_time()
        run(job, threads)
        stages[job.method.stage] += time.process_time() - start
        methods[job.method.name] += time.process_time() - start

    Job.run = timed  # type: ignore[method-assign, assignment]
    clock = time.monotonic()
    done = execute(*make_plan(load_run(run_file, None, store)), inline=True)
    times = time.process_time(), time.monotonic() - clock
    assert {record.state for record in done.tiles().values()} == {"done"}, done.tiles()
    sizes = done.store.sizes("")
    print(json.dumps(asdict(Cost(*times, dict(stages), dict(methods), sum(sizes.values()), len(sizes), peak_gb()))))


if __name__ == "__main__":
    main(*sys.argv[1:])
