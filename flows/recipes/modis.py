"""Friedl et al. 2010: annual 500 m land cover by the method of MCD12Q1 Collection 5."""

from typing import Any

from landloom.flows.wiring.imagery import Imagery
from landloom.flows.wiring.products import Graph, land_cover

DEFAULTS: dict[str, Any] = {
    "grid": {"name": "native"},
    "features": {"methods": ["modis"], "season": [1, 12]},
    "change": {"method": "none"},
    "training": {"local": False, "relabel": False},
    "classification": {
        "rounds": 200,
        "learning_rate": 0.1,
        "extra_trees": True,
        "prior": 0,
        "smooth": False,
        "balance": True,
        "regional_prior": 0.25,
        "special_classes": True,
        "validation": "sites",
    },
    "postprocessing": {"mmu": 1, "temporal": "stabilise", "carry": True},
}


def wire(imagery: Imagery) -> Graph:
    return land_cover(imagery, more_legends=True)
