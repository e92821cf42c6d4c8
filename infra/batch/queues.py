"""The commands of SLURM and PBS."""

import getpass
import json
import math
import os
import re
import shutil
import subprocess
import time
import uuid
from collections.abc import Collection
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import NamedTuple

from landloom.errors import ClusterError
from landloom.infra.batch.answers import FROM_A_NODE, JobRefusedError, Listed
from landloom.infra.processes import job_environment, own_job
from landloom.infra.profiles import Profile, seconds


class Commands(NamedTuple):
    """The names of a scheduler's programs."""

    submit: str
    cancel: str
    list: str


COMMANDS = {"slurm": Commands("sbatch", "scancel", "squeue"), "pbs": Commands("qsub", "qdel", "qstat")}

_CLUSTERS = re.compile(r"(?:--clusters?[= ]|-M ?)(\S+)")
_ANSWER_SECONDS = 120
_PBS_WAITING, _PBS_ENDED = ("Q", "H", "W"), ("C", "F", "X")


def require_scheduler(profile: Profile) -> None:
    """Raise unless the commands with which a driver submits its workers are on the PATH."""
    if absent := [command for command in COMMANDS.get(profile.scheduler, ()) if not shutil.which(command)]:
        elsewhere = f"Work from a node that can submit {profile.scheduler.upper()} jobs, or use `--cluster local`."
        raise ClusterError(f"`{absent[0]}` is not on the PATH. {FROM_A_NODE if own_job() else elsewhere}")


def clock(walltime: str) -> str:
    """A walltime as hours:minutes:seconds, which both schedulers take."""
    total = seconds(walltime)
    return f"{total // 3600:02d}:{total // 60 % 60:02d}:{total % 60:02d}"


def megabytes(memory: str) -> int:
    from dask.utils import parse_bytes

    return math.ceil(parse_bytes(memory) / 2**20)


def number_of(job: str) -> str:
    """The number in a job's id. PBS adds its server's name to that, and cuts the name short in lists."""
    return re.split(r"\D", job)[0]


def _pbs_attributes(text: str) -> dict[str, dict[str, str]]:
    """Each job's attributes, by its id, from the output of `qstat -f`.

    That breaks long values with a new line and a tab, even within a word.
    """
    parts = re.split(r"(?m)^Job Id:\s*(\S+)", re.sub(r"\n\t(?![\w.]+ = )", "", text))
    return {job: dict(re.findall(r"(?m)^\s+(\S+) = (.*)$", body)) for job, body in zip(parts[1::2], parts[2::2])}


