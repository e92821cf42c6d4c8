"""Masking, filling, features and change."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import wraps
from typing import Any, TypeVar, cast

from landloom.core.steps import Layer, Step
from landloom.core.tiles import Tile
from landloom.flows import seasons
from landloom.flows.plan import Plan
from landloom.sources.observations import overpasses
from landloom.sources.scene import Scene
from landloom.tasks.change.miica import change
from landloom.tasks.features.composites import MEDIAN, Summary, composite
from landloom.tasks.features.context import context
from landloom.tasks.features.indices import possible
from landloom.tasks.features.stack import Stack
from landloom.tasks.features.terrain import terrain
from landloom.tasks.filling.steps import Gaps, fill
from landloom.tasks.masking.detection import detect
from landloom.tasks.masking.steps import Series, mask, needs_detection

F = TypeVar("F", bound=Callable[..., Any])

YEAR = "year"
"""The composite of all of an epoch's observations."""

_LEAST_FOR_PERCENTILES = 4


def once(function: F) -> F:
    """Remember a method's results for the life of its object."""

    @wraps(function)
    def remembered(self: Any, *arguments: Any) -> Any:
        memory = self.__dict__.setdefault("_memory", {})
        if (function, arguments) not in memory:
            memory[function, arguments] = function(self, *arguments)
        return memory[function, arguments]

    return cast(F, remembered)


class Imagery:
    """One tile's way from scenes to features."""

    def __init__(self, plan: Plan, tile: Tile, scenes: Sequence[Scene]) -> None:
        self.plan, self.run, self.tile, self.box, self.scenes = plan, plan.run, tile, tile.box, scenes

    @once
    def series(self, epoch: int) -> Series:
        scenes, settings = seasons.select(self.run, self.tile, self.scenes, epoch)[0], self.run.masking
        detected = {scene.id: detect(scene=scene).of(scene.id) for scene in scenes if needs_detection(scene, settings)}
        observations = overpasses(scenes)
        return Series(
            observations, mask(box=self.box, observations=observations, detected=detected, settings=settings).of(epoch)
        )

    @once
    def summaries(self, epoch: int) -> dict[str, Summary]:
        observations, bands, settings = (
            self.series(epoch).observations,
            self.plan.bands[epoch],
            self.run.features,
        )
        spread = "percentiles" in settings.methods and len(observations) >= _LEAST_FOR_PERCENTILES
        variables = possible((*bands, "ndvi", "nbr", "mndwi"), bands)
        percentiles = tuple(sorted({50, *(settings.percentiles if spread else ())}))
        summaries = {YEAR: Summary(tuple(range(len(observations))), variables, percentiles)}
        quarters = {
            name: tuple(number for number, seen in enumerate(observations) if seen.date.month in months)
            for name, months in seasons.QUARTERS.items()
        }
        if "seasons" in settings.methods and sum(map(bool, quarters.values())) > 1:
            summaries |= {name: Summary(members, variables) for name, members in quarters.items() if members}
        return summaries

    @once
    def composites(self, epoch: int) -> Step:
        return composite(box=self.box, series=self.series(epoch), summaries=self.summaries(epoch)).of(epoch)

    def reserves(self, epoch: int) -> list[int]:
        """The epochs that fill pixels never seen in this one. They are earlier, so a new epoch changes no old one."""
        earlier = [other for other in self.run.epochs if other < epoch]
        return earlier[::-1][:2] or list(self.run.epochs[1:2])

    @once
    def filling(self, epoch: int) -> Step | None:
        if self.run.filling.method == "none":
            return None
        own, names = self.composites(epoch), list(self.summaries(epoch))
        reserves = tuple(self.composites(other)[YEAR].only(MEDIAN) for other in self.reserves(epoch))
        gaps = {YEAR: Gaps(own[YEAR], (), reserves)}
        for name in names[1:]:
            others = sorted(
                set(names[1:]) - {name},
                key=lambda other: (abs(names.index(other) - names.index(name)), other),
            )
            gaps[name] = Gaps(own[name], tuple(own[other].only(MEDIAN) for other in others), reserves)
        return fill(box=self.box, gaps=gaps, image=YEAR).of(epoch)

    def composite(self, epoch: int, name: str) -> Layer:
        """A composite with its gaps filled."""
        filling = self.filling(epoch)
        return replace(self.composites(epoch)[name], patch=filling[name] if filling else None)

    def image(self, epoch: int) -> Layer:
        return self.composite(epoch, YEAR).only(MEDIAN)

    def filled(self, epoch: int) -> Layer | None:
        filling = self.filling(epoch)
        return filling["filled"] if filling else None

    @once
    def stack(self, epoch: int) -> Stack:
        methods = self.run.features.methods
        layers = [self.composite(epoch, name) for name in self.summaries(epoch)]
        # Taught by coarse labels, a model would use the context to draw the coarse cells again.
        if "context" in methods and all(labels.kind(self.box) != "coarse" for labels in self.plan.labels):
            layers.append(context(box=self.box, image=self.image(epoch)).of(epoch)["context"])
        if "terrain" in methods and "dem" in self.plan.ancillary:
            layers.append(terrain(box=self.box, dem=self.plan.ancillary["dem"])["terrain"])
        return Stack(tuple(layers), self.image(epoch))

    @once
    def change(self, before: int, after: int) -> Layer:
        return change(box=self.box, before=self.image(before), after=self.image(after)).of(f"{before}-{after}")[
            "change"
        ]

    def changes(self, first: int, last: int) -> tuple[Layer, ...]:
        """The change layers of the successive epochs between two, in either order."""
        between = [epoch for epoch in self.run.epochs if min(first, last) <= epoch <= max(first, last)]
        return tuple(map(self.change, between, between[1:]))
