"""Helper processes that never outlive their parent."""

import os
import random
import re
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from landloom.errors import ClusterError

# Dask has glibc give back every array over 128 KiB when it is freed. Faulting those pages in again for each block would
# take nearly half of a worker's time.
WORKER_MALLOC = {"MALLOC_MMAP_THRESHOLD_": str(32 * 2**20), "MALLOC_TRIM_THRESHOLD_": str(128 * 2**20)}

NO_TELEMETRY = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
}
_WRAPPER = str(Path(__file__).with_name("run_until_orphaned.py"))
_OWN_PORTS = range(10_000, 32_000)
_INHERITED = re.compile(
    r"PATH|HOME|USER|LOGNAME|SHELL|LANG|LC_\w+|TZ|LD_LIBRARY_PATH|PYTHON(PATH|HOME|USERBASE)|VIRTUAL_ENV|CONDA_PREFIX|"
    r"XDG_CACHE_HOME|NUMBA_CACHE_DIR|PROJ_(DATA|LIB)|GDAL_DATA|KRB5CCNAME|MODULE\w+|LMOD_\w+|LOADEDMODULES|_LMFILES_|"
    r"BASH_FUNC_(module|ml)%%|SBATCH_\w+|SLURM_(CONF|CONF_SERVER|CLUSTERS)|PBS_(CONF_FILE|DEFAULT|SERVER|EXEC)"
)


def site_environment() -> dict[str, str]:
    """This process's settings for storage and networks, which jobs need too. They hold secrets."""
    starts = (
        "AWS_",
        "LANDLOOM_",
        "PC_SDK_",
        "EARTHDATA_",
        "GDAL_",
        "CPL_",
        "PROJ_",
        "SLURM_CONF",
        "NUMBA_CACHE_DIR",
        "PREFECT_HOME",
    )
    others = ("HTTP_PROXY", "HTTPS_PROXY", "NO_PROXY", "NETRC", "SSL_CERT_FILE", "REQUESTS_CA_BUNDLE")
    chosen = {name: value for name, value in os.environ.items() if name.startswith(starts) or name.upper() in others}
    return {name: value for name, value in chosen.items() if name.isidentifier() and name != "LANDLOOM_THREADS"}


def job_environment() -> dict[str, str]:
    """What a batch job may inherit: how to find programs and the scheduler. The rest may hold secrets."""
    return {name: value for name, value in os.environ.items() if _INHERITED.fullmatch(name)} | blas_choice()


def own_job() -> str:
    """The id of the batch job that this process is a part of; empty if there is none."""
    return os.environ.get("SLURM_JOB_ID") or os.environ.get("PBS_JOBID", "")


def umask() -> str:
    """This process's umask, in octal. Asking `os.umask` would change it for a moment."""
    return Path("/proc/self/status").read_text().partition("Umask:")[2].split()[0]


def cores() -> int:
    """How many cores this process may use."""
    from dask.system import CPU_COUNT

    return int(CPU_COUNT)


def thread_limits(threads: int) -> dict[str, str]:
    """The environment variables that hold a task's libraries to so many threads, and BLAS to one."""
    names = ("LANDLOOM_THREADS", "OMP_NUM_THREADS", "NUMBA_NUM_THREADS")
    return dict.fromkeys(names, str(threads)) | {"OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


def blas_choice() -> dict[str, str]:
    """The variables that choose OpenBLAS's kernels here. Kernels round differently, so a job must start with them."""
    return {name: os.environ[name] for name in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE") if name in os.environ}


def free_port() -> int:
    """A free port for a server that binds it seconds later. It lies below those that Linux hands out meanwhile."""
    for port in random.SystemRandom().sample(_OWN_PORTS, 50):
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port
    raise ClusterError("no port of 127.0.0.1 from 10000 to 31999 is free. Stop some servers, and run again.")


class HelperProcess:
    """A command with its output in a log file. `scratch` is removed when it ends."""

    def __init__(
        self,
        command: Sequence[str],
        log: Path,
        env: Mapping[str, str] | None = None,
        scratch: Path | None = None,
    ) -> None:
        self._log = log.open("a+", errors="replace")
        self._process = subprocess.Popen(
            [sys.executable, "-I", _WRAPPER, str(scratch or "-"), *command],
            stdin=subprocess.PIPE,
            stdout=self._log,
            stderr=subprocess.STDOUT,
            env=os.environ if env is None else env,
            start_new_session=True,  # Ctrl-C goes to the parent, which stops things in order
        )

    @property
    def running(self) -> bool:
        return self._process.poll() is None

    def last_words(self) -> str:
        """The last three lines of its log, as one."""
        self._log.seek(0)
        return " | ".join(self._log.read().strip().splitlines()[-3:])

    def wait_until(self, ready: Callable[[], bool], what: str, seconds: float = 180) -> None:
        """Wait until `ready` is true. Raises, naming the process as `what`, if it ends first or takes too long."""
        deadline = time.monotonic() + seconds
        while not ready():
            if not self.running or time.monotonic() > deadline:
                raise ClusterError(f"{what} did not start: {self.last_words()}")
            time.sleep(0.1)

    def stop(self) -> None:
        """Close the pipe that `run_until_orphaned` watches, and wait until the command has ended."""
        assert self._process.stdin is not None
        self._process.stdin.close()
        self._process.wait()
        self._log.close()
