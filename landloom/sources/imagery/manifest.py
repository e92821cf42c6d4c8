"""Any rasters, listed in a CSV of `path,date,band[,index,scale,offset,nodata,sensor]`."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from datetime import date
from functools import cache

from landloom.errors import InputError, MissingFileError, suggestion
from landloom.geo import coordinates
from landloom.io.addresses import redact
from landloom.io.cubes import is_cube
from landloom.io.files import File, parent, resolve
from landloom.io.rasters import Band
from landloom.io.tables import Row, read_table
from landloom.sources.imagery.band_names import MASKS, Platform, common_name, is_broad_nir, sensor_named
from landloom.sources.imagery.containers.layers import Layer
from landloom.sources.imagery.description import UnusableError, bands_of
from landloom.sources.imagery.scene import BANDS, INDEX_BANDS, REFLECTIVE, Scene

_MAPPED = (*REFLECTIVE, *INDEX_BANDS)
_ALIASES = {"path": ("file", "filename", "url"), "date": ("year",)}


def read(file: File) -> list[Scene]:
    """One scene for each date; several where a date lists a band more than once, as the pieces of a mosaic."""
    table = read_table(file, ("path", "date", "band"), _ALIASES)
    stamped = cache(File.stamped)
    layers = cache(bands_of)
    names: dict[tuple[File, int], str] = {}
    by_date: dict[date | int, list[tuple[Row, str, Band]]] = defaultdict(list)
    for row, day in zip(table.rows, table.dates("date")):
        name = common_name(row.text("band"))
        if name is None:
            raise row.error(f"'{row['band']}' is not a band. {suggestion(row['band'], (*BANDS, *MASKS))}")
        if redact(row.text("path")) != row["path"]:
            raise row.error("the address holds a password or token, which would be stored. Remove it.")
        try:
            source = stamped(File(resolve(row["path"], parent(file.url)), access=file.access))
        except MissingFileError as error:
            raise row.error(f"{error} It is taken relative to the manifest.") from None
        nodata = None if row["nodata"].lower() in ("", "nan", "na", "none") else row.number("nodata")
        band = _band(row, source, name, day, layers)
        scale, offset = row.number("scale", band.scale, small=True), row.number("offset", band.offset, small=True)
        band = Band(band.file, band.index, scale, offset, nodata)
        if (other := names.setdefault((band.file, band.index), name)) != name:
            raise row.error(
                f"band {band.index} of {band.file.name} is listed as both {other} and {name}. Give each an `index`."
            )
        by_date[day].append((row, name, band))
    return [scene for day, entries in by_date.items() for scene in _scenes(day, entries)]


def _band(
    row: Row, source: File, name: str, day: date | int, layers: Callable[[File], list[tuple[str | None, Layer]]]
) -> Band:
    """Without an `index`, the band that the file calls by the name, and of a cube the variable and date."""
    if row["index"] and not is_cube(source):
        return Band(source, row.integer("index"))
    try:
        named = layers(source)
    except (InputError, UnusableError):  # the tiles that need it will name the fault
        if is_cube(source):
            raise
        return Band(source)
    own = [layer for _, layer in named]
    matching = [layer for its_name, layer in named if its_name == name]
    matching = [layer for layer in matching if not is_broad_nir(layer.label)] or matching
    if is_cube(source) and not matching:
        if len(own) == 1:
            return Band(own[0].band.file, row.integer("index", 1))
        labels = ", ".join(dict.fromkeys(each.label for each in own))
        raise row.error(f"{source.name} has no variable {name}, but {labels}. Name one as {source.name}!/VARIABLE.")
    if row["index"]:
        return replace(matching[0].band, index=row.integer("index"))
    if len(matching) > 1:
        matching = [each for each in matching if day in (each.day, getattr(each.day, "year", None))]
        if len(matching) != 1:
            raise row.error(
                f"{source.name} has {len(matching)} bands {name} of {day}. Correct the date, or give an `index`."
            )
    return matching[0].band if matching and len(own) > 1 else Band(source)


def _platform(row: Row) -> Platform:
    """Manifests may have had such a column for their own ends, so a name that is not known is no fault."""
    return sensor_named(row["sensor"])


def _scenes(day: date | int, entries: list[tuple[Row, str, Band]]) -> list[Scene]:
    several = len({(name, band) for _, name, band in entries}) > len({name for _, name, _ in entries})
    pieces: dict[object, dict[str, Band]] = defaultdict(dict)
    for row, name, band in entries:
        piece = pieces[coordinates.bounds_of(band.grid()) if several else None]
        if piece.setdefault(name, band) != band:
            raise row.error(f"{name} is listed twice for {day} and the same place. Remove a row, or correct its date.")
    platform = max(_platform(row) for row, _, _ in entries)
    scenes = []
    for number, piece in enumerate(pieces.values()):
        if not set(piece) & set(_MAPPED):
            raise entries[0][0].error(f"{day} has no reflective band or index. Add one of {', '.join(_MAPPED)}.")
        scenes.append(
            Scene(
                id=f"{day}/{number + 1}" if several else str(day),
                date=day if isinstance(day, date) else date(day, 7, 1),
                bands={name: piece[name] for name in BANDS if name in piece},
                flags={name: piece[name] for name in MASKS if name in piece},
                satellite=platform.landsat,
                dated=isinstance(day, date),
                sentinel=platform.sentinel,
            )
        )
    return scenes
