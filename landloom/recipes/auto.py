"""The default recipe. The schema's own defaults are its settings.

observations → masks → composites → filled gaps → spectral change between epochs
labels of unchanged pixels → relabelled by the imagery → LightGBM
probabilities → smoothing and the labels' local prior → decoding through time → mapping unit
"""

from collections.abc import Sequence
from dataclasses import replace

from landloom.geo.tiles import Tile
from landloom.recipes.plan import Plan
from landloom.recipes.recipe import Demo, Graph, Rates, Recipe
from landloom.recipes.wiring import training
from landloom.recipes.wiring.classification import Classifier
from landloom.recipes.wiring.imagery import imagery_of, once
from landloom.recipes.wiring.products import class_maps, postprocessed
from landloom.settings import builtin
from landloom.settings.styles import Style
from landloom.sources.imagery.scene import Scene
from landloom.store.steps import Step
from landloom.tasks.classification.novelty import UNFAMILIAR
from landloom.tasks.classification.steps import classify
from landloom.tasks.publishing.products import Product


class _FlaggingClassifier(Classifier):
    """Also flags the pixels that are unlike any training sample."""

    @once
    def classified(self, epoch: int) -> Step:
        stack = self.imagery.stack(epoch)
        step = classify(
            box=self.imagery.box, stack=stack, model=self.model(epoch), training_set=self.training_set(epoch)
        )
        return step.of(epoch)


def graph(plan: Plan, tile: Tile, scenes: Sequence[Scene]) -> Graph:
    imagery = imagery_of(plan, tile, scenes)
    neighbours = yield training.samples_to_share(imagery)
    classifier = _FlaggingClassifier(imagery, neighbours)
    maps = postprocessed(imagery, classifier.series())
    outputs = class_maps(imagery, maps, plan.legend, classifier.findings())
    style = Style("places unlike any training sample", legend=UNFAMILIAR)
    for epoch in plan.run.epochs:
        outputs.products[epoch].append(Product("unfamiliar", classifier.classified(epoch)["unfamiliar"], style))
    return outputs


def prepare(plan: Plan) -> Plan:
    """MODIS's mosaic is a class of cells. Their pixels are cropland or natural, so it is not learnt."""
    coarse = all(source.kind(plan.tiles[0].box) == "coarse" for source in plan.labels)
    if not coarse or plan.run.training.exclude or plan.legend not in (builtin.IGBP, builtin.IGBP_5, builtin.UMD):
        return plan
    settings = plan.run.training.model_copy(update={"exclude": ("mosaic",)})
    return replace(plan, run=plan.run.model_copy(update={"training": settings}))


RECIPE = Recipe(
    name="auto",
    graph=graph,
    prepare=prepare,
    rates=Rates(pixel_us=5.1, observation_us=0.27, model_seconds=10, pixel_bytes=107, tile_gb=0.2),
    demo=Demo({"size": 224}, {"grid": {"tile_size": 128}, "training": {"samples": 10_000}}),
)
