"""Writing Cloud Optimized GeoTIFFs with their colours and class names."""

import math
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Protocol

import numpy as np
import rasterio
import rasterio.shutil
from odc.geo.geobox import GeoBox

from landloom.geo.gdal import gdal_settings
from landloom.geo.windows import Window


class Format(Protocol):
    """What a file must say about its values."""

    @property
    def dtype(self) -> str: ...

    @property
    def nodata(self) -> int: ...

    @property
    def band_names(self) -> tuple[str, ...]: ...

    @property
    def class_names(self) -> dict[int, str]: ...

    @property
    def averaged(self) -> bool: ...

    def palette(self) -> dict[int, tuple[int, int, int, int]]: ...


def write_cog(path: Path, box: GeoBox, style: Format, read: Callable[[Window], np.ndarray | None]) -> None:
    """Write a raster block by block. `read` gives a window's values, or None where it has none."""
    count = len(style.band_names)
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".landloom-") as folder, gdal_settings():
        draft = Path(folder, "draft.tif")
        final = Path(folder, "final.tif")
        with rasterio.open(
            draft, "w", "GTiff", box.width, box.height, count, str(box.crs), box.affine, style.dtype, style.nodata,
            tiled=True, blockxsize=512, blockysize=512, compress="zstd", zstd_level=1, bigtiff="yes", sparse_ok=True,
        ) as out:  # fmt: skip
            if palette := style.palette():
                out.write_colormap(1, palette)
            out.update_tags(1, **{f"CLASS_{code}": name for code, name in style.class_names.items()})
            out.descriptions = style.band_names
            for window in Window.whole(box).blocks(1024):
                if (values := read(window)) is not None:
                    place = rasterio.windows.Window(window.col, window.row, window.width, window.height)
                    out.write(values.reshape(count, *window.shape).astype(style.dtype, copy=False), window=place)
        longest = max(box.height, box.width)
        rasterio.shutil.copy(
            draft, final, driver="COG", compress="deflate", level=3, bigtiff="if_safer",
            overview_resampling="average" if style.averaged else "nearest",
            overview_count=max(math.ceil(math.log2(longest / 512)), int(longest > 1)),
        )  # fmt: skip
        final.replace(path)
