"""Writing simulated rasters."""

import numpy as np
from odc.geo.geobox import GeoBox
from rasterio.io import MemoryFile

from landloom.geo.gdal import gdal_settings
from landloom.store.store import Store


def write_raster(
    folder: Store, name: str, values: np.ndarray, box: GeoBox, nodata: float | None, point: bool = False
) -> None:
    """A Cloud Optimized GeoTIFF of (rows, columns) or (bands, rows, columns), laid out as USGS's are."""
    bands = values.reshape(-1, *box.shape)
    with gdal_settings(), MemoryFile() as memory:
        with memory.open(
            driver="COG", width=box.width, height=box.height, count=len(bands), dtype=values.dtype, nodata=nodata,
            crs=str(box.crs), transform=box.affine, blocksize=256, compress="deflate", level=1, predictor="yes",
            overview_resampling="nearest",
        ) as out:  # fmt: skip
            out.update_tags(AREA_OR_POINT="Point" if point else "Area")
            out.write(bands)
        folder.write(name, memory.read())
