"""A Dask cluster on this machine.

Workers are commands, not multiprocessing children: those would import the user's script again, and would
outlive a driver that is killed.
"""

import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from distributed import Scheduler, SpecCluster

from landloom.errors import ClusterError
from landloom.infra.connection import Keys
from landloom.infra.processes import Tethered, thread_limits


@contextmanager
def local_cluster(keys: Keys, workers: int, threads: int, env: Mapping[str, str]) -> Iterator[Callable[[], None]]:
    """Gives a function that raises if the workers are gone for good."""
    options = {
        "host": "127.0.0.1",
        "port": 0,
        "protocol": "tls",
        "dashboard": False,
        "dashboard_address": "127.0.0.1:0",
    }
    scheduler = {"cls": Scheduler, "options": options | {"security": keys.security()}}
    with SpecCluster(scheduler=scheduler, security=keys.security()) as cluster:
        keys.announce(cluster.scheduler_address)
        command = [
            sys.executable, "-P", "-m", "distributed.cli.dask_worker", cluster.scheduler_address,
            "--nworkers", str(workers), "--nthreads", "1", "--memory-limit", "0", "--host", "127.0.0.1",
            "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--local-directory", str(keys.folder),
            "--preload", "landloom.flows.run", *keys.worker_arguments(),
        ]  # fmt: skip
        process = Tethered(
            command,
            keys.folder / "workers.log",
            {**os.environ, **env, "TMPDIR": str(keys.folder), **thread_limits(threads)},
            keys.folder,
        )

        def check() -> None:
            if not process.running:
                raise ClusterError(f"the local Dask workers have stopped: {process.last_words()}")

        try:
            yield check
        finally:
            process.stop()
