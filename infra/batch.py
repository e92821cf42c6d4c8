"""A Dask cluster whose workers are SLURM or PBS jobs."""

import json
import logging
import shlex
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from unittest import mock

from landloom.errors import ClusterError
from landloom.infra.connection import Keys
from landloom.infra.processes import thread_limits
from landloom.infra.profiles import Profile, working_time
from landloom.infra.schedulers import SCHEDULERS, clock, job_name, megabytes
from landloom.infra.worker import Environment

log = logging.getLogger(__name__)

_WATCH_SECONDS = 5
_FALSE_STARTS = 3


def _cluster_class(profile: Profile) -> Any:
    # Importing dask-jobqueue makes Ctrl-C exit with status 0, and fails outside the main thread.
    with mock.patch("signal.signal"):
        from dask_jobqueue import PBSCluster, SLURMCluster
    return SLURMCluster if profile.scheduler == "slurm" else PBSCluster


def _job_options(profile: Profile, keys: Keys, name: str, env: Mapping[str, str]) -> dict[str, Any]:
    """`env` is written into the script, so it must hold no secret."""
    tasks = profile.tasks or 1
    life = working_time(profile.walltime)
    exports = {**env, **thread_limits(profile.job_cores // tasks)}
    memory = megabytes(profile.memory)
    request = (
        {"job_cpu": profile.job_cores, "job_mem": f"{memory}M"}
        if profile.scheduler == "slurm"
        else {"resource_spec": f"select=1:ncpus={profile.job_cores}:mem={memory}mb"}
    )
    arguments = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    arguments += ["--lifetime", f"{life - life // 20}s", "--lifetime-stagger", f"{life // 20}s"]
    if profile.interface:
        arguments += ["--interface", profile.interface]
    return request | {
        "queue": profile.queue,
        "account": profile.account,
        "walltime": clock(profile.walltime),
        "cores": tasks,  # Dask's threads; each task then runs threads of its own
        "processes": 1,
        "memory": f"{memory}MiB",
        "job_name": job_name(name, "work"),
        "job_extra_directives": list(profile.directives),
        "job_script_prologue": profile.prologue()
        + [f"export {key}={shlex.quote(value)}" for key, value in exports.items()],
        "worker_extra_args": arguments,
        "python": f"{shlex.quote(sys.executable)} -P",
        "shebang": "#!/bin/bash -l" if profile.modules else "#!/bin/bash",  # `module` is a login shell's function
        "log_directory": str(profile.shared_folder() / "logs"),
        "death_timeout": 60,
        "security": keys.security(),
    }


def worker_script(profile: Profile, name: str, env: Mapping[str, str]) -> str:
    """What a worker's job looks like, with stand-ins for what is only known when a run starts."""
    job = _cluster_class(profile).job_cls
    options = _job_options(profile, Keys(profile.shared_folder() / "CLUSTER"), name, env)
    return str(job(scheduler="tls://SCHEDULER:PORT", name="WORKER", protocol="tls", **options).job_script())


class _Watch(threading.Thread):
    """Dask waits for ever on a job that ends before its worker connects. This replaces such jobs, or gives up."""

    def __init__(self, cluster: Any, profile: Profile, keys: Keys) -> None:
        super().__init__(daemon=True)
        self.cluster = cluster
        self.profile = profile
        self.keys = keys
        self.scheduler = SCHEDULERS[profile.scheduler]
        self.ended = threading.Event()
        self.jobs: set[str] = set()
        self.fault: ClusterError | None = None
        self._connected: set[str] = set()
        self._false_starts = 0

    def run(self) -> None:
        while not self.ended.wait(_WATCH_SECONDS):
            with suppress(RuntimeError, OSError):  # the cluster changes, or closes, under the look
                self._look()

    def note(self, job: str) -> None:
        self.jobs.add(job)
        record = {"scheduler": self.profile.scheduler, "jobs": sorted(self.jobs)}
        (self.keys.folder / "jobs.json").write_text(json.dumps(record))

    def _look(self) -> None:
        jobs = {name: job.job_id for name, job in dict(self.cluster.workers).items() if job.job_id}
        connected = {worker.name for worker in list(self.cluster.scheduler.workers.values())}
        if connected - self._connected:
            self._connected |= connected
            self._false_starts = 0
        if not jobs.keys() - connected or (alive := self.scheduler.alive()) is None:
            return
        for name, job in jobs.items():
            if job not in alive and name not in connected and name in self.cluster.workers:
                self.cluster.sync(self.cluster.scale_down, [name])
                self._false_starts += name not in self._connected
                if self._false_starts >= _FALSE_STARTS:
                    self.fault = self._failure(job)

    def _failure(self, job: str) -> ClusterError:
        folder = self.profile.shared_folder() / "logs"
        lines = [line for path in folder.glob(f"*{job}*") for line in path.read_text(errors="replace").splitlines()]
        return ClusterError(
            f"worker jobs end before they connect; the log of job {job} in {folder} ends: "
            f"{' | '.join(lines[-3:]) or 'nothing'}. Check `modules`, `interface` and that nodes share `workdir`."
        )

    def check(self) -> None:
        if self.fault:
            raise self.fault


@contextmanager
def batch_cluster(
    profile: Profile, keys: Keys, name: str, env: Mapping[str, str], secrets: Mapping[str, str]
) -> Iterator[Callable[[], None]]:
    """Jobs come and go with the work. `secrets` reach workers over the encrypted connection alone."""
    scheduler = SCHEDULERS[profile.scheduler]
    scheduler.require()
    kind = _cluster_class(profile)

    class Job(kind.job_cls):  # type: ignore[name-defined]
        async def start(self) -> None:
            try:
                await super().start()
                watch.note(self.job_id)
            except RuntimeError as error:
                watch.fault = scheduler.refusal(str(error).rpartition("stderr:")[2])

    options = {"host": profile.host(), "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    cluster = kind(
        job_cls=Job, protocol="tls://", scheduler_options=options, shared_temp_directory=str(keys.folder),
        **_job_options(profile, keys, name, env),
    )  # fmt: skip
    watch = _Watch(cluster, profile, keys)
    try:
        keys.announce(cluster.scheduler_address)
        with cluster.get_client() as client:
            client.register_plugin(Environment(dict(secrets)))
        cluster.adapt(minimum_jobs=profile.min_jobs, maximum_jobs=profile.max_jobs, interval="1s", wait_count=90)
        watch.start()
        yield watch.check
    finally:
        watch.ended.set()
        with suppress(Exception):
            cluster.close(timeout=30)
        _clear(profile.scheduler, watch.jobs)


def _clear(kind: str, jobs: set[str]) -> None:
    """Cancel whichever of these jobs is left, and wait a little for them to leave the queue."""
    scheduler = SCHEDULERS[kind]
    for _ in range(20):
        if not (left := jobs & (scheduler.alive() or set())):
            return
        scheduler.stop(left)
        time.sleep(0.5)


def clear_abandoned(folder: str | None) -> None:
    """Cancel the jobs, and remove the keys, of a driver that was killed."""
    if folder and Path(folder).name.startswith("landloom-cluster-"):
        with suppress(OSError, ValueError):
            record = json.loads(Path(folder, "jobs.json").read_text())
            _clear(record["scheduler"], set(record["jobs"]))
            shutil.rmtree(folder)
