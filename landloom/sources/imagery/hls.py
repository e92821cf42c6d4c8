"""Harmonized Landsat Sentinel-2, the L30 product."""

from landloom.sources.imagery.products import Product
from landloom.sources.imagery.scene import Scene


def read(product: Product) -> Scene | None:
    if product.level != "L30":
        return None
    bands = {name: product.band(f"B{number:02d}", scale=1e-4, nodata=-9999) for name, number in product.numbers.items()}
    bands["thermal"] = product.band("B10", scale=0.01, offset=273.15, nodata=-9999)
    return product.scene(bands, {"hls_fmask": product.band("FMASK", nodata=255)}, "nadir")
