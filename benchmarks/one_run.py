"""One run in this process, on one core: `python -m benchmarks.one_run RUN_FILE STORE` prints what it took, as JSON.

It works with release 1.0 too, whose modules had other names.
"""

import json
import logging
import sys
import time
from collections import defaultdict
from importlib import import_module
from pathlib import Path
from typing import Any


def from_either_release(name: str, *modules: str) -> Any:
    try:
        return getattr(import_module(f"landloom.{modules[0]}"), name)
    except ModuleNotFoundError:
        return getattr(import_module(f"landloom.{modules[1]}"), name)


def main(run_file: str, store: str) -> None:
    logging.disable(logging.WARNING)
    job = from_either_release("Job", "store.jobs", "core.work")
    load_run = from_either_release("load_run", "planning.loading", "flows.loading")
    make_plan = from_either_release("make_plan", "planning.planner", "flows.planner")
    execute = from_either_release("execute", "flows.start", "flows.execution")
    stages: dict[str, float] = defaultdict(float)
    run = job.run

    def timed(self: Any, threads: int = 1) -> None:
        start = time.process_time()
        run(self, threads)
        stages[self.method.stage] += time.process_time() - start

    job.run = timed
    start, clock = time.process_time(), time.monotonic()
    done = execute(*make_plan(load_run(run_file, None, store)), inline=True)
    found = {"seconds": time.process_time() - start, "clock": time.monotonic() - clock, "stages": stages}
    assert {record.state for record in done.tiles().values()} == {"done"}, done.tiles()
    sizes = done.store.sizes("")
    memory = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    print(json.dumps(found | {"bytes": sum(sizes.values()), "files": len(sizes), "memory": memory}))


if __name__ == "__main__":
    main(*sys.argv[1:])
