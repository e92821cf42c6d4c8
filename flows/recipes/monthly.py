"""Xie et al. 2019: 30 m land cover from monthly composites, trained on the purest cells of MODIS land cover."""

from typing import Any

from landloom.flows.wiring.products import land_cover

DEFAULTS: dict[str, Any] = {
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
}

wire = land_cover
