"""Masking, filling, features and change."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import wraps
from typing import Any, TypeVar, cast

from landloom.core.steps import Layer, Step
from landloom.core.surfaces import Surface
from landloom.core.tiles import Tile
from landloom.flows import seasons
from landloom.flows.plan import Plan
from landloom.flows.wiring.features import PEAK, YEAR, summaries
from landloom.sources.observations import overpasses
from landloom.sources.scene import Scene
from landloom.tasks.atmosphere.checks import check
from landloom.tasks.atmosphere.steps import atmosphere
from landloom.tasks.change.miica import change
from landloom.tasks.features.composites import MEDIAN, Summary, composite, singly
from landloom.tasks.features.context import context
from landloom.tasks.features.modis import metrics
from landloom.tasks.features.preparation import register, rotations
from landloom.tasks.features.stack import Stack
from landloom.tasks.features.terrain import terrain
from landloom.tasks.filling.best_image import best_image
from landloom.tasks.filling.steps import Gaps, fill
from landloom.tasks.masking.detection import detect
from landloom.tasks.masking.series import Series
from landloom.tasks.masking.steps import choose, mask, needs_detection, recheck

F = TypeVar("F", bound=Callable[..., Any])

_MOST_REFERENCES = 3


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
        self.single_image = self.run.filling.method in ("ssg", "difference")
        self.modis = "modis" in self.run.features.methods

    @once
    def screened(self, epoch: int) -> Series:
        scenes, settings = seasons.select(self.run, self.tile, self.scenes, epoch)[0], self.run.masking
        wanting = [scene for scene in scenes if needs_detection(scene, settings)]
        detected = {scene.id: detect(scene=scene, detector=settings.detector).of(scene.id) for scene in wanting}
        observations, own = overpasses(scenes), settings.model_copy(update={"two_date": False, "leaf_on": None})
        step = mask(box=self.box, observations=observations, detected=detected, drawn=self.plan.drawn, settings=own)
        return Series(self.box, observations, step.of(epoch))

    @once
    def masked(self, epoch: int) -> Series:
        series, settings = self.screened(epoch), self.run.masking
        if settings.two_date:
            series = series.with_masks(
                recheck(series=series, other=next(map(self.screened, self.reserves(epoch)), None)).of(epoch)
            )
        if settings.leaf_on and {"red", "nir"} <= set(series.bands):
            series = series.with_masks(choose(series=series, most=settings.leaf_on).of(epoch))
        return series

    @once
    def series(self, epoch: int) -> Series:
        """With its corrections."""
        settings, series = self.run.features, self.masked(epoch)
        if settings.registration:
            shifts = register(series=series, base=self.masked(self.run.epochs[0])).of(epoch)
            series = replace(series, shifts=shifts)
        if settings.atmosphere:
            air: dict[str, Surface] = {
                name: self.plan.ancillary[name]
                for name in ("dem", "ozone", "water_vapour", "pressure")
                if name in self.plan.ancillary
            }
            level_1 = [scene for each in series.observations for scene in each.scenes if scene.level == "digital"]
            series = replace(
                series, atmospheres={scene.id: atmosphere(scene=scene, layers=air).of(scene.id) for scene in level_1}
            )
        series = replace(series, nbar=settings.nbar)
        if settings.topographic and self.terrain():
            series = replace(series, terrain=self.terrain())
            series = replace(series, rotations=rotations(series=series).of(epoch))
        return series

    @once
    def terrain(self) -> Layer | None:
        return (
            terrain(box=self.box, dem=self.plan.ancillary["dem"])["terrain"] if "dem" in self.plan.ancillary else None
        )

    @once
    def summaries(self, epoch: int) -> tuple[dict[str, Summary], list[str]]:
        if self.modis:
            return {}, [YEAR]
        observations, bands = self.masked(epoch).observations, self.plan.bands[epoch]
        return summaries(self.run.features, observations, bands, seasons.months(self.run, self.tile))

    @once
    def composites(self, epoch: int) -> Step:
        if self.modis:
            scenes = tuple(seasons.select(self.run, self.tile, self.scenes, epoch)[0])
            return metrics(box=self.box, scenes=scenes, bands=self.plan.bands[epoch]).of(epoch)
        series, wanted = self.series(epoch), dict(self.summaries(epoch)[0])
        if self.peak_wanted(epoch):
            wanted[PEAK] = Summary(singly(range(len(series.observations))), ("ndvi",), (100,))
        return composite(series=series, summaries=wanted).of(epoch)

    def peak_wanted(self, epoch: int) -> bool:
        return self.run.training.method == "homogeneous" and {"red", "nir"} <= set(self.plan.bands[epoch])

    def reserves(self, epoch: int) -> list[int]:
        """The epochs that fill pixels never seen in this one. They are earlier, so a new epoch changes no old one."""
        earlier = [other for other in self.run.epochs if other < epoch]
        return earlier[::-1][:2] or list(self.run.epochs[1:2])

    @once
    def best(self, epoch: int, leaf_on: bool = True) -> Step:
        """The epoch's best leaf-on or leaf-off image, filled."""
        settings = self.run.filling
        day = 30 * settings.month - 14 if settings.month else 200 if self.tile.lonlat[1] >= 0 else 18
        return best_image(
            series=tuple(map(self.series, (epoch, *self.reserves(epoch)))),
            bands=self.plan.bands[epoch],
            day=day if leaf_on else (day + 182) % 365,
            by_groups=settings.method != "difference",
            images=settings.images,
        ).of(epoch if leaf_on else f"{epoch} leaf-off")

    @once
    def filling(self, epoch: int) -> Step | None:
        if self.single_image:
            return self.best(epoch)
        if self.run.filling.method == "none" or self.modis:
            return None
        own, wanted = self.composites(epoch), self.summaries(epoch)[0]
        names = [name for name, summary in wanted.items() if name != YEAR and summary.groups]
        reserves = tuple(self.composites(other)[YEAR].only(MEDIAN) for other in self.reserves(epoch))
        gaps = {YEAR: Gaps(own[YEAR], (), reserves)}
        for name in names:
            others = sorted(set(names) - {name}, key=lambda other: (abs(names.index(other) - names.index(name)), other))
            gaps[name] = Gaps(
                own[name],
                tuple(own[other].only(MEDIAN) for other in others[:_MOST_REFERENCES]),
                (own[YEAR].only(MEDIAN), *reserves),
            )
        return fill(box=self.box, gaps=gaps, image=YEAR).of(epoch)

    def composite(self, epoch: int, name: str) -> Layer:
        """A composite with its gaps filled."""
        filling = None if self.single_image else self.filling(epoch)
        return replace(self.composites(epoch)[name], patch=filling[name] if filling else None)

    def image(self, epoch: int) -> Layer:
        return (self.best(epoch)["image"] if self.single_image else self.composite(epoch, YEAR)).only(MEDIAN)

    def filled(self, epoch: int) -> Layer | None:
        filling = self.filling(epoch)
        return filling["filled"] if filling else None

    @once
    def stack(self, epoch: int) -> Stack:
        methods, ground = self.run.features.methods, self.terrain()
        layers = [self.composite(epoch, name) for name in self.summaries(epoch)[1]]
        if not layers or ("image" in methods and (self.single_image or YEAR not in self.summaries(epoch)[1])):
            layers.append(self.image(epoch).only(""))
        # Taught by coarse labels, a model would use the context to draw the coarse cells again.
        if "context" in methods and all(labels.kind(self.box) != "coarse" for labels in self.plan.labels):
            layers.append(context(box=self.box, image=self.image(epoch)).of(epoch)["context"])
        if ground and "terrain" in methods:
            layers.append(ground)
        if ground and "topography" in methods:
            layers.append(ground.artifact["topography"])
        return Stack(tuple(layers), self.image(epoch))

    def checks(self) -> dict[str, Step]:
        """Findings: each epoch's reflectance against that of MODIS on the same days."""
        found = {}
        for epoch in () if self.modis else self.run.epochs:
            days = {observation.date for observation in self.masked(epoch).observations}
            if same := tuple(scene for scene in self.plan.checks if scene.date in days):
                found[f"check {epoch}"] = check(series=self.series(epoch), modis=same).of(epoch)
        return found

    @once
    def change(self, before: int, after: int) -> Layer:
        return change(box=self.box, before=self.image(before), after=self.image(after)).of(f"{before}-{after}")[
            "change"
        ]

    def changes(self, first: int, last: int) -> tuple[Layer, ...]:
        """The change layers of the successive epochs between two, in either order."""
        between = [epoch for epoch in self.run.epochs if min(first, last) <= epoch <= max(first, last)]
        return () if self.run.change.method == "none" else tuple(map(self.change, between, between[1:]))
