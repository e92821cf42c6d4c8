"""Plans: a run file with its inputs found and checked. A plan is frozen in the store when a run starts."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from landloom.core.legends import Legend
from landloom.core.runfile import RunFile
from landloom.core.steps import digest
from landloom.core.surfaces import Surface
from landloom.core.tiles import Tile
from landloom.sources.labels import LabelMap, LabelSource
from landloom.sources.modis_series import VARIABLES
from landloom.sources.scene import REFLECTIVE, Scene, Skipped
from landloom.sources.vectors import Drawn


@dataclass(frozen=True)
class Plan:
    run: RunFile
    legend: Legend
    labels: tuple[LabelSource, ...]
    tiles: tuple[Tile, ...]
    bands: dict[int, tuple[str, ...]]
    """The reflective bands that each epoch is mapped with."""
    scenes: int
    ancillary: dict[str, Surface] = field(default_factory=dict)
    yearly: dict[str, dict[int, Surface]] = field(default_factory=dict)
    """Ancillary layers that have a map for each of several years."""
    nadir: dict[str, dict[int, Surface]] = field(default_factory=dict)
    """MODIS reflectance at midsummer, by band and year."""
    checks: tuple[Scene, ...] = ()
    """MODIS reflectance to check Landsat's against."""
    classed: dict[str, LabelSource] = field(default_factory=dict)
    """Ancillary layers of classes, in the run's legend."""
    drawn: Drawn | None = None
    skipped: tuple[Skipped, ...] = ()
    notes: tuple[str, ...] = ()

    def earlier_map(self, epoch: int) -> LabelMap | None:
        """`ancillary.prior`, or else the label map nearest in time."""
        sources = [self.classed["prior"]] if "prior" in self.classed else self.labels
        return min(
            (each for each in sources if isinstance(each, LabelMap)),
            key=lambda each: abs(each.year - epoch),
            default=None,
        )

    def moved(self, store: str, cluster: str | None) -> "Plan":
        """The same plan, for where its store is now and perhaps another cluster."""
        return replace(self, run=self.run.model_copy(update={"store": store, "cluster": cluster or self.run.cluster}))

    @cached_property
    def by_id(self) -> dict[str, Tile]:
        return {tile.id: tile for tile in self.tiles}

    @cached_property
    def settings(self) -> str:
        """A hash of the settings that bear on pixels."""
        return digest(self.run.model_dump(exclude={"name", "store", "cluster", "block_size", "reference", "update"}))


Scenes = Mapping[str, Sequence[Scene]]
"""Each tile's scenes."""


def usual_bands(scenes: Sequence[Scene]) -> tuple[str, ...]:
    """The reflective bands that at least half of the scenes have, or else those of the first."""
    counts = Counter(name for scene in scenes for name in scene.bands)
    if scenes[0].level == "modis":  # each product has its own
        return tuple(name for name in VARIABLES if counts[name])
    usual = tuple(name for name in REFLECTIVE if 2 * counts[name] >= len(scenes))
    return usual or tuple(name for name in REFLECTIVE if name in scenes[0].bands)
