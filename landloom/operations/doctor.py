"""Checking that a site can carry a run."""

import os
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version

from landloom.errors import ClusterError, LandloomError, StoreError, describe
from landloom.infra.profiles import Profile
from landloom.infra.schedulers import SCHEDULERS
from landloom.infra.server import Api, prefect_api
from landloom.io.files import File
from landloom.io.remote import redact, retrying_for
from landloom.store.store import Store


@dataclass(frozen=True)
class Check:
    name: str
    ok: bool
    detail: str
    """What was found; if not `ok`, what to mend."""


def _check(name: str, action: Callable[[], str]) -> Check:
    try:
        with retrying_for(5):
            return Check(name, True, action())
    except Exception as error:
        return Check(name, False, redact(describe(error)))


def _scheduler(profile: Profile) -> str:
    scheduler = SCHEDULERS[profile.scheduler]
    scheduler.require()
    if scheduler.alive() is None:
        raise ClusterError(f"`{scheduler.queue}` fails. Run it to see why.")
    return f"{scheduler.name} answers; workers will connect to {profile.host()}"


def _store(store: Store, probe: str) -> str:
    """Write, list and read. A worker must also see what the driver wrote."""
    name = f"leases/doctor/{uuid.uuid4().hex}"
    store.require_own()
    if probe and probe.rpartition("/")[2] not in store.sizes("leases/doctor"):
        raise StoreError(f"{store.url}: workers do not see the driver's files. Use a shared file system or S3.")
    try:
        if not store.claim(name, b"first") or store.claim(name, b"second") or store.read(name) != b"first":
            raise StoreError(f"{store.url}: conditional writes do not work. Use an S3 server that has If-None-Match.")
    finally:
        store.remove(name)
    return f"{store.url} can be written and read"


def _api(api: Api) -> str:
    if problem := api.problem():
        raise ClusterError(problem)
    return f"{redact(api.url)} answers"


def _readable(file: File) -> str:
    file.read(0, 1)
    return f"{file} is readable"


def _on_worker(store: Store | None, probe: str, sample: File | None, release: str) -> list[Check]:
    def software() -> str:
        if version("landloom") != release:
            raise ClusterError(f"Landloom is {version('landloom')} there and {release} here. Install the same.")
        return f"Landloom {release} on {os.uname().nodename}, {os.environ['LANDLOOM_THREADS']} thread(s) for a task"

    api = Api(*(os.environ.get(f"PREFECT_API_{part}", "") for part in ("URL", "AUTH_STRING", "KEY")))  # type: ignore[arg-type]
    checks = [_check("worker", software), _check("Prefect from a worker", lambda: _api(api))]
    if store:
        checks.append(_check("store from a worker", lambda: _store(store, probe)))
    if sample:
        checks.append(_check("imagery from a worker", lambda: _readable(sample)))
    return checks


def examine(profile: Profile, store: Store | None, sample: File | None, wait: float) -> Iterator[Check]:
    """Each check as it is made. A worker is started only if the scheduler and Prefect answer."""
    from landloom.infra.clusters import start_cluster

    ready = True
    if profile.scheduler != "local":
        yield (check := _check("scheduler", lambda: _scheduler(profile)))
        ready = check.ok
    if store:
        yield (check := _check("store", partial(_store, store, "")))
        store = store if check.ok else None
    with ExitStack() as stack:
        try:
            api = stack.enter_context(prefect_api(profile.host() if ready else "127.0.0.1"))
            stack.enter_context(api.connected())
            yield Check("Prefect", True, "none is configured; a private server starts" if api.private else _api(api))
        except LandloomError as error:
            yield Check("Prefect", False, str(error))
            return
        if not ready:
            return
        probe = f"leases/doctor/{uuid.uuid4().hex}"
        if store:
            store.write(probe, b"")
            stack.callback(store.remove, probe)
        try:
            one = profile.model_copy(update={"min_jobs": 0, "max_jobs": 1})
            cluster = stack.enter_context(start_cluster(one, api, "doctor", 1))
            future = cluster.client.submit(_on_worker, store, probe, sample, version("landloom"))
            deadline = time.monotonic() + wait
            while not future.done():
                cluster.check()
                if time.monotonic() > deadline:
                    raise ClusterError(f"none came within {wait:g} s. Look at the queue, or raise --wait.")
                time.sleep(0.3)
            yield from future.result()
        except Exception as error:
            yield Check("worker", False, redact(describe(error)))
