"""Writing Cloud Optimized GeoTIFFs with their colours and class names."""

import math
import tempfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import rasterio
import rasterio.shutil
from odc.geo.geobox import GeoBox

from landloom.core.legends import Legend
from landloom.core.rasters import gdal_settings
from landloom.core.windows import Window


@dataclass(frozen=True)
class Style:
    """How a layer is stored and shown."""

    description: str
    dtype: str = "uint8"
    nodata: int = 255
    legend: Legend | None = None
    """For classes; None for quantities."""
    bands: tuple[str, ...] = ()
    """Names, where there are several."""
    transitions: bool = False
    """Whether values are changes from one class of the legend to another."""
    flags: Legend | None = None
    """For a quantity: values that stand for something else. Such a layer is never averaged."""

    def showing(self, values: Iterable[int]) -> "Style":
        """The style of a file that holds these values. Only the transitions that occur are named."""
        if self.legend is None or not self.transitions:
            return self
        return replace(self, legend=self.legend.transitions(values), transitions=False)

    def palette(self) -> dict[int, tuple[int, int, int, int]]:
        """RGBA by value; empty where a GeoTIFF of this kind cannot hold one."""
        if self.legend is None or self.dtype not in ("uint8", "uint16"):
            return {}
        return {entry.code: (*entry.rgb, 255) for entry in self.legend.classes} | {self.nodata: (0, 0, 0, 0)}


def write_cog(path: Path, box: GeoBox, style: Style, read: Callable[[Window], np.ndarray | None]) -> None:
    """Write a raster block by block. `read` gives a window's values, or None where it has none."""
    count = max(len(style.bands), 1)
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".landloom-") as folder, gdal_settings():
        draft, final = Path(folder, "draft.tif"), Path(folder, "final.tif")
        with rasterio.open(
            draft, "w", "GTiff", box.width, box.height, count, str(box.crs), box.affine, style.dtype, style.nodata,
            tiled=True, blockxsize=512, blockysize=512, compress="zstd", zstd_level=1, bigtiff="yes", sparse_ok=True,
        ) as out:  # fmt: skip
            if palette := style.palette():
                out.write_colormap(1, palette)
            if style.legend:
                out.update_tags(1, **{f"CLASS_{entry.code}": entry.name for entry in style.legend.classes})
            out.descriptions = style.bands or (style.description,)
            for window in Window.whole(box).blocks(1024):
                if (values := read(window)) is not None:
                    place = rasterio.windows.Window(window.col, window.row, window.width, window.height)
                    out.write(values.reshape(count, *window.shape).astype(style.dtype, copy=False), window=place)
        longest = max(box.height, box.width)
        rasterio.shutil.copy(
            draft, final, driver="COG", compress="deflate", level=3, bigtiff="if_safer",
            overview_resampling="average" if style.legend is None and style.flags is None else "nearest",
            overview_count=max(math.ceil(math.log2(longest / 512)), int(longest > 1)),
        )  # fmt: skip
        final.replace(path)


def sidecar(style: Style) -> bytes:
    """A `.aux.xml` file, from which QGIS and ArcGIS take class names and colours."""
    assert style.legend is not None
    root = ElementTree.Element("PAMDataset")
    band = ElementTree.SubElement(root, "PAMRasterBand", band="1")
    if style.dtype != "uint32":
        names = ElementTree.SubElement(band, "CategoryNames")
        known = {entry.code: entry.name for entry in style.legend.classes}
        for code in range(max(known) + 1):
            ElementTree.SubElement(names, "Category").text = known.get(code, "")
    table = ElementTree.SubElement(band, "GDALRasterAttributeTable", tableType="thematic")
    columns = (
        ("Value", 0, 5),
        ("Class", 2, 2),
        ("Red", 0, 6),
        ("Green", 0, 7),
        ("Blue", 0, 8),
    )  # name, type, usage
    for index, column in enumerate(columns):
        definition = ElementTree.SubElement(table, "FieldDefn", index=str(index))
        for tag, text in zip(("Name", "Type", "Usage"), column):
            ElementTree.SubElement(definition, tag).text = str(text)
    for index, entry in enumerate(style.legend.classes):
        row = ElementTree.SubElement(table, "Row", index=str(index))
        for value in (entry.code, entry.name, *entry.rgb):
            ElementTree.SubElement(row, "F").text = str(value)
    return ElementTree.tostring(root, encoding="utf-8")
