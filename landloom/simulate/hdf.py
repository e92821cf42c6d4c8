"""Writing HDF-EOS grids, as MODIS and GWELD products are."""

import tempfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from odc.geo.geobox import GeoBox

from landloom.geo import coordinates
from landloom.store.store import Store


def write_hdf(folder: Store, name: str, box: GeoBox, layers: Mapping[str, tuple[np.ndarray, int]]) -> None:
    """Each layer comes with its fill value. The file covers only `box`, as a subset of a real tile would."""
    from pyhdf.SD import SD, SDC

    left, bottom, right, top = coordinates.bounds_of(box)
    kinds = {"uint8": SDC.UINT8, "int16": SDC.INT16, "uint16": SDC.UINT16}
    structure = (
        f"GROUP=GridStructure\nGROUP=GRID_1\nXDim={box.width}\nYDim={box.height}\n"
        f"UpperLeftPointMtrs=({left:.6f},{top:.6f})\nLowerRightMtrs=({right:.6f},{bottom:.6f})\n"
        "Projection=GCTP_SNSOID\nEND_GROUP=GRID_1\nEND_GROUP=GridStructure\nEND\n"
    )
    with tempfile.TemporaryDirectory(prefix="landloom-") as scratch:
        file = SD(path := f"{scratch}/grid.hdf", SDC.WRITE | SDC.CREATE)
        file.attr("StructMetadata.0").set(SDC.CHAR, structure)
        file.attr("Origin").set(SDC.CHAR, "Simulated by Landloom")
        for layer, (values, fill) in layers.items():
            dataset = file.create(layer, kinds[values.dtype.name], values.shape)
            dataset.setfillvalue(fill)
            dataset.setcompress(SDC.COMP_DEFLATE, 1)
            dataset[:] = values
            dataset.endaccess()
        file.end()
        folder.upload(name, Path(path))
