"""Tiles: the units that are mapped, retried and published."""

from dataclasses import dataclass

import numpy as np
import shapely
from rasterio.features import geometry_mask

from landloom.core.geo import Box, Shape, bounds_of
from landloom.core.rasters import gdal_settings
from landloom.core.windows import Window

HALO = 32
"""Pixels that a tile works on beyond its edge, so that neighbourhood methods leave no seam."""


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
