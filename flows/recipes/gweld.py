"""Zhang & Roy 2017: 30 m land cover from temporal metrics, trained on MODIS land cover."""

from typing import Any

from landloom.flows.wiring.products import land_cover

DEFAULTS: dict[str, Any] = {
    "grid": {"name": "gweld"},
    "masking": {"buffer": 0, "outliers": False},
    "filling": {"method": "none"},
    "features": {"methods": ["gweld"], "season": "growing", "years": 3, "nbar": True},
    "change": {"method": "none"},
    "training": {"method": "systematic", "percent": 1.0, "samples": 5000, "exclude": ["urban"]},
    "classification": {"method": "random_forest", "trees": 500, "bagging": 0.632, "prior": 0, "smooth": False},
    "postprocessing": {"mmu": 1, "temporal": "none"},
}

wire = land_cover
