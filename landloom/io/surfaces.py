"""Surfaces: one layer that may lie in several files, such as the tiles of a MODIS product or of a DEM."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy
from odc.geo.geobox import GeoBox

from landloom.errors import InputError
from landloom.geo import coordinates, warp
from landloom.geo.coordinates import Box
from landloom.geo.windows import Window
from landloom.io.addresses import is_remote
from landloom.io.rasters import Band

_MISFIT = 0.05  # pixels


@dataclass(frozen=True)
class Surface:
    grid: Box
    pieces: tuple[tuple[Band, Window], ...]

    @classmethod
    def of(cls, bands: Sequence[Band]) -> "Surface":
        """The files are put on one lattice, so that rounding in their corners leaves no sliver between them."""
        grids = [band.grid() for band in bands]
        first, windows = grids[0], []
        for band, grid in zip(bands, grids):
            left, top = ~first.affine @ (grid.affine @ (0, 0))
            right, bottom = ~first.affine @ (grid.affine @ (grid.width, grid.height))
            window = Window(round(top), round(left), grid.height, grid.width)
            corners = (window.col, window.row, window.col + grid.width, window.row + grid.height)
            if not coordinates.same_crs(str(grid.crs), str(first.crs)) or not np.allclose(
                (left, top, right, bottom), corners, 0, _MISFIT
            ):
                raise InputError(
                    f"{band.file}: it is not on the same grid as {bands[0].file}. Warp them to one grid, or give each "
                    "as an entry of its own."
                )
            windows.append(window)
        row = min(window.row for window in windows)
        col = min(window.col for window in windows)
        windows = [window.shift(-row, -col) for window in windows]
        whole = Window(row, col, max(w.row + w.height for w in windows), max(w.col + w.width for w in windows))
        return cls(whole.of(first), tuple(zip(bands, windows)))

    def __str__(self) -> str:
        first = self.pieces[0][0].file
        return f"{first} and others" if len(self.pieces) > 1 else str(first)

    def gaps(self) -> list[float]:
        return self.pieces[0][0].gaps()

    def window(self, window: Window, tagged: bool = True) -> np.ndarray:
        """Like `Band.window`. Where files overlap, the first that has a value gives it."""
        out = np.full(window.shape, np.nan, np.float32)
        for band, place in self.pieces:
            if not (part := place & window).empty:
                target = out[part.within(window)]
                empty = np.isnan(target) if tagged else np.isnan(target) | np.isin(target, band.gaps())
                np.copyto(target, band.window(part.shift(-place.row, -place.col), tagged), where=empty)
        return out

    def under(self, box: GeoBox, pad: int = 0) -> tuple[warp.Placement, Window]:
        """Where a grid falls on the surface, and the cells under it."""
        placement = warp.place(box, self.grid)
        return placement, placement.window.pad(pad) & Window.whole(self.grid)

    def announce(self, box: GeoBox) -> None:
        """Start fetching the cells under a grid, if the files are remote."""
        if is_remote(self.pieces[0][0].file.url):
            held = self.under(box, 1)[1]
            for band, place in self.pieces:
                if not (part := place & held).empty:
                    band.announce(part.shift(-place.row, -place.col), place.of(self.grid))

    def nearest(self, box: GeoBox, tagged: bool = True) -> np.ndarray:
        """Physical values on a grid, with NaN for gaps."""
        placement, held = self.under(box)
        if held.empty:
            return np.full(box.shape, np.nan, np.float32)
        return placement.take(self.window(held, tagged), held, np.nan)

    def bilinear(self, box: GeoBox, valid: tuple[float, float] = (-np.inf, np.inf)) -> np.ndarray:
        """Like `nearest`, but interpolated among the valid neighbours."""
        if (held := self.under(box, 1)[1]).empty:
            return np.full(box.shape, np.nan, np.float32)
        corner = np.array(~self.grid.affine @ (box.affine @ (0, 0)))
        if self.under(box)[0].indices is None and np.allclose(corner, np.rint(corner), 0, 1e-4):  # the very same cells
            own = self.nearest(box)
            return np.where((own >= valid[0]) & (own <= valid[1]), own, np.float32(np.nan))
        values = self.window(held)
        known = (values >= valid[0]) & (values <= valid[1])
        rows, cols = (np.round(axis * 1024) / 1024 - 0.5 for axis in warp.source_positions(box, self.grid))

        def interpolated(layer: np.ndarray) -> np.ndarray:
            return scipy.ndimage.map_coordinates(layer, (rows - held.row, cols - held.col), float, 1, "grid-constant")

        if known.all() and held == self.under(box)[0].window.pad(1):
            return interpolated(values).astype(np.float32)
        total, weight = interpolated(np.where(known, values, 0)), interpolated(known.astype(np.float32))
        return np.where(weight > 0.2, total / np.maximum(weight, 0.2), np.nan).astype(np.float32)
