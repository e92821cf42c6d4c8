"""Ozone, water vapour and pressure for 6S: one layer, or a series by date, in whichever units it is distributed."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date, timedelta

import shapely

from landloom.errors import InputError
from landloom.io.files import File
from landloom.io.rasters.reading import Band, opened
from landloom.io.rasters.surfaces import Surface
from landloom.io.text import date_in
from landloom.sources import modis
from landloom.sources.ancillary.layers import greatest, scaled
from landloom.sources.labels.formats.maps import raster_files

LAYERS = ("ozone", "water_vapour", "pressure")
UNDATED = date.min
"""The date of a layer that serves every day."""
_NEAR = timedelta(31)
_UNITS = {
    "water_vapour": {"kg/m2": 0.1, "kgm-2": 0.1, "mm": 0.1, "g/cm2": 1.0, "gcm-2": 1.0, "cm": 1.0},
    "pressure": {"pa": 0.01, "pascals": 0.01, "hpa": 1.0, "millibars": 1.0, "mb": 1.0},
    "ozone": {"du": 1.0, "dobsons": 1.0, "atm-cm": 1000.0, "kgm-2": 46_700.0, "kg/m2": 46_700.0},
}
"""The factors that give g/cm², hPa and Dobson units."""
_RANGES = {"water_vapour": (0.01, 10.0), "pressure": (400.0, 1100.0), "ozone": (80.0, 700.0)}
"""The plausible values, in g/cm², hPa and Dobson units."""
_OTHER_UNIT = {"water_vapour": 0.1, "pressure": 0.01, "ozone": 1000.0}
"""The factor for a file of unknown units whose values are outside that range: it is taken as kg/m², Pa or atm-cm."""


def _bands(file: File) -> tuple[list[tuple[date, Band]], str]:
    """A file's bands with their dates, and its units."""
    if file.url.lower().endswith((".nc", ".nc4")):
        names = [name for name in modis.netcdf_layers(file) if not name.endswith(("_bnds", "_bounds"))]
        if len(names) != 1:
            raise InputError(f"{file}: it has the variables {', '.join(names)}. Save the one that is meant by itself.")
        file = file.part(names[0])
    with opened(file) as dataset:
        scale, offset = dataset.gdal.scales[0], dataset.gdal.offsets[0]
        units = dataset.gdal.units[0] or dataset.gdal.tags(1).get("units", "")
    days = modis.netcdf_dates(file) or [date_in(file.outer.name) or UNDATED]
    return [(day, Band(file, index, scale, offset)) for index, day in enumerate(days, 1)], re.sub(r"[\s^*]", "", units)


def find_air(
    path: str, name: str, ground: shapely.Geometry, wanted: Sequence[date], notes: list[str]
) -> dict[date, Surface]:
    """The layers of one of LAYERS that serve the `wanted` days, by their own dates or under UNDATED.

    They are scaled to g/cm² of water vapour, hPa of pressure or Dobson units of ozone.
    """
    by_date: dict[date, list[Band]] = defaultdict(list)
    units_on: dict[date, str] = {}
    for file in raster_files(path):
        bands, units = _bands(file)
        for day, band in bands:
            by_date[day].append(band)
            units_on[day] = units.lower()
    needed = {own for each in wanted if (own := serving(by_date, each))}
    if lacking := sorted({each for each in wanted if not serving(by_date, each)}):
        notes.append(
            f"`ancillary.{name}` has nothing within a month of {len(lacking)} date(s), such as {lacking[0]}, "
            "for which the default stands in."
        )
    found = {}
    factors: dict[str, float] = {}  # by units, since a series may be of several products
    for day in sorted(needed):
        surface, units = Surface.of(by_date[day]), units_on[day]
        if units not in factors:
            factors[units] = _factor(path, name, units, greatest(surface, ground))
        found[day] = scaled(surface, factors[units])
    return found


def _factor(path: str, name: str, units: str, most: float) -> float:
    """What brings a layer, whose greatest value is `most`, from its `units` to those of 6S."""
    low, high = _RANGES[name]
    factor = _UNITS[name].get(units, 1.0 if low <= most <= high else _OTHER_UNIT[name])
    if not low <= most * factor <= high * 1.1:
        raise InputError(f"{path}: its values reach {most:g}, which is no {name.replace('_', ' ')}. Check the file.")
    return factor


def serving(layers: Mapping[date, object], day: date) -> date | None:
    """The date of the layer for a day: the nearest within a month, or else UNDATED if there is one."""
    nearest = min(layers, key=lambda each: abs(each - day), default=None)
    if nearest and abs(nearest - day) <= _NEAR:
        return nearest
    return UNDATED if UNDATED in layers else None
