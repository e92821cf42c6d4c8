"""What a store has to show: its releases, and the tiles of the run that is going on.

The page draws them all on one grid, that of `landloom export`, so that a map's pixel is a square on the screen. A place
there is a row and a column, with fractions.
"""

import math
import threading
import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely
from affine import Affine
from odc.geo.geobox import GeoBox

from landloom.errors import InputError
from landloom.geo import coordinates
from landloom.geo.tiles import Tile
from landloom.operations.driver_state import driver_state
from landloom.scheduling.records import Run, TileRecord
from landloom.store.keys import digest
from landloom.store.releases import current_number, numbers
from landloom.store.store import ReadOnlyStore, Store
from landloom.store.work import Reader
from landloom.tasks.publishing import pictures
from landloom.tasks.publishing.mosaic import grid_round, shape_in
from landloom.tasks.publishing.release import Release, TileMaps, load_release
from landloom.viewer.rendering import combinations_of

UNRELEASED = 0
"""The number that stands for the latest run's finished tiles."""

WIDEST_WORKING = 3
"""The highest level at which a layer without overviews is drawn. A screen pixel holds 2 ** level of the grid's."""

SIDE = 256
"""Pixels along a side of a square."""

_FRESH_SECONDS = 2.0


@dataclass(frozen=True)
class IndexedRelease:
    """A release, whose tiles can be found by their place on the page's grid."""

    release: Release
    tree: shapely.STRtree
    version: str
    """A hash of its products' keys, which changes whenever a pixel may have."""

    def near(self, box: GeoBox) -> Release:
        """The release with only the tiles that touch a part of the page's grid."""
        numbers = sorted(self.tree.query(shapely.box(*coordinates.bounds_of(box)), "intersects"))
        return replace(self.release, tiles=tuple(self.release.tiles[number] for number in numbers))


