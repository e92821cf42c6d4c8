"""Points and polygons in tables, the exports of Collect Earth Online and Earth Engine among them."""

import numpy as np
import pyproj
import shapely

from landloom.errors import InputError
from landloom.geo import coordinates
from landloom.io.files import File
from landloom.io.tables import Row, Table, read_table
from landloom.io.text import fold

_ALIASES = {
    "lon": ("longitude", "long", "lng", "center_lon", "x", "easting", "longitude (deg)", "point_x"),
    "lat": ("latitude", "center_lat", "y", "northing", "latitude (deg)", "point_y"),
}
_BOOKKEEPING = {
    "lon", "lat", "id", "fid", "no", "row", "index", "unnamed0", "plotid", "sampleid", "email", "flagged",
    "flaggedreason", "collectiontime", "analysisduration", "imagerytitle", "imageryattributions", "samplegeom",
    "sampleinternalid", "confidence", "confidencecomment", "usedkml", "usedgeodash", "year", "date", "from", "to",
    "startdate", "enddate", "geo", "systemindex",
}  # fmt: skip


def is_bookkeeping(column: str) -> bool:
    """Whether a column cannot be the class. Collect Earth Online copies a project's own with `pl_` or `smpl_`."""
    return fold(column) in _BOOKKEEPING or column.lower().startswith(("pl_", "smpl_"))


def _table(file: File) -> Table:
    try:
        return read_table(file, ("lon", "lat"), _ALIASES)
    except InputError as fault:
        try:
            return read_table(file, ("geo",), {"geo": ("wkt", "geometry", "geom")})
        except InputError:
            raise fault from None


def _shape(row: Row) -> shapely.Geometry:
    text = row.text("geo")
    shape = (shapely.from_geojson if text.startswith("{") else shapely.from_wkt)(text, on_invalid="ignore")
    if shape is None or shape.is_empty:
        raise row.error("its geometry is empty, or neither GeoJSON nor WKT. Export the table with its geometries.")
    return shapely.make_valid(shapely.force_2d(shape))


def read_points(file: File, crs: str | None) -> tuple[str, np.ndarray, dict[str, list[str]], list[int]]:
    """The CRS, the points, their columns and their lines. Plots that an interpreter flagged are left out."""
    table = _table(file)
    rows = [row for row in table.rows if row["flagged"].lower() != "true"]
    shapes = None if table.has("lon") and table.has("lat") else np.array([_shape(row) for row in rows])
    if shapes is None:
        x, y = (np.array([row.number(axis, small=not crs) for row in rows]) for axis in ("lon", "lat"))
    else:
        x, y = shapely.get_coordinates(shapely.point_on_surface(shapes)).T
    if crs:
        try:
            pyproj.CRS(crs)
        except pyproj.exceptions.CRSError:
            raise InputError(f"{file}: '{crs}' is not a known CRS. Write it as EPSG:32617.") from None
    else:
        _check_degrees(table, x, y, [row.line for row in rows])
    columns = {name: [row[name] for row in rows] for name in table.columns if fold(name)}
    return (
        crs or coordinates.LONLAT,
        shapely.points(x, y) if shapes is None else shapes,
        columns,
        [row.line for row in rows],
    )


def _check_degrees(table: Table, lon: np.ndarray, lat: np.ndarray, lines: list[int]) -> None:
    bad = np.flatnonzero((np.abs(lat) > 90) | (lon < -180) | (lon > 360))
    if len(bad):
        swapped = (np.abs(lon) <= 90).all() and (np.abs(lat) <= 180).all()
        mend = "They seem to be swapped: exchange the two columns." if swapped else "If they are projected, set `crs`."
        raise InputError(
            f"{table.file}, line {lines[bad[0]]}: {lon[bad[0]]:g}, {lat[bad[0]]:g} "
            f"is not a longitude and latitude. {mend}"
        )
    lon -= 360 * (lon > 180)
