"""Driving a run: which tiles are open, and which may go on."""

import contextvars
import logging
import time
from collections import deque
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field, replace
from typing import Protocol

from landloom.errors import InputError, describe
from landloom.io.remote.addresses import redact
from landloom.recipes.wiring.neighbours import teachers
from landloom.scheduling.board import Board
from landloom.scheduling.pool import StoppedError
from landloom.scheduling.progress import showing_progress
from landloom.scheduling.records import Run
from landloom.scheduling.requests import Requests
from landloom.scheduling.tile_work import Role, Standing, TileWork, restamped
from landloom.sources.imagery.scene import advice_to_exclude
from landloom.store import leases
from landloom.store.jobs import Job
from landloom.store.steps import Step
from landloom.tasks.publishing.computing import Compute

log = logging.getLogger(__name__)

Advance = Callable[[Compute], Standing]
"""Takes a tile as far as it can go, given a way to compute."""

_TICK_SECONDS, _VISIT_SECONDS = 0.2, 2.0
_USUAL_WAVES = 2  # up to the samples, and from there to the maps


class Launcher(Protocol):
    """What carries out a run's tiles and steps: `Inline`, or `Subflows` with Prefect and Dask."""

    @property
    def tiles(self) -> int:
        """How many tiles may be open at once, each in a thread; 0 for one at a time in the caller's thread."""

    @property
    def made(self) -> Collection[str]:
        """The keys of the steps that it has carried out."""

    def compute(self, steps: Sequence[Step]) -> None:
        """Make the artifacts of steps that belong to no tile. They come each after those it needs."""

    def launch(self, tile: str, advance: Advance) -> Standing:
        """Call `advance` with a way to compute the tile's steps, and give how the tile then stands."""

    def suspended(self, tile: str) -> bool:
        """Whether a tile's flow run waits to be resumed."""

    def cancelled(self, tile: str) -> bool:
        """Whether somebody has cancelled a tile's flow run. Launching the tile then raises `CancelledError`."""

    def check(self) -> None:
        """Raises if waiting has become hopeless."""

    def stop(self) -> None:
        """Make every open tile end with `StoppedError`."""


@dataclass
class Inline:
    """Works in this process, a step at a time, without Prefect or Dask."""

    run: Run
    threads: int = 1
    tiles: int = 0
    made: set[str] = field(default_factory=set)

    def compute(self, steps: Sequence[Step]) -> None:
        for step in steps:
            Job(self.run.store, step, self.run.plan.run.block_size).run(self.threads)
            self.made.add(step.key)

    def launch(self, tile: str, advance: Advance) -> Standing:
        return advance(self.compute)

    def suspended(self, tile: str) -> bool:
        return False

    def cancelled(self, tile: str) -> bool:
        return False

    def check(self) -> None:
        """Does nothing: there are no workers to lose, and only a step can fail."""

    def stop(self) -> None:
        """Does nothing: tiles run in the driver's own thread, so none is open when that stops."""


def drive(run: Run, launcher: Launcher) -> None:
    """Bring the run's target tiles up to date. The caller holds the store's lease."""
    driver = _Driver(run, launcher)
    title = f"Mapping {len(run.record.to_finish)} tile(s)"
    with showing_progress(title, driver.share_done), ThreadPoolExecutor(launcher.tiles or 1) as threads:
        try:
            driver.work(threads)
        except BaseException:
            launcher.stop()
            raise
        finally:
            driver.count_artifacts()
    leases.confirm(run.store, run.record.lease)
    driver.board.save_gates()


def _roles(run: Run) -> dict[str, Role]:
    """Each tile's role in a run, by its name."""
    plan, targets = run.plan, run.record.to_finish
    roles = dict.fromkeys(plan.by_id, Role.BYSTANDER)
    if len(targets) < len(plan.tiles):
        for name in targets:
            roles |= {other.id: Role.TEACHER for other in teachers(plan, plan.by_id[name])}
    return roles | dict.fromkeys(targets, Role.TARGET)


