"""Leases: who is at work on a store. A lease lapses when its holder stops renewing it."""

import logging
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace

import psutil
from pydantic import TypeAdapter

from landloom.errors import LandloomError
from landloom.store.store import Store

log = logging.getLogger(__name__)

RENEW, LAPSE = 15.0, 180.0


@dataclass(frozen=True)
class Lease:
    id: str
    purpose: str
    host: str
    pid: int
    born: float
    renewed: float

    @classmethod
    def new(cls, purpose: str) -> "Lease":
        born = psutil.Process().create_time()
        return cls(uuid.uuid4().hex, purpose, socket.gethostname(), os.getpid(), born, time.time())

    @property
    def alive(self) -> bool:
        if time.time() - self.renewed > LAPSE:
            return False
        if self.host != socket.gethostname():
            return True
        try:
            process = psutil.Process(self.pid)
            return abs(process.create_time() - self.born) < 5 and process.status() != psutil.STATUS_ZOMBIE
        except psutil.Error:
            return False

    def __str__(self) -> str:
        return f"`{self.purpose}` (process {self.pid} on {self.host})"


def _latest(store: Store, name: str) -> tuple[int, Lease | None]:
    turn = max((int(entry.split(".")[0]) for entry in store.sizes(f"leases/{name}")), default=0)
    lease = store.load(f"leases/{name}/{turn}.json", Lease) if turn else None
    return turn, lease if lease and lease.alive else None


def holder(store: Store, name: str = "store") -> Lease | None:
    return _latest(store, name)[1]


@contextmanager
def exclusive(store: Store, purpose: str, name: str = "store", wait: bool = True) -> Iterator[Lease | None]:
    """Hold a lease alone. Without `wait`, gives None if another holds it.

    Each holder creates the next numbered record, which only one claimant can do.
    """
    told = False
    while True:
        turn, other = _latest(store, name)
        lease = Lease.new(purpose)
        record = f"leases/{name}/{turn + 1}.json"
        if other is None and store.claim(record, TypeAdapter(Lease).dump_json(lease)):
            break
        if other and not wait:
            yield None
            return
        if other and not told:
            log.warning("%s is in use by %s. Waiting for it to end.", store.url, other)
            told = True
        time.sleep(1)
    with _renewed(store, record, lease):
        yield lease


@contextmanager
def visiting(store: Store, purpose: str) -> Iterator[None]:
    """Be known to be at work beside whoever holds the store."""
    lease = Lease.new(purpose)
    record = f"leases/visitors/{lease.id}.json"
    store.save(record, lease)
    try:
        with _renewed(store, record, lease):
            while (other := holder(store)) and other.purpose == "clean":
                time.sleep(1)
            yield
    finally:
        store.remove(record)


def visitors(store: Store) -> list[Lease]:
    leases = (store.load(f"leases/visitors/{name}", Lease) for name in store.sizes("leases/visitors"))
    return [lease for lease in leases if lease and lease.alive]


@contextmanager
def _renewed(store: Store, record: str, lease: Lease) -> Iterator[None]:
    ended = threading.Event()

    def renew() -> None:
        while not ended.wait(RENEW):
            with suppress(LandloomError):
                store.save(record, replace(lease, renewed=time.time()))

    thread = threading.Thread(target=renew, daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
        store.save(record, replace(lease, renewed=0.0))