class StoreContents:
    """A store's releases and latest run, read only, and the page's `grid` on which they are drawn."""

    def __init__(self, store: Store) -> None:
        self.store = ReadOnlyStore(store.url, store.route)
        self.reader = Reader(self.store)
        self._run = Run.latest(self.store)
        self._records: dict[str, TileRecord] = {}
        self._looked = -math.inf
        self._lock = threading.RLock()
        self._releases: dict[int, IndexedRelease] = {}
        self._shapes: dict[tuple[object, ...], shapely.Geometry] = {}
        self._outlines: dict[shapely.Geometry, list[list[list[float]]]] = {}
        self.grid = grid_round([tile.core_box for tile in self._run.plan.tiles])
        self.crs = str(self.grid.crs)

    def lonlat(self, rows: Any, cols: Any) -> tuple[np.ndarray, np.ndarray]:
        """The longitudes and latitudes of places on the page's grid."""
        place = coordinates.apply(self.grid.affine, np.asarray(cols, float), np.asarray(rows, float))
        return coordinates.transform(self.crs, coordinates.LONLAT, *place)

    def place(self, lon: Any, lat: Any) -> tuple[np.ndarray, np.ndarray]:
        """The rows and columns on the page's grid of places in degrees."""
        x, y = coordinates.transform(coordinates.LONLAT, self.crs, lon, lat)
        cols, rows = coordinates.apply(~self.grid.affine, x, y)
        return rows, cols

    def finite_place(self, lon: list[float], lat: list[float]) -> tuple[list[float], list[float]]:
        """Rows and columns as JSON can hold them. A place that the grid does not have is put far off it."""
        rows, cols = np.nan_to_num(self.place(lon, lat), nan=-1e6, posinf=-1e6, neginf=-1e6).tolist()
        return rows, cols

    def square(self, level: int, row: int, col: int) -> GeoBox:
        """One of the squares that the page is drawn in. Each of its pixels is 2 ** level of the grid's wide."""
        scaled = self.grid.affine @ Affine.scale(2.0**level) @ Affine.translation(SIDE * col, SIDE * row)
        return GeoBox((SIDE, SIDE), scaled, self.grid.crs)

    def _shape(self, tile: Tile) -> shapely.Geometry:
        """A tile's outline in the CRS of the page's grid."""
        key = (str(tile.box.crs), tile.box.affine[:6], tile.core)
        if key not in self._shapes:
            self._shapes[key] = shape_in(tile.core_box, self.crs)
        return self._shapes[key]

    def _indexed(self, release: Release) -> IndexedRelease:
        keys = [edition.key for maps in release.tiles for edition in maps.editions.values()]
        return IndexedRelease(
            release, shapely.STRtree([self._shape(maps.tile) for maps in release.tiles]), digest(keys)
        )

    def _look_again(self) -> None:
        """Read the latest run's records. A tile that was done in this run stays so, and is not read twice."""
        if time.monotonic() - self._looked < _FRESH_SECONDS:
            return
        run = Run.latest(self.store)
        done = {name: own for name, own in self._records.items() if own.state == "done"}
        if run.record.id != self._run.record.id:
            done = {}
        records = done | run.tiles([name for name in run.plan.by_id if name not in done])
        if records != self._records or UNRELEASED not in self._releases:
            tiles = tuple(maps for name in run.plan.by_id if (maps := records[name].maps))
            self._releases[UNRELEASED] = self._indexed(Release(UNRELEASED, "", run.record.id, "", {}, tiles))
        self._run, self._records, self._looked = run, records, time.monotonic()

    @property
    def run(self) -> Run:
        return self._run

    def release(self, number: int) -> IndexedRelease:
        """A release by its number, or for UNRELEASED the latest run's finished tiles."""
        if number not in self._releases:
            with self._lock:
                if number == UNRELEASED:
                    self._look_again()
                elif number not in self._releases:
                    self._releases[number] = self._indexed(load_release(self.store, number))
        return self._releases[number]

    def progress(self) -> dict[str, Any]:
        """Each tile's state and outline, and the releases that there are."""
        with self._lock:
            self._look_again()
            run, records = self._run, self._records
        running = driver_state(self.store, run.record, {records[name].state for name in run.record.to_finish}).running
        latest = current_number(self.store)
        stale = set(self.release(latest).release.stale if latest and not running else ())
        tiles = []
        for name, tile in run.plan.by_id.items():
            state: str = records[name].state
            if state in ("running", "waiting") and not running:
                state = "pending"
            if name in stale and state != "failed":
                state = "stale"
            tiles.append({"id": name, "state": state, "error": records[name].error, "rings": self._outline(tile)})
        finished = self.release(UNRELEASED)
        ahead = finished.release.tiles and (not latest or finished.version != self.release(latest).version)
        return {
            "name": run.plan.run.name,
            "running": running,
            "tiles": tiles,
            "latest": latest,
            "releases": numbers(self.store),
            "unreleased": finished.version if ahead else None,
        }

    def _outline(self, tile: Tile) -> list[list[list[float]]]:
        """A tile's outline, as rings of rows and columns."""
        shape = self._shape(tile)
        if shape not in self._outlines:
            rings = []
            for part in shapely.get_parts(shape.simplify(abs(self.grid.affine.a))):
                cols, rows = coordinates.apply(~self.grid.affine, *shapely.get_coordinates(part).T)
                rings.append(np.column_stack([rows, cols]).round(2).tolist())
            self._outlines[shape] = rings
        return self._outlines[shape]

    def of_release(self, number: int) -> dict[str, Any]:
        """A release's layers, each with its epochs and their legends."""
        indexed = self.release(number)
        release = indexed.release
        layers = []
        for name in (name for name in release.layers() if name != "probabilities"):
            epochs = [epoch for epoch in release.epochs if name in release.layers(epoch)]
            style = release.styles[name]
            working = any(name in edition.workings for maps in release.tiles for edition in maps.editions.values())
            layers.append(
                {
                    "name": name,
                    "description": style.description,
                    "epochs": epochs,
                    "legends": {epoch: _legend(release, name, epoch) for epoch in epochs},
                    "combinations": list(combinations_of(style.bands)) if name == "image" else [],
                    "widest": WIDEST_WORKING if working and not style.bands else None,
                }
            )
        return {"version": indexed.version, "layers": layers, "finest": self._finest(release.tiles)}

    def _finest(self, tiles: tuple[TileMaps, ...]) -> int:
        """The lowest level that shows more than the one above. Pixels of another grid need several of the screen's."""
        side = coordinates.pixel_metres(self.grid)
        others = [
            coordinates.pixel_metres(box)
            for box in (maps.tile.box for maps in tiles)
            if str(box.crs) != self.crs or box.affine.a != self.grid.affine.a
        ]
        return min(round(math.log2(min(others) / side)) - 3, 0) if others else 0


def _legend(release: Release, layer: str, epoch: int) -> dict[str, Any]:
    """A layer's legend for the page: the classes that occur, or else a quantity's ramp and flags."""
    style = release.style_in(layer, epoch)
    if style.bands:
        return {"classes": [], "ramp": None}
    present = {
        value
        for maps in release.tiles
        if epoch in maps.editions
        for value in maps.editions[epoch].counts.get(layer, ())
    }
    legend = style.showing(present).legend or style.flags
    classes = [entry for entry in (legend.classes if legend else ()) if entry.code in present or not present]
    ramp = {"limits": style.ramp_ends, "colours": pictures.RAMP.tolist()} if style.legend is None else None
    return {"classes": [{"name": entry.name, "colour": entry.color} for entry in classes], "ramp": ramp}


def require_layer(release: Release, layer: str, epoch: int) -> None:
    if layer not in release.layers(epoch):
        raise InputError(f"release {release.number} has no {layer} for {epoch}. Choose another layer or epoch.")
