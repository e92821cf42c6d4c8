"""Starting or joining the Dask cluster of a run."""

import logging
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import dask
from prefect_dask.client import PrefectDaskClient

from landloom.infra.batch import batch_cluster, worker_script
from landloom.infra.connection import Keys, temporary_keys
from landloom.infra.local import local_cluster
from landloom.infra.processes import NO_TELEMETRY, cores, site_environment
from landloom.infra.profiles import Profile
from landloom.infra.server import Api

_DASK = {
    "distributed.scheduler.allowed-failures": 5,
    "distributed.scheduler.unknown-task-duration": "60s",  # so that each waiting task asks for a worker
    "distributed.adaptive.target-duration": "1s",
    "distributed.deploy.lost-worker-timeout": "2s",
    "distributed.scheduler.worker-saturation": 1.0,
    "distributed.scheduler.http.routes": ["distributed.http.health"],  # the others would answer anyone
    "distributed.worker.profile.enabled": False,
}
_WORKER = NO_TELEMETRY | {
    "PREFECT_LOGGING_TO_API_BATCH_INTERVAL": "1",
    "PREFECT_SERVER_ALLOW_EPHEMERAL_MODE": "false",
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    "DASK_DISTRIBUTED__WORKER__HTTP__ROUTES": "['distributed.http.health']",
    # Tasks leave no results to spill, and a paused worker would never resume.
    **{f"DASK_DISTRIBUTED__WORKER__MEMORY__{limit}": "False" for limit in ("TARGET", "SPILL", "PAUSE")},
    "DASK_DISTRIBUTED__ADMIN__TICK__LIMIT": "1h",
}


@dataclass(frozen=True)
class Cluster:
    client: PrefectDaskClient
    keys: Keys
    tiles: int
    """How many tiles to keep open at once."""
    check: Callable[[], None] = lambda: None
    """Raises if waiting for a task has become hopeless."""


def _client(keys: Keys, timeout: float = 60) -> PrefectDaskClient:
    return PrefectDaskClient(keys.address(), security=keys.security(), set_as_default=False, timeout=timeout)


@contextmanager
def start_cluster(profile: Profile, api: Api, name: str, demand: int) -> Iterator[Cluster]:
    """`demand` is how many tasks could run at once."""
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_DASK))
        stack.enter_context(_quiet())
        if profile.scheduler == "local":
            keys = stack.enter_context(temporary_keys())
            total = profile.cores or cores()
            slots = profile.tasks or max(n for n in range(1, min(total, demand) + 1) if total % n <= total // 8)
            workers = local_cluster(keys, slots, max(1, total // slots), _WORKER | api.environment)
        else:
            keys = stack.enter_context(temporary_keys(profile.shared_folder()))
            slots = profile.max_jobs * (profile.tasks or 1)
            workers = batch_cluster(profile, keys, name, _WORKER, site_environment() | api.environment)
        check = stack.enter_context(workers)
        tiles = profile.tiles or min(8 if api.private else 64, slots + 2)  # SQLite locks up under more
        yield Cluster(stack.enter_context(_client(keys)), keys, tiles, check)


def describe_worker(profile: Profile, name: str) -> str:
    return worker_script(profile, name, _WORKER)


@contextmanager
def join_cluster(folder: str | None) -> Iterator[Cluster | None]:
    """Another process's cluster, or None if it cannot be reached."""
    with ExitStack() as stack:
        cluster = None
        if folder and os.path.isdir(folder):
            try:
                cluster = Cluster(stack.enter_context(_client(Keys(Path(folder)), 15)), Keys(Path(folder)), 1)
            except OSError:
                cluster = None
        yield cluster


@contextmanager
def _quiet() -> Iterator[None]:
    """Dask logs each worker's coming and going as an error. What matters reaches the user as a tile's state."""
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
