"""Postprocessing, and what a tile publishes."""

from collections.abc import Generator, Mapping
from dataclasses import dataclass, field

from landloom.core.cog import Style
from landloom.core.steps import Layer, Step
from landloom.flows.pool import Pool
from landloom.flows.wiring.imagery import Imagery
from landloom.flows.wiring.learning import anchor
from landloom.kernels.compiler import NODATA
from landloom.sources.labels import LabelMap
from landloom.sources.scene import REFLECTIVE
from landloom.tasks.assessment.agreement import cross
from landloom.tasks.filling.steps import FILLED
from landloom.tasks.postprocessing.steps import CONFIDENCE, change_style, landcover_style, postprocess
from landloom.tasks.publishing.products import Product

IMAGE = Style("reflectance × 10,000, with gaps filled", "int16", NODATA, bands=REFLECTIVE)


@dataclass
class Outputs:
    """What a recipe makes of a tile."""

    products: dict[int, list[Product]]
    """By epoch, the main map first."""
    workings: dict[int, list[Product]] = field(default_factory=dict)
    """Layers that can be exported, but are not kept as COGs."""
    findings: dict[str, Step] = field(default_factory=dict)


Graph = Generator[dict[str, Step], Pool, Outputs]
"""A recipe yields the artifacts that other tiles need, and is resumed with theirs once all have got so far."""


def land_cover(imagery: Imagery, probabilities: Mapping[int, Layer]) -> Outputs:
    run, legend = imagery.run, imagery.plan.legend
    maps = postprocess(
        box=imagery.box,
        epochs=run.epochs,
        series=tuple(probabilities[epoch] for epoch in run.epochs),
        changes=imagery.changes(run.epochs[0], run.epochs[-1]),
        legend=legend,
        settings=run.postprocessing,
    )
    outputs = Outputs({})
    for epoch in run.epochs:
        styles = {"landcover": landcover_style(legend), "confidence": CONFIDENCE}
        if epoch != run.epochs[0]:
            styles["change"] = change_style(legend)
        products = [Product(name, maps[name].only(f"_{epoch}"), style) for name, style in styles.items()]
        if filled := imagery.filled(epoch):
            products.append(Product("filled", filled, Style("pixels filled from other dates", legend=FILLED)))
        outputs.products[epoch] = products
        outputs.workings[epoch] = [
            Product("image", imagery.image(epoch), IMAGE),
            Product("observations", imagery.composites(epoch)["count"], Style("clear observations")),
        ]
    source = next((each for each in imagery.plan.labels if isinstance(each, LabelMap)), imagery.plan.labels[0])
    nearest = maps["landcover"].only(f"_{anchor(imagery, source)}")
    outputs.findings["cross"] = cross(tile=imagery.tile, landcover=nearest, labels=source, legend=legend)
    return outputs
