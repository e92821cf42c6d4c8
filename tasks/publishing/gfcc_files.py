"""A release's tree cover and forest change under the names of the GFCC products (Sexton et al. 2016, 3.2)."""

import gzip
import io
from pathlib import Path

from PIL import Image

from landloom.io.rasters.reading import keep_open, opened
from landloom.store.store import Store
from landloom.store.work import Reader
from landloom.tasks.publishing import pictures
from landloom.tasks.publishing.release import Release

ENDINGS = {
    "treecover": {"treecover": "", "uncertainty": "_err", "source": "_idx"},
    "change": {"change": "_CM", "change_probability": "_CP"},
}
"""For each product, the layers that it holds and the ending of each one's file name."""


def write_gfcc(store: Store, release: Release, layer: str, epoch: int, out: Path) -> None:
    """Write `treecover` or `change` as a folder for each tile, of gzipped GeoTIFFs and browse images."""
    for maps in (maps for maps in release.tiles if maps.has(epoch, layer)):
        before = maps.editions[epoch].since or release.epochs[release.epochs.index(epoch) - 1]
        name = f"{maps.tile.id}_TC_{epoch}" if layer == "treecover" else f"{maps.tile.id}_FCC_{before}{epoch}"
        files = {
            f"{ending}.tif.gz": gzip.compress(store.read(maps.path(epoch, own)), 1, mtime=0)
            for own, ending in ENDINGS[layer].items()
        }
        with keep_open(), opened(store.file(maps.path(epoch, layer))) as dataset:
            values = dataset.reduced(-(-max(dataset.box.shape) // 1024))[0][0]
        picture = Image.fromarray(pictures.coloured(values, maps.styles[layer])).convert("RGB")
        for kind, side in (("browse", 1024), ("preview", 200)):
            picture.thumbnail((side, side))
            picture.save(jpeg := io.BytesIO(), "JPEG")
            files[f".{kind}.jpg"] = jpeg.getvalue()
        if layer == "treecover":
            images = Reader(store).info(maps.findings[f"cover {epoch}"])["images"]
            files["_idx.txt"] = "".join(f"{image['day']} {' '.join(image['scenes'])}\n" for image in images).encode()
        (out / name).mkdir(parents=True, exist_ok=True)
        for ending, data in files.items():
            (out / name / f"{name}{ending}").write_bytes(data)
