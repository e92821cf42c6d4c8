"""Xie et al. 2019: 30 m land cover from monthly composites, trained on the purest cells of MODIS land cover.

scenes of three years → c-factor and terrain correction        features.nbar, features.topographic
→ a composite of each month, and topography                    features.methods
MCD12Q1 → rules i to v → a sample in the map's proportions     training.method: homogeneous
a random forest for each scene → class and vote share          classification
"""

from collections.abc import Sequence

from landloom.geo.tiles import Tile
from landloom.recipes.plan import Plan
from landloom.recipes.recipe import Demo, Graph, Rates, Recipe
from landloom.recipes.wiring import training
from landloom.recipes.wiring.classification import Classifier
from landloom.recipes.wiring.imagery import imagery_of
from landloom.recipes.wiring.products import class_maps, postprocessed
from landloom.sources.imagery.scene import Scene


def graph(plan: Plan, tile: Tile, scenes: Sequence[Scene]) -> Graph:
    imagery = imagery_of(plan, tile, scenes)
    neighbours = yield training.samples_to_share(imagery)
    classifier = Classifier(imagery, neighbours)
    maps = postprocessed(imagery, classifier.series())
    return class_maps(imagery, maps, plan.legend, classifier.findings())


RECIPE = Recipe(
    name="monthly",
    graph=graph,
    defaults={
        "grid": {"name": "native"},
        "masking": {"buffer": 0, "outliers": False},
        "features": {
            "methods": ["monthly_median", "topography"],
            "season": "growing",
            "years": 3,
            "nbar": True,
            "topographic": True,
        },
        "change": {"method": "none"},
        "training": {"method": "homogeneous", "samples": 3000, "exclude": ["mosaic"]},
        "classification": {"method": "random_forest", "trees": 100, "prior": 0, "smooth": False},
        "postprocessing": {"mmu": 1, "temporal": "none"},
    },
    rates=Rates(pixel_us=3.5, observation_us=0.38, model_seconds=15, pixel_bytes=104, tile_gb=0.2),
    demo=Demo({"recipe": "monthly", "size": 448, "years": [2010], "scenes_per_year": 7}, {"grid": "custom"}),
)
