"""A sample's files: points for interpreters, who must not see the map, and the design that is kept from them."""

from collections.abc import Sequence
from dataclasses import astuple, fields
from pathlib import Path

import numpy as np
import shapely

from landloom.errors import InputError
from landloom.geo import coordinates
from landloom.io.files import File
from landloom.io.tables import csv_bytes, read_table
from landloom.tasks.assessment.sampling import Unit

POINTS, GEOPACKAGE, DESIGN = "points.csv", "points.gpkg", "design.csv"


def write_sample(folder: Path, units: Sequence[Unit]) -> None:
    """`units` are in random order, so that a plot's number says nothing of its stratum."""
    import pyogrio

    plots = range(1, len(units) + 1)
    folder.mkdir(parents=True, exist_ok=True)
    header = ["plotid", *(part.name for part in fields(Unit))]
    (folder / DESIGN).write_bytes(csv_bytes(header, ((plot, *astuple(unit)) for plot, unit in zip(plots, units))))
    places = [(round(unit.lon, 7), round(unit.lat, 7)) for unit in units]
    (folder / POINTS).write_bytes(
        csv_bytes(["LON", "LAT", "PLOTID"], ((*place, plot) for place, plot in zip(places, plots)))
    )
    blank = np.full(len(units), "", object)
    pyogrio.raw.write(
        folder / GEOPACKAGE, shapely.to_wkb(shapely.points(places)), [np.array(plots), blank, blank],
        ["plotid", "reference", "alternate"], geometry_type="Point", crs=coordinates.LONLAT,
    )  # fmt: skip


def read_design(file: File) -> dict[int, Unit]:
    """By plot."""
    units = {}
    for row in read_table(file, ("plotid", "lon", "lat", "stratum", "probability", "stratum_ha")).rows:
        numbers = (row.number(name) for name in ("probability", "pixel_ha", "stratum_ha", "map_ha"))
        tile = (row["tile"], row["tile_stratum"], row.number("tile_probability", 1.0))
        unit = Unit(row.number("lon"), row.number("lat"), row.text("stratum"), *numbers, *tile)  # type: ignore[arg-type, call-arg]
        if not 0 < unit.probability <= 1 or not 0 < unit.tile_probability <= 1:
            raise InputError(
                f"{file}, line {row.line}: a probability is not between 0 and 1. Use the file as it was written."
            )
        units[row.integer("plotid")] = unit
    return units
