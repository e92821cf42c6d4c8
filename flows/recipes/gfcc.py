"""Sexton et al. 2016: tree cover, forest and forest change."""

from typing import Any

from landloom.core.errors import InputError
from landloom.flows.plan import Plan
from landloom.flows.wiring.forest import forest_cover
from landloom.sources.labels import LabelMap

DEFAULTS: dict[str, Any] = {
    "grid": {"name": "native"},
    "masking": {"detector": "acca", "leaf_on": 4},
    "filling": {"method": "none"},
    "features": {"methods": ["image"], "registration": True, "atmosphere": True},
    "training": {"samples": 30_000},
    "postprocessing": {"mmu": 3},
}

wire = forest_cover


def adapt(plan: Plan) -> Plan:
    if not all(isinstance(source, LabelMap) for source in plan.labels):
        raise InputError(
            f"{plan.run.labels[0].path}: the recipe `gfcc` learns from a map of tree cover. Give a raster."
        )
    return plan