@dataclass
class Queue:
    """One user's jobs of one name. It is kept as JSON, so that another process can find and cancel them."""

    scheduler: str
    name: str
    places: list[str] = field(default_factory=list)
    """The SLURM clusters or the PBS server that jobs are sent to, unless that is the usual one."""
    user: str = field(default_factory=getpass.getuser)
    jobs: dict[str, str] = field(default_factory=dict)
    """The whole id of each job that has been seen, by its number."""

    def __post_init__(self) -> None:
        self._other_jobs: set[str] = set()  # the user's PBS jobs of other names

    @classmethod
    def of(cls, profile: Profile, run: str, role: str, queue: str | None = None) -> "Queue":
        """A queue with a new name, for a run's drivers or workers. `queue` overrules the profile's."""
        name = f"ll-{role}-{re.sub(r'[^A-Za-z0-9_-]', '_', run)[:30]}-{uuid.uuid4().hex[:8]}"
        if profile.scheduler == "pbs":
            return cls("pbs", name, (queue or profile.queue or "").split("@")[1:])
        given = [match[1] for each in profile.directives if (match := _CLUSTERS.fullmatch(each))]
        clusters = given[-1] if given else os.environ.get("SBATCH_CLUSTERS") or os.environ.get("SLURM_CLUSTERS", "")
        return cls("slurm", name, list(filter(None, clusters.split(","))))

    @classmethod
    def recorded(cls, folder: Path) -> "Queue":
        """The queue that `record` has written to a folder."""
        return cls(**json.loads((folder / "jobs.json").read_text()))

    @property
    def commands(self) -> Commands:
        return COMMANDS[self.scheduler]

    def _call(self, program: str, *arguments: object, folder: Path | None = None) -> subprocess.CompletedProcess[str]:
        """Run one of the scheduler's programs. A time-out, or a missing program, is given as exit status 1.

        `sbatch` hands its whole environment to the job, so the program that submits is given no secret.
        """
        command = [program, *map(str, arguments)]
        env = job_environment() if program == self.commands.submit else None
        try:
            return subprocess.run(
                command, capture_output=True, text=True, errors="replace", env=env, cwd=folder, timeout=_ANSWER_SECONDS
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            return subprocess.CompletedProcess(command, 1, "", str(error))

    def send(self, script: Path, after: str = "", held: bool = False) -> str:
        """Submit a script, and give the job's id. It waits for the end of the job `after`; or if `held`, for ever."""
        slurm = self.scheduler == "slurm"
        options = []
        if after:
            options += [f"--dependency=afterany:{after}"] if slurm else ["-W", f"depend=afterany:{after}"]
        if held:
            options += ["--hold" if slurm else "-h"]
        result = self._call(self.commands.submit, *options, script.absolute(), folder=script.parent)
        found = re.findall(r"(?m)(?:Submitted batch job |^)(\d+(?:\.[\w.-]+)?)(?= on cluster|;|\s*$)", result.stdout)
        if result.returncode or not found:
            raise JobRefusedError(result.args[0], result.stderr or result.stdout)
        self.jobs[number_of(found[-1])] = found[-1]
        return str(found[-1])

    def sent_after(self, number: str) -> list[str]:
        """The numbers of the jobs that were submitted after one of them, in order."""
        numbers = list(self.jobs)
        return numbers[numbers.index(number) + 1 :] if number in numbers else []

    def listing(self) -> dict[str, Listed] | None:
        """The jobs that are queued or running, by number; None if the scheduler does not answer.

        They are found by their name too, so a job whose acceptance was never heard of is among them.
        """
        return self._in_slurm() if self.scheduler == "slurm" else self._in_pbs()

    def _in_slurm(self) -> dict[str, Listed] | None:
        clusters = [f"--clusters={','.join(self.places)}"] if self.places else []
        result = self._call("squeue", *clusters, "-h", "-o", "%i|%j|%t|%r", "-u", self.user)
        if result.returncode:
            return None
        listed = {}
        for number, name, state, reason in re.findall(r"(?m)^\s*(\d+)\|(.*)\|(\w+)\|(.*)$", result.stdout):
            if name == self.name:
                self.jobs.setdefault(number, number)
            if number in self.jobs:
                listed[number] = Listed(state == "PD", "" if reason == "None" else reason)
        return listed

    def _in_pbs(self) -> dict[str, Listed] | None:
        """The listing of PBS. `qstat -u` cuts names short and has no reasons, so `-f` asks for new and waiting jobs."""
        servers = [f"@{server}" for server in self.places]
        result = self._call("qstat", "-u", self.user, *servers)
        if result.returncode and (result.stderr.strip() or result.returncode != 153):  # 153: there is no job
            return None
        states = dict(re.findall(r"(?m)^\s*(\d+)\b.*[ \t](\S+)[ \t]+\S+[ \t]*$", result.stdout))
        alive = {number for number, state in states.items() if state not in _PBS_ENDED} - self._other_jobs
        waiting = {number for number in alive if states[number] in _PBS_WAITING}
        comments = {}
        if asked := sorted(waiting | (alive - self.jobs.keys())):
            full = self._call("qstat", "-f", *(number + "".join(servers) for number in asked)).stdout
            for job, attributes in _pbs_attributes(full).items():
                if attributes.get("Job_Name") == self.name:
                    self.jobs[number_of(job)] = job
                elif number_of(job) not in self.jobs:
                    self._other_jobs.add(number_of(job))
                comments[number_of(job)] = attributes.get("comment", "")
        return {number: Listed(number in waiting, comments.get(number, "")) for number in alive & self.jobs.keys()}

    def stop(self, numbers: Collection[str]) -> None:
        """Ask the scheduler to cancel some jobs, without waiting for them to go."""
        jobs = [self.jobs[number] for number in numbers]
        if jobs and self.scheduler == "slurm" and self.places:
            for cluster in self.places:  # each counts its own jobs
                self._call(self.commands.cancel, f"--clusters={cluster}", f"--name={self.name}", "-u", self.user, *jobs)
        elif jobs:
            self._call(self.commands.cancel, *jobs)

    def clear(self, patience: float = 20) -> bool:
        """Cancel whatever is left, and say whether it has all gone from the queue."""
        deadline = time.monotonic() + patience
        pause = 0.25
        while (left := self.listing()) != {} and time.monotonic() < deadline:
            self.stop(self.jobs.keys() if left is None else left)
            time.sleep(pause)
            pause = min(2 * pause, 4)
        return left == {}

    def record(self, folder: Path) -> None:
        """Write the queue to `jobs.json` in a folder, by a rename, since a job may be reading it."""
        (draft := folder / "jobs.new").write_text(json.dumps(asdict(self)))
        draft.replace(folder / "jobs.json")


def clear_abandoned(folder: str | None) -> None:
    """Cancel the jobs, and remove the keys, of a driver that was killed."""
    if folder and Path(folder).name.startswith("landloom-cluster-"):
        with suppress(OSError, ValueError):
            if not Path(folder, "jobs.json").exists():  # its workers were in its own job, or on its own machine
                shutil.rmtree(folder)
                return
            record = json.loads(Path(folder, "jobs.json").read_text())
            if "name" not in record:  # such a record has only the jobs' numbers
                record |= {"name": "", "jobs": {job: job for job in record["jobs"]}}
            if Queue(**record).clear():
                shutil.rmtree(folder)
