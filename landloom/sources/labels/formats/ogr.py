"""Vector files as GDAL reads them, with what it needs help for: zipped folders, KML's folders, and encodings."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from landloom.errors import InputError, suggestion
from landloom.geo import coordinates
from landloom.io import archives
from landloom.io.files import File
from landloom.io.text import fold

FORMATS = (".gpkg", ".shp", ".geojson", ".json", ".fgb", ".kml", ".kmz")
_KML_STYLING = (
    "id", "timestamp", "begin", "end", "altitudeMode", "tessellate", "extrude", "visibility",
    "drawOrder", "icon", "snippet",
)  # fmt: skip

Read = tuple[str | None, np.ndarray, dict[str, np.ndarray]]
"""The CRS, the geometries as WKB, and the columns."""


def zipped(file: File) -> list[str]:
    """The paths of the vector files and geodatabases in a zip."""
    paths = archives.zip_paths(file)
    databases = {path[: path.lower().index(".gdb/") + 4] for path in paths if ".gdb/" in path.lower()}
    return sorted({path for path in paths if path.lower().endswith(FORMATS)} | databases)


def _path(file: File, layer: str | None) -> tuple[str, str | None]:
    """What to hand to GDAL, and the layer in it. In a zip of several files, `layer` may name one of them."""
    sidecars = {".shp": ("shx", "dbf", "prj", "cpg"), ".SHP": ("SHX", "DBF", "PRJ", "CPG")}
    path = archives.local_path(file, *sidecars.get(file.url[-4:], ()))
    if not file.url.lower().endswith(".zip"):
        return path, layer
    members = {member.rpartition("/")[2].rpartition(".")[0]: member for member in zipped(file)}
    if not members:
        raise InputError(f"{file}: it holds no points or polygons. Check that it is the right file.")
    if len(members) == 1:
        return f"/vsizip/{path}/{members.popitem()[1]}", layer
    if layer not in members:
        raise InputError(f"{file}: which of its files is meant? Set `layer`. {suggestion(layer or '', members)}")
    return f"/vsizip/{path}/{members[layer]}", None


def _layer(path: str, name: str | int, crs: str | None, near: shapely.Geometry | None, **options: Any) -> Read:
    """One layer of a file, of which only the features within the bounds of `near` need be read."""
    import pyogrio  # brings in pandas, which is slow, and most runs have no vectors

    bounds = None
    if near and (own := (info := pyogrio.read_info(path, layer=name, **options))["crs"] or crs):
        if not coordinates.is_geographic(own):
            bounds = coordinates.projected(near, own).bounds
        elif max(map(abs, info["total_bounds"] or [0])) <= 180:  # or else it counts longitudes otherwise than `near`
            bounds = near.bounds
    meta, _, geometry, values = pyogrio.raw.read(path, layer=name, force_2d=True, bbox=bounds, **options)
    return meta["crs"], np.zeros(0, object) if geometry is None else geometry, dict(zip(meta["fields"], values))


def _shapefile(path: str, crs: str | None, near: shapely.Geometry | None) -> Read:
    """A shapefile with its text decoded: as UTF-8 if that is valid, or else as the file says, or as Windows-1252."""
    own, geometry, columns = _layer(path, 0, crs, near, encoding="ISO-8859-1")  # which keeps every byte

    def decoded(encoding: str, errors: str) -> Read:
        def text(value: Any) -> Any:
            return value.encode("latin-1").decode(encoding, errors) if isinstance(value, str) else value

        texts = {
            name: np.array(list(map(text, each)), object) for name, each in columns.items() if each.dtype == object
        }
        return own, geometry, {text(name): column for name, column in (columns | texts).items()}

    try:
        return decoded("utf-8", "strict")
    except UnicodeDecodeError:
        pass
    try:
        stated = _layer(path, 0, crs, near)
    except UnicodeDecodeError:
        return decoded("cp1252", "replace")
    texts = "".join(str(value) for column in stated[2].values() if column.dtype == object for value in column)
    return (
        decoded("cp1252", "replace") if any(sign == "\ufffd" or "\x80" <= sign <= "\x9f" for sign in texts) else stated
    )


def _folders(path: str, names: Sequence[str]) -> Read:
    """All of a KML file's folders, with a column that says which."""
    parts = {name: part for name in names if len((part := _layer(path, name, None, None))[1])}
    fields = dict.fromkeys(field for _, _, own in parts.values() for field in own if field not in _KML_STYLING)
    columns = {
        field: np.concatenate(
            [own.get(field, np.full(len(shapes), None)).astype(object) for _, shapes, own in parts.values()]
        )
        for field in fields
    }
    columns = {name: column for name, column in columns.items() if any(column)}
    if len(parts) > 1:
        columns["folder"] = np.repeat(list(parts), [len(shapes) for _, shapes, _ in parts.values()])
    return coordinates.LONLAT, np.concatenate([np.zeros(0, object), *(part[1] for part in parts.values())]), columns


def read(file: File, layer: str | None, crs: str | None, near: shapely.Geometry | None) -> Read:
    """A vector file's features. With `near`, in longitude and latitude, those beyond its bounds may be left out."""
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    path, layer = _path(file, layer)
    kml = path.lower().endswith((".kml", ".kmz"))
    try:
        layers = [name for name, kind in pyogrio.list_layers(path) if kind]
        if layer not in layers and (layer or (len(layers) > 1 and not kml)):
            raise InputError(f"{file}: which layer is meant? Set `layer`. {suggestion(layer or '', layers)}")
        if kml:
            return _folders(path, [layer] if layer else layers)
        if path.lower().endswith(".shp"):
            return _shapefile(path, crs, near)
        return _layer(path, layer or next(iter(layers), 0), crs, near)
    except (DataSourceError, DataLayerError, UnicodeDecodeError) as error:
        cause = str(error).partition(";")[0]
        raise InputError(f"{file}: cannot be read as points or polygons ({cause}). Export it again.") from None


def layer_with(file: File, field: str, word: str) -> str | None:
    """Of a file with several layers, the only one that has a field; or of those, the one whose name ends in a word."""
    if not file.url.lower().endswith((".gpkg", ".gdb", ".zip")):
        return None
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    try:
        path = _path(file.stamped(), None)[0]
        layers = [name for name, kind in pyogrio.list_layers(path) if kind]
        having = [name for name in layers if field in map(fold, pyogrio.read_info(path, layer=name)["fields"])]
    except (DataSourceError, DataLayerError, InputError):
        return None  # reading it will say what is wrong
    if len(having) > 1:
        having = [name for name in having if fold(name).endswith(word) and "historic" not in fold(name)]
    return having[0] if len(having) == 1 and len(layers) > 1 else None
