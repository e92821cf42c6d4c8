"""Elevation and what follows from it."""

import numpy as np
import pyproj
from odc.geo.geobox import GeoBox

from landloom.core import geo
from landloom.core.artifacts import Bands
from landloom.core.steps import method
from landloom.core.surfaces import Surface
from landloom.core.windows import Window, trim
from landloom.core.work import Work
from landloom.kernels.compiler import NODATA
from landloom.kernels.focal import box_sum

EARTHLY = (-500.0, 9000.0)
"""Other elevations are voids, whatever the nodata tag says."""

NAMES = ("elevation", "slope", "northness", "eastness", "position")
_POSITION = 10  # pixels over which a place is high or low


def ground_axes(box: GeoBox) -> np.ndarray:
    """Metres (east, north) of one step along a row and one down a column, at the grid's centre.

    The axes of a sinusoidal or Albers grid do not point east and south.
    """
    x, y = geo.apply(box.affine, box.width / 2 + np.array([0, 1, 0]), box.height / 2 + np.array([0, 0, 1]))
    lon, lat = geo.transform(str(box.crs), geo.LONLAT, x, y)
    azimuth, _, metres = pyproj.Geod(ellps="WGS84").inv(lon[[0, 0]], lat[[0, 0]], lon[1:], lat[1:])
    return np.column_stack([metres * np.sin(np.radians(azimuth)), metres * np.cos(np.radians(azimuth))])


def slope_aspect(elevation: np.ndarray, axes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Slope, and the azimuth that it faces, in radians by Horn's method. The input has a halo of one pixel."""
    down = elevation[:-2] + 2 * elevation[1:-1] + elevation[2:]
    across = elevation[:, :-2] + 2 * elevation[:, 1:-1] + elevation[:, 2:]
    by_col, by_row = (down[:, 2:] - down[:, :-2]) / 8, (across[2:] - across[:-2]) / 8
    east, north = (weights[0] * by_col + weights[1] * by_row for weights in np.linalg.inv(axes).astype(np.float32))
    return np.arctan(np.hypot(east, north)), np.arctan2(-east, -north) % np.float32(2 * np.pi)


def derivatives(elevation: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """NAMES as int16: metres, 0.01°, two sines × 10,000, and decimetres above the surroundings."""
    slope, aspect = slope_aspect(trim(elevation, _POSITION - 1), axes)
    known, own = np.isfinite(elevation), trim(elevation, _POSITION)
    around = box_sum(np.where(known, elevation, 0), _POSITION) / np.maximum(box_sum(known, _POSITION), 1)
    facing = 10_000 * np.sin(slope)
    layers = np.stack(
        [own, 100 * np.degrees(slope), facing * np.cos(aspect), facing * np.sin(aspect), 10 * (own - around)]
    )
    return np.nan_to_num(np.rint(layers), nan=NODATA).astype(np.int16)


@method("features", version=1)
def terrain(work: Work, *, box: GeoBox, dem: Surface) -> None:
    axes = ground_axes(box)

    def block(window: Window) -> dict[str, np.ndarray]:
        layers = derivatives(dem.bilinear(window.pad(_POSITION).of(box), EARTHLY), axes)
        aspect = np.rint(np.degrees(np.arctan2(layers[3], layers[2], dtype=np.float32))) % 360
        return {"terrain": layers, "topography": np.stack([*layers[:2], np.where(layers[1] == NODATA, NODATA, aspect)])}

    work.write(box, {"terrain": Bands(NAMES), "topography": Bands(("elevation", "slope", "aspect"))}, block)
