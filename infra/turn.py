"""One job of a submitted driver: `python -m landloom.infra.turn ARGUMENTS`, in the submission's folder.

It runs `landloom ARGUMENTS`, submits the next job when time runs out, and tells the store why it ended. A job that the
scheduler stops may be started again from the top, so then everything is left as it was.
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
from landloom.infra.queues import Queue, RefusedError, number_of
from landloom.infra.submission import Orders, Submitted, send_patiently
from landloom.io.remote import retrying_for
from landloom.store.store import Store

MOST_TURNS = 200
OUT_OF_TIME, STOPPED = 124, 143


def _wait(driver: subprocess.Popen[bytes], seconds: float, unless: threading.Event | None = None) -> None:
    deadline = time.monotonic() + seconds
    while driver.poll() is None and time.monotonic() < deadline and not (unless and unless.is_set()):
        time.sleep(0.2)


def _why(status: int, log: Path) -> str | None:
    """None if the driver got to its end, with or without failed tiles."""
    lines = log.read_text(errors="replace").strip().splitlines()[-40:] if log.exists() else []
    if status == 0 or (status == 1 and not any(line.startswith("Traceback") for line in lines)):
        return None
    if status == -signal.SIGKILL:
        return "it was killed, most likely for want of memory; raise the profile's `driver.memory`"
    return lines[-1].removeprefix("Error: ").rstrip(".") if lines else f"it ended with status {status}"


class Turn:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.orders = Orders(**json.loads((folder / "orders.json").read_text()))
        self.queue = Queue(**json.loads((folder / "jobs.json").read_text()))
        self.job = number_of(os.environ.get("SLURM_JOB_ID") or os.environ.get("PBS_JOBID", ""))
        self.store = Store.at(self.orders.store)
        self.stopped = threading.Event()

    def take(self, arguments: list[str]) -> int:
        signal.signal(signal.SIGTERM, lambda *_: self.stopped.set())
        driver = subprocess.Popen([sys.executable, "-P", "-m", "landloom", *arguments])
        _wait(driver, self.orders.working_seconds, self.stopped)
        if driver.returncode in (STOPPED, -signal.SIGTERM):  # the scheduler may have told the driver first
            self.stopped.wait(2)
        if driver.returncode is not None and not self.stopped.is_set():
            self._note(driver.returncode, _why(driver.returncode, self.folder / "driver.log"), over=True)
            return driver.returncode
        driver.terminate()
        grace = time.monotonic() + 0.8 * self.orders.spare_seconds
        status = STOPPED
        if self.stopped.is_set():
            self._note(
                STOPPED, f"the scheduler stopped its job {self.job}: cancelled, preempted or requeued", over=False
            )
        else:  # before the driver has stopped, however long that takes
            status = self._hand_on()
        _wait(driver, grace - time.monotonic())
        driver.kill()
        return status

    def _hand_on(self) -> int:
        statuses = self.folder / "statuses"
        if statuses.exists() and len(statuses.read_text().split()) + 1 >= MOST_TURNS:
            self._note(OUT_OF_TIME, f"it ran out of time in {MOST_TURNS} jobs; raise `driver.walltime`", over=True)
            return OUT_OF_TIME
        self._note(OUT_OF_TIME, "it ran out of walltime", over=False)
        try:
            job = send_patiently(self.queue, self.folder / "driver.sh", 0.8 * self.orders.spare_seconds, self.job)
        except RefusedError as refusal:
            self._note(None, f"it ran out of walltime, and its next job was refused: {refusal.words}", over=True)
            return OUT_OF_TIME
        print(f"Out of time. The run goes on in job {job}.", flush=True)
        return 0

    def _note(self, status: int | None, ending: str | None, over: bool) -> None:
        if status is not None:
            with (self.folder / "statuses").open("a") as out:
                print(status, file=out)
        with suppress(LandloomError), retrying_for(5):
            record = Submitted.of(self.store)
            if record and record.queue.name == self.queue.name and not record.over:
                replace(record, ending=ending, over=over).save(self.store)
        if over:
            (self.folder / "environment").unlink(missing_ok=True)

    def was_cancelled(self) -> bool:
        """By somebody who could not cancel the job itself."""
        with suppress(LandloomError):
            record = Submitted.of(self.store)
            return record is not None and record.queue.name == self.queue.name and record.over
        return False


def main() -> int:
    folder = Path.cwd()
    secrets = folder / "environment"
    if not secrets.exists():
        print("This submission has ended. Submit the run again.")
        return 0
    values = json.loads(secrets.read_text())
    loaded = "LOADEDMODULES" in os.environ  # then the job's own paths are the right ones
    os.environ.update({name: value for name, value in values.items() if not (loaded and name.endswith("PATH"))})
    turn = Turn(folder)
    if turn.was_cancelled():
        secrets.unlink()
        return 0
    return turn.take(sys.argv[1:])


if __name__ == "__main__":
    sys.exit(main())
