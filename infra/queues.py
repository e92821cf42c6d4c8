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

from landloom.errors import ClusterError
from landloom.infra.processes import job_environment
from landloom.infra.profiles import Profile, seconds

COMMANDS = {"slurm": ("sbatch", "scancel", "squeue"), "pbs": ("qsub", "qdel", "qstat")}

_LASTING = re.compile(
    r"invalid (partition|account|qos|feature|generic|wckey|license|--|option)|unrecognized option|illegal|usage:|"
    r"node configuration is not available|can ?not be satisfied|more processors requested|time limit is invalid|"
    r"PerJob|PerNode|QOSMin|permission denied|not permitted|unknown (queue|resource)|violates queue|"
    r"unauthorized|bad uid",
    re.IGNORECASE,
)
_PASSING = re.compile(
    r"timed? ?out|temporarily|try again|unable to contact|cannot connect|connection|MaxSubmit|GrpSubmit|MaxJobs|"
    r"submit limit|would exceed|maximum number of jobs|not enabled|not available|standby|busy|end of file|zero bytes",
    re.IGNORECASE,
)
_CLUSTERS = re.compile(r"(?:--clusters?[= ]|-M ?)(\S+)")
_ANSWER_SECONDS = 120


def require_scheduler(profile: Profile) -> None:
    if absent := [command for command in COMMANDS.get(profile.scheduler, ()) if not shutil.which(command)]:
        raise ClusterError(
            f"`{absent[0]}` is not on the PATH. Work from a node that can submit {profile.scheduler.upper()} jobs, or "
            "use `--cluster local`."
        )


def clock(walltime: str) -> str:
    """Hours, minutes and seconds, which both schedulers take."""
    total = seconds(walltime)
    return f"{total // 3600:02d}:{total // 60 % 60:02d}:{total % 60:02d}"


def megabytes(memory: str) -> int:
    from dask.utils import parse_bytes

    return math.ceil(parse_bytes(memory) / 2**20)


class RefusedError(ClusterError):
    """A job was not accepted; or the scheduler did not answer, and it may have been."""

    def __init__(self, command: str, words: str) -> None:
        self.words = " ".join(words.split())
        self.lasting = bool(_LASTING.search(words))
        """Whether the words say that the request can never be met."""
        self.passing = not self.lasting and bool(_PASSING.search(words))
        """Whether they say that the scheduler is busy, or that the user has too many jobs."""
        mend = "Try again later." if self.passing else "Check the profile's queue, account, cores, memory and walltime."
        super().__init__(f"{command} refused the job: {self.words}. {mend}")


def number_of(job: str) -> str:
    """PBS adds its server's name to a job's number, and cuts that short in lists."""
    return re.split(r"\D", job)[0]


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
        self._strangers: set[str] = set()

    @classmethod
    def of(cls, profile: Profile, run: str, role: str, queue: str | None = None) -> "Queue":
        name = f"ll-{role}-{re.sub(r'[^A-Za-z0-9_-]', '_', run)[:30]}-{uuid.uuid4().hex[:8]}"
        if profile.scheduler == "pbs":
            return cls("pbs", name, (queue or profile.queue or "").split("@")[1:])
        given = [match[1] for each in profile.directives if (match := _CLUSTERS.fullmatch(each))]
        clusters = given[-1] if given else os.environ.get("SBATCH_CLUSTERS") or os.environ.get("SLURM_CLUSTERS", "")
        return cls("slurm", name, list(filter(None, clusters.split(","))))

    def _call(self, which: int, *arguments: object, folder: Path | None = None) -> subprocess.CompletedProcess[str]:
        """`sbatch` hands its whole environment to the job, so it is given no secret."""
        command = [COMMANDS[self.scheduler][which], *map(str, arguments)]
        env = job_environment() if which == 0 else None
        try:
            return subprocess.run(
                command, capture_output=True, text=True, errors="replace", env=env, cwd=folder, timeout=_ANSWER_SECONDS
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            return subprocess.CompletedProcess(command, 1, "", str(error))

    def send(self, script: Path) -> str:
        """Submit a script, and give the job's id."""
        result = self._call(0, script.absolute(), folder=script.parent)
        found = re.findall(r"(?m)(?:Submitted batch job |^)(\d+(?:\.[\w.-]+)?)(?= on cluster|;|\s*$)", result.stdout)
        if result.returncode or not found:
            raise RefusedError(result.args[0], result.stderr or result.stdout)
        self.jobs[number_of(found[-1])] = found[-1]
        return str(found[-1])

    def alive(self) -> set[str] | None:
        """The numbers of those that are queued or running, with any whose acceptance was never heard of.

        None if the scheduler does not answer.
        """
        return self._in_slurm() if self.scheduler == "slurm" else self._in_pbs()

    def _in_slurm(self) -> set[str] | None:
        clusters = [f"--clusters={','.join(self.places)}"] if self.places else []
        result = self._call(2, *clusters, "-h", "-o", "%i %j", "-u", self.user)
        if result.returncode:
            return None
        listed = re.findall(r"(?m)^\s*(\d+)\b ?(.*)$", result.stdout)
        self.jobs |= {number: number for number, name in listed if name.strip() == self.name}
        return {number for number, _ in listed if number in self.jobs}

    def _in_pbs(self) -> set[str] | None:
        servers = [f"@{server}" for server in self.places]
        result = self._call(2, "-u", self.user, *servers)
        if result.returncode and (result.stderr.strip() or result.returncode != 153):  # 153: there is no job
            return None
        lines = [line for line in result.stdout.splitlines() if line.split()[-2:-1] not in (["C"], ["F"], ["X"])]
        listed = {match[1] for line in lines if (match := re.match(r"\s*(\d+)", line))}
        if unknown := sorted(listed - self.jobs.keys() - self._strangers):  # the list cuts names short
            full = self._call(2, "-f", *(number + "".join(servers) for number in unknown)).stdout
            for job, name in re.findall(r"Job Id:\s*(\S+).*?Job_Name = (\S+)", full, re.DOTALL):
                if name == self.name:
                    self.jobs[number_of(job)] = job
                else:
                    self._strangers.add(number_of(job))
        return listed & self.jobs.keys()

    def stop(self, numbers: Collection[str]) -> None:
        jobs = [self.jobs[number] for number in numbers]
        if jobs and self.scheduler == "slurm" and self.places:
            for cluster in self.places:  # each counts its own jobs
                self._call(1, f"--clusters={cluster}", f"--name={self.name}", "-u", self.user, *jobs)
        elif jobs:
            self._call(1, *jobs)

    def clear(self, patience: float = 20) -> bool:
        """Cancel whatever is left, and say whether it has all gone from the queue."""
        deadline = time.monotonic() + patience
        pause = 0.25
        while (left := self.alive()) != set() and time.monotonic() < deadline:
            self.stop(self.jobs.keys() if left is None else left)
            time.sleep(pause)
            pause = min(2 * pause, 4)
        return left == set()

    def record(self, folder: Path) -> None:
        (folder / "jobs.json").write_text(json.dumps(asdict(self)))


def clear_abandoned(folder: str | None) -> None:
    """Cancel the jobs, and remove the keys, of a driver that was killed."""
    if folder and Path(folder).name.startswith("landloom-cluster-"):
        with suppress(OSError, ValueError):
            record = json.loads(Path(folder, "jobs.json").read_text())
            if "name" not in record:  # release 1.0 kept only their numbers
                record |= {"name": "", "jobs": {job: job for job in record["jobs"]}}
            if Queue(**record).clear():
                shutil.rmtree(folder)
