"""The default recipe. The schema's own defaults are its settings."""

from typing import Any

from landloom.flows.wiring.imagery import Imagery
from landloom.flows.wiring.products import Graph, land_cover

DEFAULTS: dict[str, Any] = {}


def wire(imagery: Imagery) -> Graph:
    return land_cover(imagery, unfamiliar=True)
