"""Whether a store has a driver, why its last one ended, and stopping it."""

import getpass
import shlex
import time
from dataclasses import dataclass

from landloom.errors import ClusterError
from landloom.infra.queues import clear_abandoned
from landloom.infra.submission import Submitted
from landloom.scheduling.requests import Requests
from landloom.scheduling.run_record import RunRecord, latest_record
from landloom.store import leases
from landloom.store.store import Store

_CANCELLED = "it was cancelled by `landloom cancel`"
_STOP_SECONDS = 120


@dataclass(frozen=True)
class DriverState:
    running: bool
    account: str
    """A sentence; empty if the last driver finished."""
    command: str = ""
    """What goes on with the run."""


def driver_state(store: Store, record: RunRecord | None, states: set[str]) -> DriverState:
    """`states` are those of the run's target tiles."""
    holder = leases.holder(store)
    if holder and holder.purpose == "run":
        return DriverState(True, f"The driver is process {holder.pid} on {holder.host}.")
    submitted = Submitted.of(store)
    jobs = submitted.queue.alive() if submitted and not submitted.over else set()
    if submitted and jobs:
        return DriverState(False, f"The driver's job {max(jobs, key=int)} is queued or starting.")
    began = submitted is not None and record is not None and record.submission == submitted.queue.name
    if submitted and not began and submitted.after != (record and record.id):
        submitted = None  # a later run was started in another way
    unknown = "it left no word, so it was killed or its host crashed"
    if submitted and not (submitted.over and submitted.ending is None):
        ending = submitted.ending if submitted.over or not began or (record and record.ended) else None
        doubt = " The scheduler does not answer here, so its job may be queued." if jobs is None else ""
        log = f"Its log is {submitted.folder}/driver.log."
        return DriverState(False, f"No driver is alive: {ending or unknown}.{doubt} {log}", submitted.command)
    if record and (record.ending or not record.ended or states - {"done", "provisional", "failed"}):
        ending = record.ending or ("it left tiles unfinished" if record.ended else unknown)
        return DriverState(False, f"No driver is alive: {ending}.", record.command or "landloom run RUN_FILE")
    if "failed" in states:
        return DriverState(False, "", shlex.join(["landloom", "retry", store.address]))
    return DriverState(False, "", record.command or "" if record and "provisional" in states else "")


def cancel(store: Store) -> None:
    """Stop the driver, wherever it is, and cancel its jobs."""
    submitted = Submitted.of(store)
    if submitted and not submitted.over:
        submitted.end(store, _CANCELLED)  # so that no later job of it starts a driver
    own = submitted if submitted and submitted.queue.user == getpass.getuser() else None
    deadline = time.monotonic() + _STOP_SECONDS
    asked = None
    while (holder := leases.holder(store)) and holder.purpose == "run":
        if holder.id != asked:
            Requests(store, asked := holder.id).ask_to_cancel()
        if time.monotonic() > deadline:
            break
        time.sleep(0.5)
    gone = own is None or own.queue.clear(60)
    if record := latest_record(store):
        clear_abandoned(record.connection)
    if not gone or (holder and holder.purpose == "run" and own is None):
        raise ClusterError(
            f"{store.url}: the run was told to stop, but its driver or the scheduler does not answer. "
            "Look at the queue, and try again in a few minutes."
        )
