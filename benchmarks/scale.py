"""Whole runs through a real Prefect server and Dask."""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import yaml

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
