"""Driving a run: waves of tiles, and the gates between them."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from landloom.errors import ClusterError, InputError, describe
from landloom.recipes.wiring.neighbours import Gate, neighbours
from landloom.scheduling.progress import showing_progress
from landloom.scheduling.records import Run, now
from landloom.scheduling.tile_work import advance_tile, finish
from landloom.scheduling.waves import gather, wave_after
from landloom.store.artifacts import existing
from landloom.store.jobs import Job
from landloom.store.steps import Step, ordered

log = logging.getLogger(__name__)


class Launcher(Protocol):
    """Where the work is done."""

    def compute(self, steps: Sequence[Step]) -> None:
        """Make artifacts that belong to no one tile."""

    def advance(self, tiles: Sequence[str]) -> Iterator[tuple[str, str | None]]:
        """Take tiles through their wave, giving each with its error, if any, as it ends."""

    def suspended(self, tile: str) -> bool:
        """Whether a tile's flow run waits to be resumed."""


@dataclass
class Inline:
    """Works in this process, a step at a time, without Prefect or Dask."""

    run: Run
    threads: int = 1

    def compute(self, steps: Sequence[Step]) -> None:
        for step in steps:
            Job(self.run.store, step, self.run.plan.run.block_size).run(self.threads)

    def advance(self, tiles: Sequence[str]) -> Iterator[tuple[str, str | None]]:
        for name in tiles:
            try:
                advance_tile(self.run, name, self.compute, driven=True)
                yield name, None
            except Exception as error:
                log.debug("%s failed", name, exc_info=True)
                yield name, describe(error)

    def suspended(self, tile: str) -> bool:
        return False


@dataclass
class _WaveWork:
    """What one wave has to do."""

    launch: list[str] = field(default_factory=list)
    going_on: list[str] = field(default_factory=list)
    """Tiles that have another wave after this."""
    wanted: Counter[str] = field(default_factory=Counter)
    """How many tiles need each missing artifact."""
    common: dict[str, Step] = field(default_factory=dict)


def drive(run: Run, launcher: Launcher) -> None:
    """Bring the run's target tiles up to date. The caller holds the store's lease."""
    store = run.store
    plan = run.plan
    targets = set(run.record.targets)
    working = set(targets)
    if len(targets) < len(plan.tiles):
        working |= {other.id for name in targets for other in neighbours(plan, plan.by_id[name])}
    before = existing(store)
    seen: set[str] = set()
    gates: list[Gate] = []
    active = list(plan.by_id)
    try:
        while active:
            work = _work_of_wave(run, launcher, active, working, gates, seen)
            if work.launch:
                title = "Mapping"
                if work.going_on:
                    title = "Classifying" if gates else "Preparing"
                _launch(run, launcher, work, f"{title} {len(work.launch)} tile(s)")
            if not work.going_on:
                break
            gate = gather(store, plan, run.scenes, gates, work.going_on)
            run.open_gate(len(gates), gate)
            gates.append(gate)
            active = [name for name in active if name in gate]
            working = targets
    finally:
        run.update(computed=len((existing(store) - before) & seen), reused=len(before & seen), ended=now())


def _work_of_wave(
    run: Run, launcher: Launcher, active: list[str], working: set[str], gates: list[Gate], seen: set[str]
) -> _WaveWork:
    work = _WaveWork()
    present = existing(run.store)
    for name in active:
        try:
            wave = wave_after(run.plan, run.plan.by_id[name], run.scenes[name], gates)
        except InputError as error:
            if launcher.suspended(name):
                work.launch.append(name)  # so that its flow run fails with the reason
            elif name in working:
                _fail(run, name, describe(error))
            continue
        missing = ordered(wave.roots, skip=present.__contains__)
        if wave.outputs is None:
            work.going_on.append(name)
        if name in working:
            seen.update(step.key for step in ordered(wave.roots))
        if name in working and (missing or launcher.suspended(name)):
            work.launch.append(name)
            work.wanted.update(step.key for step in missing)
            work.common |= {step.key: step for step in missing if work.wanted[step.key] == 2}
            if name in run.record.targets and not gates:
                run.mark(name, "pending")
        elif not missing and wave.outputs is not None:
            finish(run, wave)
    return work


def _launch(run: Run, launcher: Launcher, work: _WaveWork, title: str) -> None:
    with showing_progress(run.store, title, work.wanted.keys()):
        try:  # tiles with the same neighbourhood have the same model, which is trained once
            launcher.compute(ordered(work.common.values(), skip=lambda key: key not in work.common))
        except ClusterError:
            raise
        except Exception:  # each tile that needs it will try, and report the cause
            log.debug("a common step failed", exc_info=True)
        for name, error in launcher.advance(work.launch):
            if error is not None:
                record = run.tile(name)
                _fail(run, name, record.error if record.state == "failed" and record.error else error)


def _fail(run: Run, name: str, error: str) -> None:
    run.mark(name, "failed", error)
    log.error("Tile %s failed: %s", name, error)
