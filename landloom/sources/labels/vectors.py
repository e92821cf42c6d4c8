"""Points and polygons with their attributes."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import lru_cache

import numpy as np
import shapely

from landloom.errors import InputError, suggestion
from landloom.geo import coordinates
from landloom.io import archives, sheets
from landloom.io.files import File
from landloom.io.text import date_readings, fold, tidy
from landloom.settings.legends import as_code
from landloom.sources.labels import ogr
from landloom.sources.labels.points import is_bookkeeping, read_points

_TABLES = (".csv", ".tsv", ".txt", *sheets.ENDINGS)
ENDINGS = (*ogr.FORMATS, ".zip", ".gdb", *_TABLES)
CLASS_FIELDS = ("class", "label", "reference", "landcover", "classname", "code", "folder")


@dataclass(frozen=True)
class Features:
    file: File
    crs: str
    shapes: np.ndarray
    columns: dict[str, list[str]]
    """Attributes as tidy text; empty where null."""
    lines: Sequence[int] = ()
    """Where each one stands in a text file."""
    shapeless: int = 0
    """The features that were left out, since their geometry is empty or unreadable."""

    def column(self, name: str | None, usual: Sequence[str] = CLASS_FIELDS) -> list[str]:
        """The named attribute; or else one with a usual name, or the only one."""
        known = {fold(column): column for column in self.columns}
        for candidate in [name] if name else usual:
            if fold(candidate) in known:
                return self.columns[known[fold(candidate)]]
        if name:
            raise InputError(f"{self.file}: there is no field '{name}'. {suggestion(name, self.columns)}")
        if len(candidates := [column for column in self.columns if not is_bookkeeping(column)]) == 1:
            return self.columns[candidates[0]]
        raise InputError(f"{self.file}: which field holds the class? Set `field` to one of: {', '.join(self.columns)}.")

    def lonlat(self) -> np.ndarray:
        return coordinates.moved(self.shapes, self.crs, coordinates.LONLAT)


def is_vector(url: str) -> bool:
    """A zip is, unless it holds rasters and no vector file."""
    name = File(url).name.lower()
    if name.endswith(".xls"):
        raise InputError(f"{File(url)}: this is a spreadsheet of Excel's old format. Save it as .xlsx or CSV.")
    if name.endswith(".zip"):
        file = File(url).stamped()
        rasters = any(path.lower().endswith((".tif", ".tiff", ".img")) for path in archives.zip_paths(file))
        return not rasters or any(not path.lower().endswith(".json") for path in ogr.zipped(file))
    return name.endswith(ENDINGS)


@lru_cache(maxsize=4)
def read_features(
    file: File, layer: str | None = None, crs: str | None = None, near: shapely.Geometry | None = None
) -> Features:
    """`crs` is that of a CSV file, or of another that states none.

    With `near`, an area in longitude and latitude, features beyond its bounds may be left unread.
    """
    if file.url.lower().endswith(_TABLES):
        return Features(file, *read_points(file, crs))
    stated, geometry, values = ogr.read(file, layer, crs, near)
    if not (len(geometry) or near):
        raise InputError(f"{file}: it holds no points or polygons. Check that it is the right file.")
    if not (crs := stated or crs):
        raise InputError(f"{file}: it has no CRS. Assign one, as with `ogr2ogr -a_srs`, or restore its .prj file.")
    shapes = shapely.make_valid(shapely.from_wkb(geometry, on_invalid="ignore"))
    present = ~(shapely.is_missing(shapes) | shapely.is_empty(shapes))
    columns = {name: [_text(value) for value in column[present]] for name, column in values.items()}
    return Features(file, crs, shapes[present], columns, shapeless=int((~present).sum()))


def _text(value: object) -> str:
    if value is None or value != value:
        return ""
    code = as_code(float(value)) if isinstance(value, float | np.floating) else None
    return tidy(str(value if code is None else code))


def read_area(file: File) -> shapely.Geometry:
    """The union of a file's polygons, in longitude and latitude."""
    features = read_features(file.stamped())
    parts = shapely.get_parts(shapely.get_parts(features.shapes))
    polygons = parts[shapely.area(parts) > 0]
    if not len(polygons):
        raise InputError(f"{file}: an area needs polygons, and this has none. Use `bbox`, or another file.")
    if coordinates.is_geographic(features.crs):
        return shapely.union_all([coordinates.wrapped(polygon) for polygon in polygons])
    outlines = []
    for polygon in coordinates.moved(shapely.segmentize(polygons, 5000), features.crs, coordinates.LONLAT):
        shell, *holes = (coordinates.ring(*shapely.get_coordinates(ring).T) for ring in shapely.get_rings(polygon))
        outlines.append(shell - shapely.union_all(holes) if holes else shell)
    return shapely.union_all(outlines)


@dataclass(frozen=True)
class Drawn:
    """Polygons that a user wants masked: each on the day in its `date` field, or always."""

    file: File

    def dates(self) -> list[date | None]:
        features = read_features(self.file)
        texts = next(
            (values for name, values in features.columns.items() if fold(name) == "date"), [""] * len(features.shapes)
        )
        readings = [set(date_readings(text).values()) if text else {None} for text in texts]
        for text, options in zip(texts, readings):
            if len(options) != 1:
                raise InputError(f"{self.file}: the date '{text}' is unreadable or ambiguous. Write it as 2001-03-24.")
        return [options.pop() for options in readings]

    def on(self, day: date, crs: str) -> shapely.Geometry:
        features = read_features(self.file)
        shapes = features.shapes[[own in (day, None) for own in self.dates()]]
        return shapely.union_all(coordinates.moved(shapes, features.crs, crs))
