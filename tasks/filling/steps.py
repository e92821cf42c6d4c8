"""The filling stage. Its artifact holds only the estimates, as patches for the composites' gaps."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from odc.geo.geobox import GeoBox

from landloom.geo.windows import Window, trim
from landloom.kernels.compiler import NODATA
from landloom.settings.legends import Legend
from landloom.store.artifacts import Bands
from landloom.store.references import Layer
from landloom.store.steps import method
from landloom.store.work import Work
from landloom.tasks.filling.regression import REACH, Regression

OBSERVED, PARTLY_FILLED, WHOLLY_FILLED = 0, 1, 2
FILLED = Legend.of(
    [
        (OBSERVED, "observed", "#f2f2f2"),
        (PARTLY_FILLED, "filled from other dates of the epoch", "#fdb863"),
        (WHOLLY_FILLED, "filled from another epoch", "#b2182b"),
    ]
)
FILLED_BANDS = Bands(("filled",), "uint8", 255)


@dataclass(frozen=True)
class Gaps:
    """A composite, and the images to fill it from: those of its own epoch, else those of others."""

    target: Layer
    references: tuple[Layer, ...]
    reserves: tuple[Layer, ...]


@method("filling", version=1)
def fill(work: Work, *, box: GeoBox, gaps: Mapping[str, Gaps], image: str) -> None:
    """`image` names the composite of the whole epoch."""
    layers = {layer for each in gaps.values() for layer in (each.target, *each.references, *each.reserves)}
    samples = {layer: work.raster(layer).thinned(60_000) for layer in layers}
    models = {
        name: Regression(
            samples[each.target],
            [samples[ref] for ref in each.references + each.reserves],
            len(each.reserves),
        )
        for name, each in gaps.items()
    }

    def counterparts(each: Gaps) -> list[int] | None:
        """For each band of the target, the band of the same variable in all of its references."""
        variables = [name.rpartition("_")[0] for name in work.raster(each.target).names]
        known = {work.raster(ref).names for ref in each.references + each.reserves}
        names = known.pop() if len(known) == 1 else ()
        return [names.index(variable) for variable in variables] if set(variables) <= set(names) else None

    def block(window: Window) -> dict[str, np.ndarray]:
        patches = {}
        for name, each in gaps.items():
            target = work.raster(each.target).read(window.pad(REACH))
            sources = each.references + each.reserves if (trim(target, REACH) == NODATA).any() else ()
            references = [work.raster(layer).read(window.pad(REACH)) for layer in sources]
            patches[name] = models[name].fill(target, references, counterparts(each))
        filled = np.where(work.raster(gaps[image].target).band(window) == NODATA, 255, OBSERVED)
        for name, patch in sorted(patches.items(), key=lambda item: item[0] == image):
            filled[patch[0] != NODATA] = WHOLLY_FILLED if name == image else PARTLY_FILLED
        return patches | {"filled": filled}

    patches = {name: Bands(work.raster(each.target).names) for name, each in gaps.items()}
    work.write(box, patches | {"filled": FILLED_BANDS}, block, 900)
