"""Zarr cubes as xarray writes them: variables of (time, y, x) or (y, x), with coordinates and a CF grid mapping."""

import base64
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from typing import Any

import numpy as np
import pyproj
from odc.geo.geobox import GeoBox

from landloom.errors import InputError
from landloom.geo import coordinates
from landloom.geo.windows import Window
from landloom.io.addresses import is_remote
from landloom.io.files import File
from landloom.io.systems import filesystem
from landloom.io.text import dates_since

_X, _Y = re.compile("x|lon(gitude)?", re.IGNORECASE), re.compile("y|lat(itude)?", re.IGNORECASE)


@dataclass(frozen=True)
class Variable:
    grid: GeoBox
    dates: list[date]
    fill: float | None
    scale: float
    offset: float
    array: Any
    axes: tuple[str, ...]
    """Each of the array's is `time`, `x`, `y`, or `y up` if it runs from south to north."""


@contextmanager
def _faults(cube: File) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, KeyError, RuntimeError, pyproj.exceptions.CRSError) as error:
        raise InputError(f"{cube}: cannot be read as a Zarr cube ({error}). Write it again with xarray.") from None


def _dimensions(array: Any) -> list[str]:
    return list(array.attrs.get("_ARRAY_DIMENSIONS") or getattr(array.metadata, "dimension_names", None) or ())


def _crs(cube: File, group: Any, array: Any, x_name: str) -> str:
    mapping = array.attrs.get("grid_mapping") or "spatial_ref"
    attributes = dict(group.attrs) | dict(array.attrs) | (dict(group[mapping].attrs) if mapping in group else {})
    if stated := next((attributes[key] for key in ("crs_wkt", "spatial_ref", "crs") if key in attributes), None):
        crs = pyproj.CRS(stated)
        return f"EPSG:{code}" if (code := crs.to_epsg()) else str(crs.to_wkt())
    if x_name.lower() != "x":
        return coordinates.LONLAT
    raise InputError(f"{cube}: the cube has no CRS. Give it one, as with rioxarray's `write_crs`.")


def _variable(cube: File, group: Any, array: Any) -> Variable | None:
    names = _dimensions(array)
    axes = tuple("x" if _X.fullmatch(name) else "y" if _Y.fullmatch(name) else "time" for name in names)
    if sorted(axes) not in (["x", "y"], ["time", "x", "y"]) or min(array.shape[axes.index(a)] for a in "xy") < 2:
        return None
    x, y = (np.asarray(group[names[axes.index(axis)]][:], float) for axis in "xy")
    across, down = ((centres[-1] - centres[0]) / (len(centres) - 1) for centres in (x, y))
    transform = (across, 0.0, x[0] - across / 2, 0.0, -abs(down), y.max() + abs(down) / 2)
    grid = coordinates.make_box(_crs(cube, group, array, names[axes.index("x")]), transform, (len(y), len(x)))
    time = group[names[axes.index("time")]] if "time" in axes else None
    dates = [] if time is None else dates_since(time.attrs.get("units", ""), time[:].tolist())
    stated = array.attrs.get(
        "_FillValue", array.attrs.get("nodata", array.fill_value if array.metadata.zarr_format == 2 else None)
    )
    if isinstance(stated, str):  # xarray writes a float's bytes in base 64
        stated = np.frombuffer(base64.b64decode(stated), "<f8")[0]
    scale, offset = array.attrs.get("scale_factor", 1.0), array.attrs.get("add_offset", 0.0)
    axes = tuple("y up" if axis == "y" and down > 0 else axis for axis in axes)
    return Variable(grid, dates, None if stated is None else float(stated), scale, offset, array, axes)


@lru_cache(maxsize=64)
def variables(cube: File) -> dict[str, Variable]:
    import zarr
    from fsspec.implementations.asyn_wrapper import AsyncFileSystemWrapper

    with _faults(cube):
        store: Any = cube.url
        if is_remote(cube.url):
            system = AsyncFileSystemWrapper(filesystem(cube.url, cube.access), asynchronous=True)
            store = zarr.storage.FsspecStore(system, read_only=True, path=cube.url.removeprefix("s3://"))
        group = zarr.open_group(store, mode="r")
        found = {name: _variable(cube, group, array) for name, array in sorted(group.arrays())}
    return {name: each for name, each in found.items() if each}


def variable(layer: File) -> Variable:
    if (found := variables(layer.outer).get(layer.inner)) is None:
        raise InputError(f"{layer.outer}: it has no gridded variable '{layer.inner}'. Check the name.")
    return found


def read(layer: File, index: int, window: Window) -> np.ndarray:
    """A window of the date `index`, which counts from 1, with north at the top."""
    own = variable(layer)
    bottom = own.grid.height - window.row
    parts = {
        "time": index - 1,
        "x": slice(window.col, window.col + window.width),
        "y": slice(window.row, window.row + window.height),
        "y up": slice(bottom - window.height, bottom),
    }
    if not 1 <= index <= max(len(own.dates), 1):
        raise InputError(f"{layer}: there is no date number {index}; it has {len(own.dates)}. Correct the index.")
    with _faults(layer.outer):
        values = own.array[tuple(parts[axis] for axis in own.axes)]
    plane = [axis for axis in own.axes if axis != "time"]
    values = values.T if plane[0] == "x" else values
    return np.ascontiguousarray(values[::-1] if "y up" in plane else values)
