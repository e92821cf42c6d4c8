"""The driver as a batch job, which submits itself again when its walltime runs out."""

import os
import shlex
import sys
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from landloom.infra.processes import site_environment
from landloom.infra.profiles import Profile, working_time
from landloom.infra.schedulers import SCHEDULERS, job_name

MOST_TURNS = 200


@dataclass(frozen=True)
class DriverJob:
    profile: Profile
    folder: Path
    script: str

    @property
    def log(self) -> Path:
        return self.folder / "driver.log"

    def submit(self, env: Mapping[str, str]) -> str:
        """PBS passes no environment on, so the job reads its own from a file that only its owner can."""
        self.folder.mkdir(0o700)
        secrets = self.folder / "environment"
        secrets.touch(0o600)
        values = {**site_environment(), **env, "PATH": os.environ.get("PATH", os.defpath)}
        secrets.write_text("".join(f"export {name}={shlex.quote(value)}\n" for name, value in values.items()))
        (self.folder / "driver.sh").write_text(self.script)
        try:
            return SCHEDULERS[self.profile.scheduler].send(self.folder / "driver.sh")
        except BaseException:
            secrets.unlink()
            raise


def driver_job(profile: Profile, name: str, arguments: Sequence[str]) -> DriverJob:
    """A job that runs `landloom` with these arguments."""
    scheduler = SCHEDULERS[profile.scheduler]
    label = job_name(name, "drive")
    folder = profile.shared_folder() / f"{label}-{uuid.uuid4().hex[:8]}"
    limit = working_time(profile.driver.walltime or profile.walltime)
    command = shlex.join([sys.executable, "-P", "-m", "landloom", *arguments])
    lines = [
        "#!/bin/bash -l" if profile.modules else "#!/bin/bash",
        *scheduler.header(profile, label, folder / "job.out"),
        "",
        f"cd {folder} && source ./environment || exit 2",
        *profile.prologue(),
        "trap : TERM  # if the job is cancelled, wait for the driver to cancel its workers",
        f"timeout --foreground --kill-after=120 {limit} {command} >> driver.log 2>&1",
        "status=$?",
        "echo $status >> statuses",
        f"if [ $status = 124 ] && [ $(wc -l < statuses) -lt {MOST_TURNS} ]; then",
        f"    {scheduler.submit} driver.sh >> driver.log 2>&1 && exit 0  # out of time: continue in a new job",
        "fi",
        "rm -f environment",
        "exit $status",
    ]
    return DriverJob(profile, folder, "\n".join(lines) + "\n")
