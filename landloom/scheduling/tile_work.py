"""Taking one tile as far as it can go."""

import logging
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Literal

from landloom.errors import DamagedError, InputError, StoreError
from landloom.io.addresses import is_remote
from landloom.io.ahead import at_once
from landloom.io.files import File
from landloom.recipes.wiring.neighbours import NotReadyError
from landloom.scheduling.board import Board
from landloom.scheduling.records import Run
from landloom.scheduling.waves import Wave, wave_after
from landloom.sources.imagery.scene import Scene
from landloom.store.artifacts import Marker, folder_name, marker_name
from landloom.store.steps import Step, ordered

log = logging.getLogger(__name__)

Compute = Callable[[Sequence[Step]], None]
"""Makes the artifacts of steps, which come each after those it needs."""


Outcome = Literal["waiting", "left", "finished"]
"""A tile is `left` when it lacks steps that it is not meant to compute."""

_MOST_MENDS = 3  # of one artifact


class TileWork:
    """One tile's way through its waves. It may compute the first `waves` of them, and otherwise only looks."""

    def __init__(self, board: Board, name: str, waves: float) -> None:
        self.board = board
        self.run = board.run
        self.name = name
        self.waves = waves
        self.passed = 0
        """Gates."""
        self.awaited: list[str] = []
        self.computing: list[Step] = []
        self._scenes: Sequence[Scene] | None = None
        self._wave: Wave | None = None
        self._to_mend: list[Step] = []
        self._mends: Counter[str] = Counter()

    def look(self) -> Outcome | list[Step]:
        """Go as far as takes no computing, and give the steps that must come next, or how the tile stands."""
        while True:
            try:
                wave = self._wave = self._wave or self._next_wave()
            except NotReadyError as others:
                self.awaited, self._scenes = others.tiles, None  # hundreds of tiles may wait at once
                return "waiting"
            missing = self.board.missing([*self._to_mend, *wave.roots])
            if missing:
                return missing if self.passed < self.waves else "left"
            try:
                if wave.outputs is not None:
                    finish(self.run, wave)
                    return "finished"
                self.board.gate(self.passed)[self.name] = wave.offers(self.run.store)
            except DamagedError as fault:
                self._mend(fault)
                continue
            self.passed += 1
            self._wave = None

    def advance(self, compute: Compute) -> Outcome:
        """Compute what the tile lacks, and whatever turns out to be damaged."""
        while not isinstance(found := self.look(), str):
            self.computing = found
            try:
                compute(found)
                self.board.made([step.key for step in found])
            except DamagedError as fault:
                self._mend(fault)
            self.computing = []
        return found

    def _next_wave(self) -> Wave:
        if self._scenes is None:
            self._scenes = self.run.scenes[self.name]
        plan = self.run.plan
        wave = wave_after(plan, plan.by_id[self.name], self._scenes, self.board.gates(self.passed), self.board.at_work)
        if self.passed < self.waves:
            self.board.need(ordered(wave.roots))
        return wave

    def _mend(self, fault: DamagedError) -> None:
        self._mends[fault.key] += 1
        step = next((step for step in self._steps_behind(fault.key) if step.key == fault.key), None)
        if step is None:
            raise StoreError(f"{fault.what} An earlier run made it. `landloom doctor STORE --verify` says what to do.")
        if self._mends[fault.key] > _MOST_MENDS:
            raise StoreError(f"{fault.what} Computing it again did not help. Check the storage.")
        log.warning("%s is damaged, and is computed again.", self.run.store.path(folder_name(fault.key)))
        self.board.lost(fault.key)
        self.board.need([step])
        self._to_mend.append(step)

    def _steps_behind(self, key: str) -> Iterator[Step]:
        """The tile's own steps, and those of any tile that offered the artifact."""
        assert self._wave is not None
        yield from ordered([*self._to_mend, *self._wave.roots])
        plan = self.run.plan
        for number, gate in enumerate(self.board.gates(self.passed)):
            for name, offers in list(gate.items()):
                if name == self.name or any(offer.key == key for offer in offers.values()):
                    yield from ordered(
                        wave_after(plan, plan.by_id[name], self.run.scenes[name], self.board.gates(number)).roots
                    )


def finish(run: Run, wave: Wave) -> None:
    maps = run.with_kept(wave.maps(run.store))
    if run.tile(wave.tile.id).maps == maps:
        return
    seconds: dict[str, float] = defaultdict(float)
    clear = []
    names = [marker_name(step.key) for step in ordered(wave.roots)]
    for marker in at_once(lambda name: run.store.load_sound(name, Marker), names, is_remote(run.store.url)):
        if marker:
            seconds[marker.stage] += marker.seconds
            clear += [marker.info["median_clear"]] if "median_clear" in marker.info else []
    run.mark_finished(maps.made_by(run.record.id, run.plan.run.epochs), dict(seconds), min(clear, default=0.0))


def restamped(scenes: Sequence[Scene]) -> list[Scene]:
    """Scenes with their files as they are now, for a file may have been mended since the plan was made."""

    def current(file: File) -> File:
        try:
            return file.refreshed()
        except InputError:
            return file

    return [scene.with_files(current) for scene in scenes]