class _Driver:
    """Takes every tile of a run as far as its role asks.

    Each unfinished tile is in one of four places: `unstarted`, `open` (in a thread), `waiting` (at a gate) or
    `resumable` (free to go on once a thread is).
    """

    def __init__(self, run: Run, launcher: Launcher) -> None:
        self.run = run
        self.launcher = launcher
        self.board = Board(run)
        self.requests = Requests(run.store, run.record.lease)
        self.unfinished = {name: TileWork(self.board, name, role) for name, role in _roles(run).items()}
        self.failed_before = {name for name, record in run.tiles().items() if record.state == "failed"}
        self.unstarted = deque(sorted(self.unfinished.values(), key=lambda work: work.name not in self.failed_before))
        self.open: dict[Future[Standing], TileWork] = {}
        self.waiting: list[TileWork] = []
        self.resumable: deque[TileWork] = deque()
        self._tiles_to_compute = sum(work.may_compute for work in self.unfinished.values())
        self._last_visit = time.monotonic()

    def work(self, threads: ThreadPoolExecutor) -> None:
        while self.unfinished:
            while len(self.open) < max(self.launcher.tiles, 1) and (work := self._next()):
                self.open[self._start(work, threads)] = work
            for future in wait(self.open, _TICK_SECONDS, FIRST_COMPLETED).done:
                self._settle(self.open.pop(future), future.result())
            self.launcher.check()
            self._wake()
            if time.monotonic() - self._last_visit > _VISIT_SECONDS:
                self._visit_store()

    def share_done(self) -> float:
        """For the progress bar, from 0 to 1. Each tile weighs the same, and so does each of its waves."""
        tiles_left = 0.0
        for work in list(self.unfinished.values()):
            if work.may_compute:
                steps = work.missing_steps
                share_of_wave = sum(step.key in self.launcher.made for step in steps) / max(len(steps), 1)
                waves = _USUAL_WAVES if work.role is Role.TARGET else 1
                tiles_left += max(1 - (work.waves_done + share_of_wave) / waves, 0)
        return max(1 - tiles_left / max(self._tiles_to_compute, 1), 0)

    def _next(self) -> TileWork | None:
        """The next tile to open, if there is one.

        Resumable tiles come first, so that maps appear early. Near the end the unstarted ones do, for they have further
        to go and would prolong the run.
        """
        plenty = len(self.unstarted) > 2 * self.launcher.tiles
        first, second = (self.resumable, self.unstarted) if plenty else (self.unstarted, self.resumable)
        return (first or second).popleft() if first or second else None

    def _start(self, work: TileWork, threads: ThreadPoolExecutor) -> Future[Standing]:
        if self.launcher.tiles:
            return threads.submit(contextvars.copy_context().run, self._take_on, work)
        future: Future[Standing] = Future()
        future.set_result(self._take_on(work))
        return future

    def _take_on(self, work: TileWork) -> Standing:
        """Take a tile as far as it can go. Its failure is recorded, and stops no other tile."""
        try:
            return self._advance(work)
        except StoppedError:
            raise
        except Exception as error:
            log.debug("%s failed", work.name, exc_info=True)
            if work.may_compute:
                cause = redact(describe(error))
                if isinstance(error, InputError):
                    cause += advice_to_exclude(cause, self.run.scenes[work.name])
                self.run.mark(work.name, "failed", cause)
                log.error("Tile %s failed: %s", work.name, cause)
            return Standing.FAILED

    def _advance(self, work: TileWork) -> Standing:
        """Launch a tile and record its state. One that needs no computing is not launched, and gets no flow run."""
        name = work.name
        if name in self.failed_before and work.may_compute and work.waves_done == 0:
            self.run.scenes.save(name, restamped(self.run.scenes[name]))
        if not self.launcher.suspended(name) and (standing := work.look()) is not Standing.HAS_WORK:
            return standing
        if work.role is Role.TARGET:
            self.run.mark(name, "running")
        standing = self.launcher.launch(name, work.advance)
        if work.role is Role.TARGET and standing is Standing.WAITING:
            self.run.mark(name, "waiting")
        return standing

    def _settle(self, work: TileWork, standing: Standing) -> None:
        if standing is Standing.WAITING:
            self.waiting.append(work)
        else:
            self.board.at_work.discard(work.name)
            del self.unfinished[work.name]

    def _wake(self) -> None:
        """Make resumable the waiting tiles that have nothing more to wait for, or have been cancelled."""
        waiting, self.waiting = self.waiting, []
        for work in waiting:
            if self.launcher.cancelled(work.name):
                self.resumable.appendleft(work)
            elif work.still_waits():
                self.waiting.append(work)
            else:
                self.resumable.append(work)

    def count_artifacts(self) -> None:
        """Put the numbers of computed and reused artifacts into the run's record, without saving it."""
        self.run.record = replace(self.run.record, computed=len(self.launcher.made), reused=len(self.board.reused))

    def _visit_store(self) -> None:
        """Confirm the lease, save the counts in case the driver is killed, and obey requests to cancel or retry."""
        self._last_visit = time.monotonic()
        leases.confirm(self.run.store, self.run.record.lease)
        if len(self.launcher.made) != self.run.record.computed:
            self.count_artifacts()
            self.run.update()
        self.requests.raise_if_cancelled()
        for name in self.requests.tiles_to_retry():
            if name in self.run.plan.by_id and name not in self.unfinished:
                self.run.mark(name, "pending")
                self.failed_before.add(name)
                self.board.at_work.add(name)
                self.unfinished[name] = TileWork(self.board, name, Role.TARGET)
                self.resumable.appendleft(self.unfinished[name])
                self.requests.note_taken_up(name)
