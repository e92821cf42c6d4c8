"""Finding and checking ancillary layers. `key` is the run file's, and `ground` the area in longitude and latitude."""

import numpy as np
import shapely

from landloom.errors import InputError
from landloom.geo import coordinates
from landloom.geo.windows import Window
from landloom.io.files import File
from landloom.io.surfaces import Surface
from landloom.settings.legends import Legend
from landloom.settings.runfile import Labels
from landloom.sources.labels import maps, vectors
from landloom.sources.labels.joining import join_labels
from landloom.sources.labels.sources import LabelSource


def in_percent(surface: Surface) -> Surface:
    """A layer of shares, whether it runs to 1 or to 100."""
    middle = Window(surface.grid.height // 2, surface.grid.width // 2, 0, 0).pad(1024)
    values = surface.window(middle & Window.whole(surface.grid))
    if not np.nanmax(values, initial=0) <= 1:
        return surface
    return Surface(surface.grid, tuple((band.times(100), place) for band, place in surface.pieces))


def _within(surface: Surface, key: str, ground: shapely.Geometry) -> Surface:
    if not coordinates.footprint(surface.grid).intersects(ground):
        raise InputError(f"{surface}: it lies outside the area. Check its CRS, or remove `{key}`.")
    return surface


def find_layer(path: str, key: str, ground: shapely.Geometry) -> Surface:
    return _within(maps.find_surface(path, "water"), key, ground)


def find_yearly(path: str, key: str, ground: shapely.Geometry, dated: bool = True) -> dict[int, Surface]:
    """A layer for each year. Unless they must be `dated`, one that names no year has the year 0."""
    series = maps.find_series(path).bands
    years = {year or maps.year_in(bands[0].file.outer.name): bands for year, bands in series.items()}
    if None in years and dated:
        raise InputError(f"{path}: which year is it of? Put the year in each file's name, or in each band's.")
    return {year or 0: _within(Surface.of(bands), key, ground) for year, bands in years.items()}


def find_classes(entry: Labels, legend: Legend, epoch: int, ground: shapely.Geometry, notes: list[str]) -> LabelSource:
    """A layer of classes, which is read as labels are. Of several years, that nearest the epoch is taken."""
    if vectors.is_vector(entry.path) or None in maps.find_series(entry.path).bands:
        entry = entry.model_copy(update={"year": epoch})
    return join_labels([entry], ground, [epoch], notes, legend)[1][0]


def find_drawn_masks(path: str) -> vectors.Drawn:
    drawn = vectors.Drawn(vectors.stamped(File(path)))
    drawn.dates()  # so that a bad one is refused now
    return drawn
