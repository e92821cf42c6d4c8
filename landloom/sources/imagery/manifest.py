"""Any rasters, listed in a CSV of `path,date,band[,index,scale,offset,nodata]`."""

from collections import defaultdict
from datetime import date
from functools import cache

from landloom.errors import MissingFileError, suggestion
from landloom.geo import coordinates
from landloom.io.files import File, parent, resolve
from landloom.io.rasters import Band
from landloom.io.remote import redact
from landloom.io.tables import Row, read_table
from landloom.io.text import fold
from landloom.sources.imagery.scene import BANDS, INDEX_BANDS, REFLECTIVE, Scene

_MAPPED = (*REFLECTIVE, *INDEX_BANDS)
_MASKS = ("fmask", "qa_pixel")
_NAMES = {fold(name): name for name in (*BANDS, *_MASKS)} | {
    "nir08": "nir",
    "swir16": "swir1",
    "swir22": "swir2",
}
_ALIASES = {"path": ("file", "filename", "url"), "date": ("year",)}


def read(file: File) -> list[Scene]:
    """One scene for each date; several where a date lists a band more than once, as the pieces of a mosaic."""
    table = read_table(file, ("path", "date", "band"), _ALIASES)
    stamped = cache(File.stamped)
    by_date: dict[date | int, list[tuple[Row, str, Band]]] = defaultdict(list)
    for row, day in zip(table.rows, table.dates("date")):
        name = _NAMES.get(fold(row.text("band")))
        if name is None:
            raise row.error(f"'{row['band']}' is not a band. {suggestion(row['band'], (*BANDS, *_MASKS))}")
        if redact(row.text("path")) != row["path"]:
            raise row.error("the address holds a password or token, which would be stored. Remove it.")
        try:
            source = stamped(File(resolve(row["path"], parent(file.url)), access=file.access))
        except MissingFileError as error:
            raise row.error(f"{error} It is taken relative to the manifest.") from None
        nodata = None if row["nodata"].lower() in ("", "nan", "na", "none") else row.number("nodata")
        band = Band(source, row.integer("index", 1), row.number("scale", 1.0), row.number("offset", 0.0), nodata)
        by_date[day].append((row, name, band))
    return [scene for day, entries in by_date.items() for scene in _scenes(day, entries)]


def _scenes(day: date | int, entries: list[tuple[Row, str, Band]]) -> list[Scene]:
    several = len({(name, band) for _, name, band in entries}) > len({name for _, name, _ in entries})
    pieces: dict[object, dict[str, Band]] = defaultdict(dict)
    for row, name, band in entries:
        piece = pieces[coordinates.bounds_of(band.grid()) if several else None]
        if piece.setdefault(name, band) != band:
            raise row.error(f"{name} is listed twice for {day} and the same place. Remove a row, or correct its date.")
    scenes = []
    for number, piece in enumerate(pieces.values()):
        if not set(piece) & set(_MAPPED):
            raise entries[0][0].error(f"{day} has no reflective band or index. Add one of {', '.join(_MAPPED)}.")
        scenes.append(
            Scene(
                id=f"{day}/{number + 1}" if several else str(day),
                date=day if isinstance(day, date) else date(day, 7, 1),
                bands={name: piece[name] for name in BANDS if name in piece},
                flags={name: piece[name] for name in _MASKS if name in piece},
                dated=isinstance(day, date),
            )
        )
    return scenes
