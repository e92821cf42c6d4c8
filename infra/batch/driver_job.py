"""One job of a submitted driver: `python -m landloom.infra.batch.driver_job ARGUMENTS`, in the submission's folder.

It runs `landloom ARGUMENTS`, hands on to the next job when time runs out, and tells the store why it ended. A job that
the scheduler stops may be started again from the top, so then everything is left as it was.
"""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from landloom.errors import LandloomError
from landloom.infra.batch.answers import JobRefusedError
from landloom.infra.batch.queues import Queue, number_of
from landloom.infra.batch.submission import Orders, Submitted, send_patiently
from landloom.infra.processes import own_job
from landloom.io.remote.retries import retrying_for
from landloom.store.store import Store

MOST_JOBS = 200
OUT_OF_TIME, STOPPED = 124, 143  # exit statuses: that of `timeout`, and that of a process ended by SIGTERM


def _wait(driver: subprocess.Popen[bytes], seconds: float, unless: threading.Event | None = None) -> None:
    """Wait until the driver ends, the time is up, or the event `unless` is set."""
    deadline = time.monotonic() + seconds
    while driver.poll() is None and time.monotonic() < deadline and not (unless and unless.is_set()):
        time.sleep(0.2)


def _why_it_stopped(status: int, log: str) -> str | None:
    """Why a driver stopped early, from its exit status and its log; None if it finished, even with failed tiles."""
    lines = log.strip().splitlines()[-40:]
    if status == 0 or (status == 1 and not any(line.startswith("Traceback") for line in lines)):
        return None
    if status == -signal.SIGKILL:
        return "it was killed, most likely for want of memory; raise the profile's `driver.memory`"
    return lines[-1].removeprefix("Error: ").rstrip(".") if lines else f"it ended with status {status}"


class DriverJob:
    """Watches over the driver in a batch job, until the driver ends, the scheduler stops the job or time runs out."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.orders = Orders(**json.loads((folder / "orders.json").read_text()))
        self.name = Queue.recorded(folder).name
        self.number = number_of(own_job())
        self.store = Store.at(self.orders.store)
        self.stopped = threading.Event()
        self._logged_before = len(self._log())  # by the submission's earlier jobs

    def _log(self) -> str:
        log = self.folder / "driver.log"
        return log.read_text(errors="replace") if log.exists() else ""

    def was_cancelled(self) -> bool:
        """Whether the store says that the submission is over, as when somebody could not cancel the job itself."""
        with suppress(LandloomError):
            record = Submitted.named(self.store, self.name)
            return record is not None and record.over
        return False

    def run(self, arguments: list[str]) -> int:
        """Run `landloom` with these arguments, and give the job's exit status."""
        signal.signal(signal.SIGTERM, lambda *_: self.stopped.set())
        self._tell_store(ending=None)  # forget why the job before this one ended
        driver = subprocess.Popen([sys.executable, "-P", "-m", "landloom", *arguments])
        _wait(driver, self.orders.working_seconds, self.stopped)
        if driver.returncode in (STOPPED, -signal.SIGTERM):  # the scheduler may have told the driver first
            self.stopped.wait(2)
        if driver.returncode is not None and not self.stopped.is_set():
            return self._driver_ended(driver.returncode)
        driver.terminate()
        deadline = time.monotonic() + 0.8 * self.orders.spare_seconds
        status = self._stopped_by_scheduler() if self.stopped.is_set() else self._out_of_time()
        _wait(driver, deadline - time.monotonic())  # last, for the driver may hang
        driver.kill()
        return status

    def _driver_ended(self, status: int) -> int:
        self._note_status(status)
        self._end_submission(_why_it_stopped(status, self._log()[self._logged_before :]))
        return status

    def _stopped_by_scheduler(self) -> int:
        self._note_status(STOPPED)
        self._tell_store(f"the scheduler stopped its job {self.number}: cancelled, preempted or requeued")
        return STOPPED

    def _out_of_time(self) -> int:
        """Make sure that another job will go on with the run, or else end the submission."""
        if self._note_status(OUT_OF_TIME) >= MOST_JOBS:
            self._end_submission(f"it ran out of time in {MOST_JOBS} jobs; raise `driver.walltime`")
            return OUT_OF_TIME
        self._tell_store("it ran out of walltime")
        queue = Queue.recorded(self.folder)
        if later := queue.sent_after(self.number):
            job = later[0]
        else:
            queue.jobs.setdefault(self.number, own_job())
            try:
                job = send_patiently(queue, self.folder / "driver.sh", 0.8 * self.orders.spare_seconds)
            except JobRefusedError as refusal:
                self._end_submission(
                    f"it ran out of walltime, and its next job was refused: {refusal.words}. With the profile's "
                    "`driver.jobs`, several are queued from the start"
                )
                return OUT_OF_TIME
        print(f"Out of time. The run goes on in job {job}.", flush=True)
        return 0

    def _note_status(self, status: int) -> int:
        """Append this job's status to the file `statuses`, and give how many of the submission's jobs have ended."""
        statuses = self.folder / "statuses"
        with statuses.open("a") as out:
            print(status, file=out)
        return len(statuses.read_text().split())

    def _tell_store(self, ending: str | None, over: bool = False) -> None:
        """Update the submission's record, unless it is over already or the store does not answer."""
        with suppress(LandloomError), retrying_for(5):
            record = Submitted.named(self.store, self.name)
            if record and not record.over:
                replace(record, ending=ending, over=over).save(self.store)

    def _end_submission(self, ending: str | None) -> None:
        """Record that the submission is over, remove its secrets and cancel its later jobs.

        A queued job that cannot be cancelled from here finds no secrets, and ends at once.
        """
        self._tell_store(ending, over=True)
        (self.folder / "environment").unlink(missing_ok=True)
        queue = Queue.recorded(self.folder)
        queue.stop(queue.sent_after(self.number))


def main() -> int:
    folder = Path.cwd()
    secrets = folder / "environment"
    if not secrets.exists():
        print("This submission has ended, so this job has nothing to do.")
        return 0
    values = json.loads(secrets.read_text())
    loaded = "LOADEDMODULES" in os.environ  # then the job's own paths are the right ones
    os.environ.update({name: value for name, value in values.items() if not (loaded and name.endswith("PATH"))})
    job = DriverJob(folder)
    if job.was_cancelled():
        secrets.unlink()
        return 0
    return job.run(sys.argv[1:])


if __name__ == "__main__":
    sys.exit(main())
