"""Tiles: the units that are mapped, retried and published."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import shapely
from rasterio.features import geometry_mask

from landloom.geo.coordinates import Box, Shape, bounds_of, footprint
from landloom.geo.gdal import gdal_settings
from landloom.geo.grids import Wrs2
from landloom.geo.mgrs import Mgrs
from landloom.geo.windows import Window

HALO = 32
"""Pixels of 30 m that a tile works on beyond its edge, so that neighbourhood methods leave no seam."""


@dataclass(frozen=True)
class Tile:
    id: str
    box: Box
    """The pixels that are worked on: the core and its halo."""
    core: Window
    """The part of `box` that is published."""
    place: tuple[int, int]
    """Row and column among the grid's tiles."""
    lonlat: tuple[float, float]
    clip: Shape | None = None
    """The wanted ground in the tile's CRS, unless that is the whole core."""

    @property
    def core_box(self) -> Box:
        return self.core.of(self.box)

    @property
    def is_scene(self) -> bool:
        """Whether the tile is a WRS-2 scene. Those overlap, and each is made from the images of one path."""
        return Wrs2().place(self.id) is not None

    @property
    def overlaps(self) -> bool:
        """Whether the grid's tiles share ground, as scenes and Sentinel-2's tiles do."""
        return self.is_scene or Mgrs().place(self.id) is not None

    def wanted(self, window: Window) -> np.ndarray:
        """Which pixels of a window are published."""
        inside = np.zeros(window.shape, bool)
        inside[(window & self.core).within(window)] = not (window & self.core).empty
        if self.clip is None or not inside.any():
            return inside
        box = window.of(self.box)
        if self.clip.contains(shapely.box(*bounds_of(box))):
            return inside
        with gdal_settings():
            return inside & geometry_mask([self.clip], window.shape, box.affine, invert=True)


def ground_of(tiles: Iterable[Tile]) -> shapely.Geometry:
    """What some tiles cover, in longitude and latitude."""
    return shapely.union_all([footprint(tile.core_box) for tile in tiles])
