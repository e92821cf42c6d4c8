"""The default recipe. The schema's own defaults are its settings."""

from dataclasses import replace
from typing import Any

from landloom.core import builtin
from landloom.flows.plan import Plan
from landloom.flows.wiring.imagery import Imagery
from landloom.flows.wiring.products import Graph, land_cover

DEFAULTS: dict[str, Any] = {}


def wire(imagery: Imagery) -> Graph:
    return land_cover(imagery, unfamiliar=True)


def adapt(plan: Plan) -> Plan:
    """MODIS's mosaic is a class of cells. Their pixels are cropland or natural, so it is not learnt."""
    coarse = all(source.kind(plan.tiles[0].box) == "coarse" for source in plan.labels)
    if not coarse or plan.run.training.exclude or plan.legend not in (builtin.IGBP, builtin.IGBP_5, builtin.UMD):
        return plan
    training = plan.run.training.model_copy(update={"exclude": ("mosaic",)})
    return replace(plan, run=plan.run.model_copy(update={"training": training}))
