"""Release 1.0, from this repository's history, to be measured beside the present code."""

import io
import os
import subprocess
import tarfile
from pathlib import Path

from benchmarks.common import SCRATCH

COMMIT = "6aa85f5"
ROOT = Path(__file__).parents[1]


def environment(released: bool) -> dict[str, str]:
    """In it, `python -P` imports that release's `landloom`, or the present one."""
    folder = SCRATCH / f"release-{COMMIT}"
    if released and not folder.exists():
        files = subprocess.check_output(["git", "archive", COMMIT, "landloom", "flows", "tasks", "infra"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(files)) as archive:
            archive.extractall(folder, filter="data")
    return os.environ | {"PYTHONPATH": os.pathsep.join([str(folder)] * released + [str(ROOT)])}
