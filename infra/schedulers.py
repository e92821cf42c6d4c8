"""The commands of SLURM and PBS."""

import getpass
import math
import re
import shutil
import subprocess
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from dask.utils import parse_bytes

from landloom.errors import ClusterError
from landloom.infra.profiles import Profile, seconds


def job_name(run: str, role: str) -> str:
    return f"ll-{role}-{re.sub(r'[^A-Za-z0-9_-]', '_', run)[:40]}"


def clock(walltime: str) -> str:
    """Hours, minutes and seconds, which both schedulers take."""
    total = seconds(walltime)
    return f"{total // 3600:02d}:{total // 60 % 60:02d}:{total % 60:02d}"


def megabytes(memory: str) -> int:
    return math.ceil(parse_bytes(memory) / 2**20)


@dataclass(frozen=True)
class Scheduler:
    name: str
    submit: str
    cancel: str
    queue: str

    def require(self) -> None:
        if absent := [command for command in (self.submit, self.cancel, self.queue) if not shutil.which(command)]:
            raise ClusterError(
                f"`{absent[0]}` is not on the PATH. Work from a node that can submit {self.name} jobs, or use "
                "`--cluster local`."
            )

    def send(self, script: Path) -> str:
        """Submit a script, and give the job's id."""
        self.require()
        result = subprocess.run([self.submit, script.absolute()], capture_output=True, text=True, cwd=script.parent)
        if result.returncode or not (match := re.search(r"\d+\S*", result.stdout)):
            raise self.refusal(result.stderr or result.stdout)
        return match[0]

    def refusal(self, words: str) -> ClusterError:
        return ClusterError(
            f"{self.submit} refused the job: {' '.join(words.split())}. Check the profile's queue, account, cores, "
            "memory and walltime."
        )

    def alive(self) -> set[str] | None:
        """The numbers of the jobs that are queued or running; None if the scheduler does not answer."""
        options = ["-h", "-o", "%i", "-u", getpass.getuser()] if self.queue == "squeue" else []
        try:
            result = subprocess.run([self.queue, *options], capture_output=True, text=True, timeout=60)
        except (OSError, subprocess.TimeoutExpired):
            return None
        lines = [line for line in result.stdout.splitlines() if line.split()[-2:-1] not in (["C"], ["F"])]
        return None if result.returncode else {match[1] for line in lines if (match := re.match(r"\s*(\d+)", line))}

    def stop(self, jobs: Collection[str]) -> None:
        for job in jobs:
            subprocess.run([self.cancel, job], capture_output=True)

    def header(self, profile: Profile, name: str, log: Path) -> list[str]:
        """The directives of the driver's job."""
        job = profile.driver
        queue = job.queue or profile.queue
        walltime = clock(job.walltime or profile.walltime)
        memory = megabytes(job.memory)
        if self.name == "SLURM":
            mark, where = "#SBATCH", "-p"
            lines = [f"-J {name}", "-n 1", f"-c {job.cores}", f"--mem={memory}M", f"-t {walltime}", f"-o {log}"]
        else:
            mark, where = "#PBS", "-q"
            resources = f"-l select=1:ncpus={job.cores}:mem={memory}mb"
            lines = [f"-N {name}", resources, f"-l walltime={walltime}", "-j oe", f"-o {log}"]
        lines += [f"{flag} {value}" for flag, value in ((where, queue), ("-A", profile.account)) if value]
        return [f"{mark} {line}" for line in (*lines, *profile.directives)]


SCHEDULERS = {
    "slurm": Scheduler("SLURM", "sbatch", "scancel", "squeue"),
    "pbs": Scheduler("PBS", "qsub", "qdel", "qstat"),
}
