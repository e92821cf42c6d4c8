"""Zhang & Roy 2017: 30 m land cover from temporal metrics, trained on MODIS land cover.

monthly nadir composites of three years → 39 metrics                       features.methods: gweld
stable, confident MCD12Q1 cells → the pixel nearest each cell's centroid   training.method: systematic
a systematic sample of all tiles → samples swapped in from 3 × 3 tiles
a random forest for each tile → class and vote share → urban mask          classification, ancillary.urban
"""

from landloom.recipes.graphs import model_for_each_epoch
from landloom.recipes.recipe import Demo, Rates, Recipe

RECIPE = Recipe(
    name="gweld",
    graph=model_for_each_epoch,
    defaults={
        "grid": {"name": "gweld"},
        "masking": {"buffer": 0, "outliers": False},
        "filling": {"method": "none"},
        "features": {"methods": ["gweld"], "season": "growing", "years": 3, "nbar": True},
        "change": {"method": "none"},
        "training": {"method": "systematic", "percent": 1.0, "samples": 5000, "exclude": ["urban"]},
        "classification": {"method": "random_forest", "trees": 500, "bagging": 0.632, "prior": 0, "smooth": False},
        "postprocessing": {"mmu": 1, "temporal": "none"},
    },
    rates=Rates(pixel_us=0.7, observation_us=0.08, model_seconds=1, pixel_bytes=7, tile_gb=0.1),
    demo=Demo(
        {"recipe": "gweld", "size": 448, "years": [2010]},
        {"classification": {"trees": 150}, "ancillary": {"dem": None}},
    ),
)
