"""The settings under which GDAL is called."""

import rasterio
from rasterio.session import DummySession


def gdal_settings() -> rasterio.Env:
    """GDAL never touches the network itself, so rasterio is kept from looking for cloud credentials."""
    return rasterio.Env(session=DummySession(), GDAL_DISABLE_READDIR_ON_OPEN="TRUE", GDAL_CACHEMAX=400 * 2**20)
