"""The postprocessing stage. Its layers have a band for each epoch, named like `_2001`."""

from collections.abc import Sequence

import numpy as np
from odc.geo.geobox import GeoBox

from landloom.core.artifacts import Bands
from landloom.core.cog import Style
from landloom.core.legends import NO_CLASS, Legend
from landloom.core.settings import Postprocessing
from landloom.core.steps import Layer, method
from landloom.core.windows import Window, trim
from landloom.core.work import Work
from landloom.tasks.change.miica import changed
from landloom.tasks.classification import probabilities
from landloom.tasks.postprocessing import consistency, sieve

_UNSEEN = 0.15  # the probability given to a class that an epoch had no samples of


def yearly(epochs: Sequence[int], dtype: str = "uint8") -> Bands:
    return Bands(tuple(f"_{epoch}" for epoch in epochs), dtype, int(np.iinfo(dtype).max))


def landcover_style(legend: Legend) -> Style:
    dtype = legend.to_codes(np.zeros(0, np.uint8)).dtype
    return Style("land cover", dtype.name, int(np.iinfo(dtype).max), legend)


def change_style(legend: Legend) -> Style:
    dtype = "uint16" if legend.base == 100 else "uint32"
    return Style(
        "land cover change since the previous epoch",
        dtype,
        int(np.iinfo(dtype).max),
        legend,
        transitions=True,
    )


CONFIDENCE = Style("confidence in the mapped class, %")


def from_to(maps: np.ndarray, legend: Legend) -> np.ndarray:
    """Change codes for each epoch of (epochs, rows, columns) class positions. The first has no data."""
    style = change_style(legend)
    codes = legend.to_codes(maps).astype(style.dtype)
    change = np.full(maps.shape, style.nodata, style.dtype)
    known = (maps[1:] != NO_CLASS) & (maps[:-1] != NO_CLASS)
    change[1:] = np.where(known, (codes[:-1] * legend.base + codes[1:]) * (maps[1:] != maps[:-1]), style.nodata)
    return change


@method("postprocessing", version=1)
def postprocess(
    work: Work,
    *,
    box: GeoBox,
    epochs: tuple[int, ...],
    series: tuple[Layer, ...],
    changes: tuple[Layer, ...],
    legend: Legend,
    settings: Postprocessing,
) -> None:
    rasters = [work.raster(layer) for layer in series]
    classes = probabilities.classes_of(*rasters)
    positions = np.full(256, NO_CLASS, np.uint8)
    positions[: len(classes)] = classes
    halo = sieve.reach(settings.mmu)

    def block(window: Window) -> dict[str, np.ndarray]:
        wide = window.pad(halo)
        together = settings.consistency and len(series) > 1
        chances = np.stack([probabilities.read(raster, wide, classes, _UNSEEN * together) for raster in rasters])
        if together:
            maps = consistency.decoded(chances, np.stack([changed(work.raster(layer).band(wide)) for layer in changes]))
        else:
            maps = consistency.most_likely(chances)
        if settings.mmu > 1:
            maps = sieve.sieved(maps, settings.mmu, consistency.evidence(chances))
        maps, chances = trim(maps, halo), trim(chances, halo)
        chosen = np.take_along_axis(chances, np.minimum(maps, len(classes) - 1)[:, None], axis=1)[:, 0]
        return {
            "landcover": legend.to_codes(positions[maps]),
            "confidence": np.nan_to_num(np.rint(100 * chosen), nan=255),
            "change": from_to(positions[maps], legend),
        }

    layers = {
        "landcover": yearly(epochs, landcover_style(legend).dtype),
        "confidence": yearly(epochs),
        "change": yearly(epochs, change_style(legend).dtype),
    }
    work.write(box, layers, block, 16 * len(epochs) * len(classes))
