"""Finding and checking a run's ancillary layers."""

from dataclasses import dataclass, field

import numpy as np
import shapely

from landloom.core import geo
from landloom.core.errors import InputError
from landloom.core.files import File
from landloom.core.runfile import RunFile
from landloom.core.surfaces import Surface
from landloom.core.windows import Window
from landloom.sources import maps, modis, modis_series, vectors
from landloom.sources.scene import REFLECTIVE, Scene

_YEARLY = ("cultivated", "imperviousness", "mtbs", "cdl")
CLASSED = ("prior", "nwi", "evt")  # these hold classes, and are read as labels are
_MIDSUMMER = 200


@dataclass
class Layers:
    single: dict[str, Surface] = field(default_factory=dict)
    yearly: dict[str, dict[int, Surface]] = field(default_factory=dict)
    nadir: dict[str, dict[int, Surface]] = field(default_factory=dict)
    checks: tuple[Scene, ...] = ()


def _within(surface: Surface, name: str, ground: shapely.Geometry) -> Surface:
    if not geo.footprint(surface.grid).intersects(ground):
        raise InputError(f"{surface}: it lies outside the area. Check its CRS, or remove `ancillary.{name}`.")
    return surface


def _modis_scenes(path: str) -> list[Scene]:
    files = [file for file in maps.raster_files(path) if modis.is_modis(file.name)]
    scenes = [
        scene
        for scene in modis_series.scenes_of(g for file in files for g in modis.granules(file))
        if "nir" in scene.bands
    ]
    if not scenes:
        raise InputError(f"{path}: no MODIS reflectance (MCD43A4 or MOD09) was found. Keep the files' own names.")
    return scenes


def _midsummer(scenes: list[Scene], southern: bool) -> dict[str, dict[int, Surface]]:
    """Each band in each year, on the date nearest the height of summer."""
    found: dict[str, dict[int, Surface]] = {}
    for year in sorted({scene.date.year for scene in scenes}):
        days = {scene.date for scene in scenes if scene.date.year == year}
        day = min(sorted(days), key=lambda day: abs(day.timetuple().tm_yday - (_MIDSUMMER - 182 * southern)))
        for name in REFLECTIVE:
            if bands := [scene.bands[name] for scene in scenes if scene.date == day and name in scene.bands]:
                found.setdefault(name, {})[year] = Surface.of(bands)
    return found


def _in_percent(surface: Surface) -> Surface:
    """A layer of shares, whether it runs to 1 or to 100."""
    middle = Window(surface.grid.height // 2, surface.grid.width // 2, 0, 0).pad(1024)
    values = surface.window(middle & Window.whole(surface.grid))
    if not np.nanmax(values, initial=0) <= 1:
        return surface
    return Surface(surface.grid, tuple((band.times(100), place) for band, place in surface.pieces))


def find_layers(run: RunFile, ground: shapely.Geometry) -> Layers:
    layers = Layers()
    for name, path in run.ancillary:
        if not path or name in CLASSED:
            continue
        if name == "nbar":
            layers.nadir = _midsummer(_modis_scenes(path), geo.centre(ground)[1] < 0)
        elif name == "modis_reflectance":
            layers.checks = tuple(_modis_scenes(path))
        elif name in _YEARLY:
            series = maps.find_series(path).bands
            years = {year or maps.year_in(bands[0].file.outer.name): bands for year, bands in series.items()}
            if None in years and name != "cultivated":
                raise InputError(f"{path}: which year is it of? Put the year in each file's name, or in each band's.")
            layers.yearly[name] = {year or 0: _within(Surface.of(bands), name, ground) for year, bands in years.items()}
        else:
            surface = _within(maps.find_surface(path, "water"), name, ground)
            layers.single[name] = _in_percent(surface) if name == "cropland" else surface
    return layers


def drawn_masks(run: RunFile) -> vectors.Drawn | None:
    if not run.masking.polygons:
        return None
    drawn = vectors.Drawn(vectors.stamped(File(run.masking.polygons)))
    drawn.dates()  # so that a bad one is refused now
    return drawn
