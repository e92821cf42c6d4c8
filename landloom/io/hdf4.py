"""HDF-EOS grids. rasterio's wheels cannot read them, so a layer is copied to a scratch GeoTIFF when first read."""

import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import rasterio
from odc.geo.geobox import GeoBox

from landloom.errors import InputError
from landloom.geo import coordinates
from landloom.geo.grids import SINUSOIDAL, Gweld
from landloom.io.archives import local_path
from landloom.io.files import File
from landloom.io.scratch import cached_folder

_lock = threading.RLock()  # the HDF4 library is not thread-safe


@dataclass(frozen=True)
class Variable:
    grid: GeoBox
    attributes: dict[str, Any]


@contextmanager
def _opened(file: File) -> Iterator[Any]:
    from pyhdf.error import HDF4Error
    from pyhdf.SD import SD

    path = local_path(file if file.stamp else file.stamped())
    with _lock:
        try:
            source = SD(path)
            try:
                yield source
            finally:
                source.end()
        except (HDF4Error, ValueError) as error:
            raise InputError(
                f"{file}: cannot be read as HDF4 ({error}). It may be cut short: fetch it again."
            ) from None


def _grid(file: File, structure: str, shape: tuple[int, int]) -> GeoBox:
    corners = [re.search(rf"{key}=\(([^,]+),([^)]+)\)", structure) for key in ("UpperLeftPointMtrs", "LowerRightMtrs")]
    if corners[0] and corners[1]:
        left, top, right, bottom = map(float, (*corners[0].groups(), *corners[1].groups()))
        crs = SINUSOIDAL
        if "GCTP_GEO" in structure:  # corners are packed as DDDMMMSSS
            crs = coordinates.LONLAT
            left, top, right, bottom = (value / 1e6 for value in (left, top, right, bottom))
        return coordinates.make_box(
            crs, ((right - left) / shape[1], 0.0, left, 0.0, (bottom - top) / shape[0], top), shape
        )
    named = re.search(r"hh\d\dvv\d\d\.h\dv\d", file.name)
    if named and (place := Gweld().place(named[0])):
        return coordinates.make_box(SINUSOIDAL, Gweld().cell(place).box.affine[:6], shape)
    raise InputError(f"{file}: it has no HDF-EOS grid. Use a gridded product, not a swath.")


@lru_cache(maxsize=4096)
def variables(file: File) -> dict[str, Variable]:
    """The two-dimensional layers."""
    with _opened(file) as source:
        structure = source.attributes().get("StructMetadata.0", "")
        return {
            name: Variable(_grid(file, structure, tuple(shape)), source.select(name).attributes())
            for name, (_, shape, *_) in source.datasets().items()
            if len(shape) == 2
        }


def as_geotiff(layer: File) -> str:
    def convert(folder: Path) -> None:
        if (variable := variables(layer.outer).get(layer.inner)) is None:
            raise InputError(f"{layer.outer}: it has no layer '{layer.inner}'. Check that it is the right product.")
        with _opened(layer.outer) as source:
            values = source.select(layer.inner).get()
        box = variable.grid
        fill = variable.attributes.get("_FillValue")
        with rasterio.open(
            folder / "layer.tif", "w", "GTiff", box.width, box.height, 1, str(box.crs), box.affine, values.dtype,
            fill if isinstance(fill, int | float) else None, tiled=True, compress="zstd", zstd_level=1,
        ) as out:  # fmt: skip
            out.write(values, 1)

    return str(cached_folder(layer, convert) / "layer.tif")
