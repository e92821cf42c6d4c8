"""Postprocessing, what a tile publishes, and the whole graph of a land cover recipe."""

from collections.abc import Generator
from dataclasses import dataclass, field

from landloom.core import builtin
from landloom.core.cog import Style
from landloom.core.legends import URBAN
from landloom.core.steps import Layer, Step
from landloom.flows.pool import Pool
from landloom.flows.wiring import training
from landloom.flows.wiring.imagery import Imagery
from landloom.flows.wiring.learning import Learning
from landloom.kernels.compiler import NODATA
from landloom.sources.labels import LabelMap
from landloom.sources.scene import REFLECTIVE
from landloom.tasks.assessment.agreement import cross
from landloom.tasks.classification.novelty import UNFAMILIAR
from landloom.tasks.filling.steps import FILLED
from landloom.tasks.postprocessing import steps
from landloom.tasks.postprocessing.schemes import SCHEMES, schemes
from landloom.tasks.publishing.products import Product

IMAGE = Style("reflectance × 10,000, with gaps filled", "int16", NODATA, bands=(*REFLECTIVE, "evi"))

# The ancillary layer, the words of the class that it sets, and its values that do: a 0/1 mask's, or NLCD's.
MASKS = (("water", ("water",), (1,)), ("urban", URBAN, (1, 22, 23, 24)))


@dataclass
class Outputs:
    """What a recipe makes of a tile."""

    products: dict[int, list[Product]] = field(default_factory=dict)
    """By epoch, the main map first."""
    workings: dict[int, list[Product]] = field(default_factory=dict)
    """Layers that can be exported, but are not kept as COGs. The products must be made from their artifacts."""
    findings: dict[str, Step] = field(default_factory=dict)


Graph = Generator[dict[str, Step], Pool, Outputs]
"""A recipe yields the artifacts that other tiles need, and is resumed with theirs once all have got so far."""


def class_maps(imagery: Imagery, maps: Step, legend: builtin.Legend) -> Outputs:
    """The products that every land cover recipe has, from an artifact with postprocessing's layers."""
    epochs, outputs = imagery.run.epochs, Outputs(findings=imagery.checks())
    for epoch in epochs:
        styles = {"landcover": steps.landcover_style(legend), "confidence": steps.CONFIDENCE}
        if epoch != epochs[0]:
            styles["change"] = steps.change_style(legend)
            styles |= {"change_year": steps.change_year_style(epochs)} if epoch == epochs[-1] else {}
        outputs.products[epoch] = [Product(name, maps[name].only(f"_{epoch}"), style) for name, style in styles.items()]
        if filled := imagery.filled(epoch):
            outputs.products[epoch].append(
                Product("filled", filled, Style("pixels filled from other dates", legend=FILLED))
            )
        outputs.workings[epoch] = [Product("image", imagery.image(epoch), IMAGE)]
        if not (imagery.modis or imagery.single_image):
            outputs.workings[epoch].append(
                Product("observations", imagery.composites(epoch)["count"], Style("clear observations"))
            )
    source = next((each for each in imagery.plan.labels if isinstance(each, LabelMap)), imagery.plan.labels[0])
    nearest = maps["landcover"].only(f"_{training.anchor(imagery, source)}")
    outputs.findings["cross"] = cross(tile=imagery.tile, landcover=nearest, labels=source, legend=imagery.plan.legend)
    return outputs


def _more_legends(imagery: Imagery, maps: Step, predicted: Layer, epoch: int) -> list[Product]:
    legend, band = imagery.plan.legend, f"_{epoch}"
    products = [Product("second", maps["second"].only(band), steps.landcover_style(legend, "second most likely class"))]
    if legend in (builtin.IGBP, builtin.IGBP_5):
        given = {
            name: layer
            for name, layer in imagery.plan.ancillary.items()
            if name in ("leaf_type", "phenology", "crop_type")
        }
        step = schemes(
            box=imagery.box,
            epoch=epoch,
            landcover=maps["landcover"].only(band),
            predicted=predicted,
            legend=legend,
            maps=given,
        ).of(epoch)
        products += [
            Product(name, step[name].only(band), Style(f"land cover, {name.upper()} legend", legend=own))
            for name, own in SCHEMES.items()
        ]
    return products


def land_cover(imagery: Imagery, unfamiliar: bool = False, more_legends: bool = False) -> Graph:
    """Samples, a pool, models, probabilities and maps, each by the method that the run file names."""
    plan, epochs, settings = imagery.plan, imagery.run.epochs, imagery.run.postprocessing
    pool = yield {f"samples {epoch}": training.samples(imagery, epoch) for epoch in epochs}
    learning = Learning(imagery, pool, unfamiliar)
    series, decoding = tuple(map(learning.probabilities, epochs)), settings.temporal == "decode"
    maps = steps.postprocess(
        box=imagery.box,
        epochs=epochs,
        series=series,
        changes=imagery.changes(epochs[0], epochs[-1]) if decoding else (),
        filled=tuple(filter(None, map(imagery.filled, epochs))) if decoding else (),
        overlays=tuple(
            steps.Overlay(plan.ancillary[name], values, position)
            for name, words, values in MASKS
            for position in plan.legend.matching(words)[:1] * (name in plan.ancillary)
        ),
        earlier=plan.earlier_map(epochs[0]) if settings.carry else None,
        legend=plan.legend,
        second=more_legends,
        settings=settings,
    )
    outputs = class_maps(imagery, maps, plan.legend)
    for epoch, predicted in zip(epochs, series):
        if unfamiliar:
            style = Style("places unlike any training sample", legend=UNFAMILIAR)
            outputs.products[epoch].append(Product("unfamiliar", learning.classified(epoch)["unfamiliar"], style))
        if more_legends:
            outputs.products[epoch] += _more_legends(imagery, maps, predicted, epoch)
    outputs.findings |= learning.findings()
    return outputs
