"""Xie et al. 2019: 30 m land cover from monthly composites, trained on the purest cells of MODIS land cover.

scenes of three years → c-factor and terrain correction        features.nbar, features.topographic
→ a composite of each month, and topography                    features.methods
MCD12Q1 → rules i to v → a sample in the map's proportions     training.method: homogeneous
a random forest for each scene → class and vote share          classification
"""

from landloom.recipes.graphs import model_for_each_epoch
from landloom.recipes.recipe import Demo, Rates, Recipe

RECIPE = Recipe(
    name="monthly",
    graph=model_for_each_epoch,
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
    rates=Rates(pixel_us=3.0, observation_us=0.22, model_seconds=2, pixel_bytes=10, tile_gb=0.1),
    demo=Demo({"recipe": "monthly", "size": 448, "years": [2010], "scenes_per_year": 7}, {"grid": "custom"}),
)
