"""Where the pixels of one grid fall on another.

GDAL's warper approximates the projection afresh for each window, so a pixel can move when the block size
does. Here the exact projection is taken at nodes fixed on the ground and interpolated between them, so a
pixel always has the same source. The result serves every band and every scene that shares a lattice.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from affine import Affine
from odc.geo.geobox import GeoBox

from landloom.geo import coordinates
from landloom.geo.windows import Window, origin
from landloom.kernels.resampling import gather, interpolate

_STEP = 16
_TOLERANCE = 0.02  # source pixels; cells that interpolate worse than this are projected pixel by pixel
_NUDGE = 1e-5  # settles a centre that lies exactly on a source pixel's edge
_NOWHERE = -(2**30)

Transform = tuple[float, ...]


def source_positions(target: GeoBox, source: GeoBox) -> tuple[np.ndarray, np.ndarray]:
    """Fractional (row, column) in the source of each target pixel's centre. Pixel centres are at 0.5."""
    return _positions(target, str(source.crs), source.affine, _west(source))


def _west(source: GeoBox) -> float | None:
    """Where a geographic grid's longitudes start: it may run from 0 to 360, or across 180."""
    if not coordinates.is_geographic(str(source.crs)):
        return None
    west, _, east, _ = coordinates.bounds_of(source)
    return (west + east) / 2 - 180


def _positions(target: GeoBox, crs: str, affine: Affine, west: float | None) -> tuple[np.ndarray, np.ndarray]:
    def exact(rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        x, y = coordinates.transform(str(target.crs), crs, *coordinates.apply(target.affine, cols + 0.5, rows + 0.5))
        with np.errstate(invalid="ignore"):
            return np.stack(coordinates.apply(~affine, x if west is None else (x - west) % 360 + west, y)[::-1])

    row0, col0 = (index % _STEP for index in origin(target))
    counts = ((row0 + target.height - 1) // _STEP + 2, (col0 + target.width - 1) // _STEP + 2)
    rows, cols = np.indices(counts) * _STEP - np.array([row0, col0])[:, None, None]
    nodes = exact(rows, cols)
    out = np.empty((2, target.height, target.width))
    for axis in range(2):
        interpolate(nodes[axis], _STEP, row0, col0, out[axis])
    with np.errstate(invalid="ignore"):
        middles = (nodes[:, 1:, 1:] + nodes[:, 1:, :-1] + nodes[:, :-1, 1:] + nodes[:, :-1, :-1]) / 4
        error = np.abs(middles - exact(rows[:-1, :-1] + _STEP / 2, cols[:-1, :-1] + _STEP / 2))
    if (rough := ~(error < _TOLERANCE).all(axis=0)).any():
        cells = np.ix_((np.arange(target.height) + row0) // _STEP, (np.arange(target.width) + col0) // _STEP)
        where = np.nonzero(rough[cells])
        out[:, where[0], where[1]] = np.nan_to_num(exact(*where), nan=_NOWHERE, posinf=_NOWHERE, neginf=_NOWHERE)
    return out[0], out[1]


@dataclass(frozen=True)
class Placement:
    """The nearest source pixel of each target pixel."""

    shape: tuple[int, int]
    window: Window
    """The part of the source's lattice that is needed. It may reach beyond the source."""
    shift: tuple[int, int] = (0, 0)
    indices: tuple[np.ndarray, np.ndarray] | None = None
    """Source row and column plus `shift`; None where the target is simply `window`."""

    def take(self, values: np.ndarray, held: Window, fill: float) -> np.ndarray:
        """The target's pixels, from an array that holds the window `held` of the source."""
        if self.indices is None and held == self.window:
            return values
        out = np.full(self.shape, fill, values.dtype)
        if self.indices is None:
            out[held.within(self.window)] = values
        else:
            rows, cols = (index.ravel() for index in self.indices)
            gather(values, rows, cols, held.row + self.shift[0], held.col + self.shift[1], out.ravel())
        return out

    def cells(self) -> tuple[np.ndarray, np.ndarray]:
        """Source row and column of each target pixel."""
        if self.indices is None:
            rows, cols = np.indices(self.shape, np.int32)
            return rows + self.window.row, cols + self.window.col
        return self.indices[0] - self.shift[0], self.indices[1] - self.shift[1]


def place(target: GeoBox, source: GeoBox) -> Placement:
    shape = (target.height, target.width)
    crs = str(source.crs)
    a = source.affine
    west = _west(source)
    if west is None and coordinates.same_crs(str(target.crs), crs):
        relative = ~a @ target.affine
        if max(abs(relative.a - 1), abs(relative.e - 1), abs(relative.b), abs(relative.d)) < 1e-9:
            row, col = (int(np.floor(value + 0.5 + _NUDGE)) for value in (relative.f, relative.c))
            return Placement(shape, Window(row, col, *shape))
    shift = origin(source) if a.b == a.d == 0 else (0, 0)
    lattice = (a.a, a.b, round(a.c - shift[1] * a.a, 9), a.d, a.e, round(a.f - shift[0] * a.e, 9))
    indices, window = _nearest(str(target.crs), target.affine[:6], shape, crs, lattice, west)
    return Placement(shape, window.shift(-shift[0], -shift[1]), shift, indices)


@lru_cache(maxsize=16)
def _nearest(
    crs: str,
    transform: Transform,
    shape: tuple[int, int],
    source_crs: str,
    lattice: Transform,
    west: float | None,
) -> tuple[tuple[np.ndarray, np.ndarray], Window]:
    fractions = _positions(coordinates.make_box(crs, transform, shape), source_crs, Affine(*lattice), west)
    rows, cols = (np.floor(np.clip(axis + _NUDGE, _NOWHERE, -_NOWHERE)).astype(np.int32) for axis in fractions)
    top, left = int(rows.min()), int(cols.min())
    return (rows, cols), Window(top, left, int(rows.max()) - top + 1, int(cols.max()) - left + 1)
