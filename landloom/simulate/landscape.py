"""A seeded landscape in NLCD's classes, and what happens to it over the years."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from odc.geo.geobox import GeoBox

from landloom.geo import coordinates
from landloom.simulate.fields import distance_to, parcels, smooth

WATER, SUBURB, TOWN, BARREN, DECIDUOUS, EVERGREEN = 11, 22, 23, 31, 41, 42
SHRUB, GRASS, PASTURE, CROPS, WETLAND = 52, 71, 81, 82, 90

GRASS_YEARS, SHRUB_YEARS = 4, 9
"""Years after a clear-cut until grass gives way to shrub, and shrub to forest."""

BURN_YEARS = 6
"""Years for which burnt shrubland is grass."""

NEVER = 9999


@dataclass(frozen=True)
class Landscape:
    """Arrays are (size, size) on `box`. The year of an event is the first in which it shows."""

    box: GeoBox
    lonlat: tuple[float, float]
    seed: int
    first_year: int
    base: np.ndarray
    elevation: np.ndarray
    parcel: np.ndarray
    vigour: np.ndarray
    """How much greener than is usual for its class a pixel is."""
    soil: np.ndarray
    cut: np.ndarray
    burnt: np.ndarray
    built: np.ndarray
    flooded: np.ndarray
    drift: float = 0.0
    """The days by which spring comes later, and autumn sooner, in the north than in the south."""

    def cover(self, year: int) -> np.ndarray:
        """The true classes."""
        cover = self.base.copy()
        for event, years, becomes in (
            (self.cut, SHRUB_YEARS, SHRUB),
            (self.cut, GRASS_YEARS, GRASS),
            (self.burnt, BURN_YEARS, GRASS),
            (self.built, NEVER, SUBURB),
            (self.flooded, NEVER, WATER),
        ):
            cover[(year >= event) & (year - event < years)] = becomes
        return cover

    def crop(self, year: int) -> np.ndarray:
        """Which of three crops each pixel's parcel grows, if it is a field."""
        return np.random.default_rng([self.seed, year]).integers(0, 3, self.parcel.max() + 1, np.uint8)[self.parcel]


def make_landscape(
    size: int, years: Sequence[int], seed: int, lonlat: tuple[float, float], grain: int = 1
) -> Landscape:
    """Fields, rivers and hills are `grain` times their usual size."""
    rng = np.random.default_rng(seed)
    crs = coordinates.utm_zone(lonlat[0])
    x, y = (30 * round(float(value) / 30) + 15.0 for value in coordinates.transform(coordinates.LONLAT, crs, *lonlat))
    box = coordinates.make_box(crs, (30.0, 0.0, x - 30 * (size // 2), 0.0, -30.0, y + 30 * (size // 2)), (size, size))
    scale = min(size / 3, 110 * grain)
    rows = np.arange(size, dtype=np.float32)[:, None]
    spacing = min(size, 400 * grain)
    from_river: np.ndarray = np.abs((rows + scale / 5 * smooth(rng, size, scale, 2)) % spacing - 0.55 * spacing)
    elevation: np.ndarray = 150 + 110 * grain * np.tanh(from_river / scale) * (
        1.3 + 0.6 * smooth(rng, size, scale / 2.5)
    )
    parcel, middles = parcels(rng, size, 14 * grain)

    def by_parcel(values: np.ndarray) -> np.ndarray:
        return values[*middles][parcel]

    def chance() -> np.ndarray:
        return rng.random((len(middles[0]),), np.float32)[parcel]

    wild = smooth(rng, size, scale / 1.5)
    dry = smooth(rng, size, scale)
    base = np.where(smooth(rng, size, scale / 3) > 0, EVERGREEN, DECIDUOUS).astype(np.uint8)
    rangeland = dry > np.quantile(dry, 0.8)
    base[rangeland] = np.where(smooth(rng, size, scale / 3) > -0.3, SHRUB, GRASS)[rangeland]
    base[dry > np.quantile(dry, 0.988)] = BARREN
    farmed = (by_parcel(wild) + chance() < np.quantile(wild, 0.38) + 0.5) & ~by_parcel(rangeland)
    base[farmed] = np.where(by_parcel(smooth(rng, size, scale / 2)) + 2 * chance() > 0.8, CROPS, PASTURE)[farmed]
    base[from_river / grain < 5 + 3.5 * smooth(rng, size, scale / 3)] = WETLAND
    base[from_river < 1.6 * grain**1.5] = WATER
    dry_land = from_river > 8 * grain

    first, last = min(years), max(years)

    def when(share: np.ndarray | float) -> np.ndarray:
        """A year after the first, from a share of the period."""
        return np.asarray(first + 1 + np.clip(share, 0, 0.999) * max(last - first, 1)).astype(np.int16)

    cut, burnt, built, flooded = (np.full((size, size), NEVER, np.int16) for _ in range(4))
    for corner in np.ndindex((-(-size // spacing),) * 2):  # a town, a reservoir and a fire in each district
        part = np.s_[corner[0] * spacing : (corner[0] + 1) * spacing, corner[1] * spacing : (corner[1] + 1) * spacing]

        def around(row: float, col: float, radius: float, part: tuple[slice, slice] = part) -> np.ndarray:
            ragged = distance_to(spacing, row, col) / radius + 0.13 * smooth(rng, spacing, radius / 2)
            return ragged[: base[part].shape[0], : base[part].shape[1]]

        town = around(0.25 * spacing, rng.uniform(0.25, 0.75) * spacing, spacing / 13)
        built[part] = np.where((town >= 1) & (town < 1.45) & dry_land[part], when((town - 1) / 0.45), NEVER)
        base[part] = np.where((town < 1) & dry_land[part], np.where(town < 0.55, TOWN, SUBURB), base[part])
        lake = around(0.55 * spacing, rng.uniform(0.2, 0.8) * spacing, spacing / 9) + from_river[part] / (spacing / 14)
        flooded[part] = np.where((lake < 1.4) & (base[part] != WATER) & (built[part] == NEVER), when(0.45), NEVER)
        if len(scrub := np.argwhere(base[part] == SHRUB)):
            row, col = scrub[rng.integers(len(scrub))]
            fire = around(row, col, spacing / 9) < 1
            burnt[part] = np.where(fire & (base[part] == SHRUB), when(0.3), NEVER)
    logged = np.isin(base, (DECIDUOUS, EVERGREEN)) & (chance() < 0.14)
    cut[logged] = when(chance())[logged]
    vigour = 0.05 * smooth(rng, size, 12) + 0.14 * (chance() - 0.5)
    soil = 0.1 * smooth(rng, size, scale / 2) + 0.06 * rng.standard_normal((size, size), np.float32)
    return Landscape(box, lonlat, seed, first, base, elevation, parcel, vigour, soil, cut, burnt, built, flooded)
