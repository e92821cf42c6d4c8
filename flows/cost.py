"""What a run is expected to cost."""

from collections.abc import Mapping
from dataclasses import dataclass

from landloom.flows import seasons
from landloom.flows.plan import Plan, Scenes
from landloom.sources.observations import overpasses

# For each pixel and epoch; and for each pixel and observation.
_SECONDS = (7e-6, 0.25e-6)
_BYTES = (170.0, 0.02)
_SECONDS_PER_MODEL = 15.0


@dataclass(frozen=True)
class Cost:
    core_hours: float
    memory_gb: float
    storage_gb: float


def expected_cost(plan: Plan, scenes: Scenes, unfinished: Mapping[str, float]) -> Cost:
    """`unfinished` is the share of each tile's work that is left."""
    seconds = stored = 0.0
    for name, share in unfinished.items():
        tile = plan.by_id[name]
        pixels = tile.box.height * tile.box.width
        for epoch in plan.run.epochs:
            observations = len(overpasses(seasons.select(plan.run, tile, scenes[name], epoch)[0]))
            seconds += share * (pixels * (_SECONDS[0] + observations * _SECONDS[1]) + _SECONDS_PER_MODEL)
            stored += share * pixels * (_BYTES[0] + observations * _BYTES[1])
    return Cost(round(seconds / 3600, 4), 2.0, round(stored / 1e9, 4))
