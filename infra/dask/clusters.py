"""Starting the Dask cluster of a run. Its scheduler is in the driver's process."""

import logging
import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from typing import Protocol

import dask
from distributed import Client, Scheduler, SpecCluster

from landloom.infra.batch.allocation import workers_on_own_nodes
from landloom.infra.batch.queues import Queue
from landloom.infra.batch.submission import current_submission
from landloom.infra.batch.worker_jobs import batch_workers
from landloom.infra.batch.worker_scripts import node_script, worker_script
from landloom.infra.connection import Keys, temporary_keys
from landloom.infra.dask.local import local_workers
from landloom.infra.dask.worker import Environment
from landloom.infra.processes import WORKER_MALLOC, cores, site_environment
from landloom.infra.profiles import Profile, working_time

_DASK = {
    "distributed.scheduler.allowed-failures": 5,
    "distributed.scheduler.worker-saturation": 1.0,
    "distributed.scheduler.http.routes": ["distributed.http.health"],  # the others would answer anyone
    "distributed.worker.profile.enabled": False,
}
_WORKER = {
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    "DASK_DISTRIBUTED__WORKER__HTTP__ROUTES": "['distributed.http.health']",
    # Tasks leave no results to spill, and a paused worker would never resume.
    **{f"DASK_DISTRIBUTED__WORKER__MEMORY__{limit}": "False" for limit in ("TARGET", "SPILL", "PAUSE")},
    "DASK_DISTRIBUTED__ADMIN__TICK__LIMIT": "1h",
    **WORKER_MALLOC,
}


class WorkerSupply(Protocol):
    """Where a cluster's workers come from."""

    waiting: str
    """A sentence on why some workers have not started; empty if none waits."""

    def want(self, slots: int) -> None:
        """Say for how many tasks there is work."""

    def check(self) -> None:
        """Raises if waiting for a task has become hopeless."""


@dataclass(frozen=True)
class Cluster:
    """A running Dask cluster."""

    client: Client
    scheduler: Scheduler
    keys: Keys
    tiles: int
    """How many tiles to keep open at once."""
    workers: WorkerSupply
    worker_life: int | None
    """Seconds for which a worker can work at most; None if it has no walltime."""


@contextmanager
def start_cluster(profile: Profile, name: str, tiles: int, epochs: int) -> Iterator[Cluster]:
    """Start a cluster for a run of so many tiles and epochs, and stop it when the block ends."""
    local = profile.scheduler == "local"
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_DASK))
        stack.enter_context(_quiet())
        keys = stack.enter_context(temporary_keys(None if local else profile.shared_folder()))
        options = {"host": profile.host(), "port": 0, "protocol": "tls", "security": keys.security()}
        options |= {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
        own = stack.enter_context(
            SpecCluster(scheduler={"cls": Scheduler, "options": options}, security=keys.security())
        )
        client = stack.enter_context(Client(own, set_as_default=False))
        address = own.scheduler_address
        workers: AbstractContextManager[WorkerSupply]
        if local:
            total = profile.cores or cores()
            slots = profile.tasks or max(n for n in range(1, min(total, tiles * epochs) + 1) if total % n <= total // 8)
            workers = local_workers(keys, address, slots, max(1, total // slots), _WORKER)
        elif profile.shares_drivers_job:
            slots = (profile.nodes or 1) * (profile.tasks or 1)
            workers = workers_on_own_nodes(profile, keys, address, _WORKER)
        else:
            slots = profile.max_jobs * (profile.tasks or 1)
            workers = batch_workers(profile, keys, own.scheduler, name, _WORKER)
        if not local:
            client.register_plugin(Environment(site_environment()))  # secrets cross only the encrypted connection
        # A tile of several epochs has work for several slots.
        open_tiles = profile.tiles or slots // (2 if epochs > 2 else 1) + 2
        with workers as supply:
            yield Cluster(client, own.scheduler, keys, open_tiles, supply, _worker_life(profile))


def _worker_life(profile: Profile) -> int | None:
    """The seconds for which a worker can work at most. It ends with its own job, or with a submitted driver's."""
    if profile.scheduler == "local":
        return None
    drivers, workers = working_time(profile.driver_walltime), working_time(profile.walltime)
    if profile.shares_drivers_job:
        return drivers
    return min(drivers, workers) if current_submission() else workers


def describe_worker(profile: Profile, name: str) -> str:
    """What a worker's job looks like, with stand-ins for what is only known when a run starts."""
    keys = Keys(profile.shared_folder() / "CLUSTER")
    if profile.nodes:
        return node_script(profile, _WORKER, keys, "tls://SCHEDULER:PORT")
    return worker_script(profile, Queue.of(profile, name, "work").name, _WORKER, keys, "tls://SCHEDULER:PORT")


@contextmanager
def _quiet() -> Iterator[None]:
    """Silence Dask, which logs each worker's coming and going as an error. What matters shows in a tile's state."""
    loggers = [
        logging.getLogger(name) for name in ("distributed", "distributed.client", "dask_jobqueue", "tornado", "asyncio")
    ]
    levels = [logger.level for logger in loggers]
    if not os.environ.get("LANDLOOM_DEBUG"):
        for logger in loggers:
            logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels):
            logger.setLevel(level)
