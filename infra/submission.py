"""The driver as a batch job. The job's script starts `infra/turn.py`, which watches over the driver."""

import json
import os
import shlex
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from landloom.infra.processes import job_environment, site_environment
from landloom.infra.profiles import Profile, seconds, working_time
from landloom.infra.queues import Queue, RefusedError, clock, megabytes
from landloom.store.store import Store

SUBMISSION = "LANDLOOM_SUBMISSION"
_SUBMIT_SECONDS = 120
_RECORD = "runs/submission.json"


def current_submission() -> str | None:
    """The name of the submitted job that this process is the driver of."""
    return os.environ.get(SUBMISSION)


@dataclass(frozen=True)
class Submitted:
    """What the store says of its latest submitted driver."""

    queue: Queue
    folder: str
    command: str
    """What submits it again."""
    after: str | None
    """The store's latest run when it was submitted."""
    ending: str | None = None
    """Why its last job ended with work left."""
    over: bool = False
    """Whether it is sure that no job of it will start."""

    @classmethod
    def of(cls, store: Store) -> "Submitted | None":
        return store.load_sound(_RECORD, cls)

    def save(self, store: Store) -> None:
        store.save(_RECORD, self)

    def end(self, store: Store, ending: str | None) -> None:
        """Its secrets are no longer needed."""
        with suppress(OSError):
            Path(self.folder, "environment").unlink()
        replace(self, ending=ending, over=True).save(store)


@dataclass(frozen=True)
class Orders:
    """What each job of a submission does."""

    store: str
    working_seconds: int
    spare_seconds: int
    """The rest of the walltime."""


def send_patiently(queue: Queue, script: Path, patience: float, besides: str = "") -> str:
    """Submit one job, whatever a busy scheduler answers. `besides` is the number of a job that does not count."""
    deadline = time.monotonic() + patience
    pause = 1.0
    while True:
        try:
            return queue.send(script)
        except RefusedError as refusal:
            if refusal.lasting:
                raise
            alive = None
            while alive is None and time.monotonic() + pause < deadline:  # it may have been accepted all the same
                time.sleep(pause)
                pause = min(2 * pause, 15)
                alive = queue.alive()
            if alive is None or (not refusal.passing and pause > 4):
                raise
            if accepted := alive - {besides}:
                return queue.jobs[max(accepted, key=int)]


@dataclass(frozen=True)
class DriverJob:
    queue: Queue
    folder: Path
    script: str
    orders: Orders

    @property
    def log(self) -> Path:
        return self.folder / "driver.log"

    def submit(self, store: Store, env: Mapping[str, str], command: str, after: str | None) -> str:
        """Jobs inherit no secret, so the driver's are in a file that only its owner can read."""
        self.folder.mkdir(0o700)
        secrets = self.folder / "environment"
        secrets.touch(0o600)
        secrets.write_text(json.dumps({**job_environment(), **site_environment(), **env, SUBMISSION: self.queue.name}))
        (self.folder / "orders.json").write_text(json.dumps(asdict(self.orders)))
        (self.folder / "driver.sh").write_text(self.script)
        self.queue.record(self.folder)
        record = Submitted(self.queue, str(self.folder), command, after)
        try:
            store.create()
            record.save(store)
            return send_patiently(self.queue, self.folder / "driver.sh", _SUBMIT_SECONDS)
        except BaseException as error:
            secrets.unlink()
            if isinstance(error, RefusedError):
                record.end(store, str(error).rstrip("."))
            raise


def _header(profile: Profile, name: str, log: Path) -> list[str]:
    job = profile.driver
    walltime = clock(job.walltime or profile.walltime)
    memory = megabytes(job.memory)
    if profile.scheduler == "slurm":
        mark, where = "#SBATCH", "-p"
        lines = [f"-J {name}", "-n 1", f"-c {job.cores}", f"--mem={memory}M", f"-t {walltime}", f"-o {log}"]
    else:
        mark, where = "#PBS", "-q"
        resources = f"-l select=1:ncpus={job.cores}:mem={memory}mb"
        lines = [f"-N {name}", resources, f"-l walltime={walltime}", "-j oe", f"-o {log}"]
    lines += [
        f"{flag} {value}" for flag, value in ((where, job.queue or profile.queue), ("-A", profile.account)) if value
    ]
    return [f"{mark} {line}" for line in (*lines, *profile.directives)]


def driver_job(profile: Profile, name: str, store: Store, arguments: Sequence[str]) -> DriverJob:
    """A job that runs `landloom` with these arguments."""
    queue = Queue.of(profile, name, "drive", profile.driver.queue)
    folder = profile.shared_folder() / queue.name
    walltime = profile.driver.walltime or profile.walltime
    orders = Orders(store.address, working_time(walltime), seconds(walltime) - working_time(walltime))
    lines = [
        profile.shebang,
        *_header(profile, queue.name, folder / "job.out"),
        "",
        *profile.prologue(),
        f"cd {folder} || exit 2",
        "# The arguments are those of the driver, which is continued in a new job when its time runs out.",
        f"exec {shlex.join([sys.executable, '-P', '-m', 'landloom.infra.turn', *arguments])} >> driver.log 2>&1",
    ]
    return DriverJob(queue, folder, "\n".join(lines) + "\n", orders)
