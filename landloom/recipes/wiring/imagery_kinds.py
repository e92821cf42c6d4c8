"""The kinds of `Imagery` that do not rest on optical composites, and the choice of a tile's kind."""

from collections.abc import Sequence

from landloom.geo.tiles import Tile
from landloom.recipes.plan import Plan
from landloom.recipes.wiring.features import YEAR
from landloom.recipes.wiring.imagery import Imagery
from landloom.recipes.wiring.once import once
from landloom.settings.runfile import RunFile
from landloom.sources.imagery.scene import Scene
from landloom.store.references import Layer
from landloom.store.steps import Step
from landloom.tasks.features.band_sets import layer_name
from landloom.tasks.features.composites import MEDIAN
from landloom.tasks.features.modis import metrics
from landloom.tasks.filling.best_image import best_image

_OF_BEST_IMAGES = ("ssg", "difference")


def imagery_of(plan: Plan, tile: Tile, scenes: Sequence[Scene]) -> Imagery:
    """The kind of imagery that the settings choose."""
    if plan.run.features.of_modis:
        return PeriodMeans(plan, tile, scenes)
    if not any(plan.bands.values()):
        return WithoutOptical(plan, tile, scenes)
    if plan.run.filling.method in _OF_BEST_IMAGES:
        return BestImages(plan, tile, scenes)
    return Imagery(plan, tile, scenes, screen_late=_is_only_composited(plan.run))


def _is_only_composited(run: RunFile) -> bool:
    """Whether no mask, correction or check needs the imagery's pixels before the composites read them."""
    corrected = run.features.registration or run.features.topographic or run.ancillary.modis_reflectance
    return not (corrected or run.masking.two_date or run.masking.leaf_on)


def shares_reading(run: RunFile, scenes: Sequence[Scene]) -> bool:
    """Whether an epoch of these `scenes` will be read once for both composites and breaks, without building steps."""
    corrected = run.features.atmosphere and any(scene.level == "digital" for scene in scenes)
    return _is_only_composited(run) and run.filling.method not in _OF_BEST_IMAGES and not corrected


class BestImages(Imagery):
    """Each epoch as its best single image, filled from the next best. Any composites keep their gaps."""

    @property
    def leaf_on_day(self) -> int:
        """The day of the year that the best image is nearest."""
        month = self.run.filling.month
        high_summer = 200 if self.tile.lonlat[1] >= 0 else 18
        return 30 * month - 14 if month else high_summer

    @once
    def best(self, epoch: int, leaf_on: bool = True) -> Step:
        """The step that makes an epoch's filled image: leaf-on, or half a year from that."""
        settings = self.run.filling
        day = self.leaf_on_day
        return best_image(
            series=tuple(map(self.series, (epoch, *self.reserves(epoch)))),
            bands=self.plan.bands[epoch],
            day=day if leaf_on else (day + 182) % 365,
            by_groups=settings.method != "difference",
            images=settings.images,
        ).of(epoch if leaf_on else f"{epoch} leaf-off")

    def filling(self, epoch: int) -> None:
        return None

    def image(self, epoch: int) -> Layer:
        return self.best(epoch)["image"].only(MEDIAN)

    def estimated(self, epoch: int) -> Layer:
        return self.best(epoch)["filled"]

    def observed(self, epoch: int) -> Step:
        return self.best(epoch)

    def clear_count(self, epoch: int) -> None:
        return None

    def spectral_layers(self, epoch: int) -> list[Layer]:
        layers = [self.composite(epoch, name) for name in self.composite_names(epoch)]
        if not layers or "image" in self.run.features.methods:
            layers.append(self.best(epoch)["image"])
        return layers


class WithoutOptical(Imagery):
    """Each epoch as its sets of bands alone. The first set gives the picture."""

    def composites(self, epoch: int) -> Step:
        return self.sets.summarised(self.plan.band_sets[0], epoch)

    def filling(self, epoch: int) -> None:
        return None

    def image(self, epoch: int) -> Layer:
        return self.composites(epoch)[layer_name(self.plan.band_sets[0].name)].only(MEDIAN)

    def spectral_layers(self, epoch: int) -> list[Layer]:
        return []

    def checks(self) -> dict[str, Step]:
        return {}


class PeriodMeans(Imagery):
    """Each epoch as quality-weighted 32-day means of MODIS products, which need no masks or corrections."""

    @once
    def composites(self, epoch: int) -> Step:
        return metrics(box=self.box, scenes=tuple(self.scenes_of(epoch)), bands=self.plan.bands[epoch]).of(epoch)

    def filling(self, epoch: int) -> None:
        return None

    def clear_count(self, epoch: int) -> None:
        return None

    def spectral_layers(self, epoch: int) -> list[Layer]:
        return [self.composite(epoch, YEAR)]

    def checks(self) -> dict[str, Step]:
        return {}
