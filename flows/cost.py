"""What a run is expected to cost."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from landloom.flows import seasons
from landloom.flows.plan import Plan, Scenes
from landloom.sources.observations import overpasses


class Rates(NamedTuple):
    """A recipe's costs for each epoch at its default settings, fitted to `python -m benchmarks recipes`."""

    pixel_us: float
    observation_us: float
    """For each pixel and observation."""
    model_seconds: float
    pixel_bytes: float
    tile_gb: float
    """Memory that a full-size tile adds."""


_RATES = {
    "auto": Rates(5.1, 0.27, 10, 107, 0.2),
    "gweld": Rates(9.1, 0.15, 15, 68, 0.1),
    "monthly": Rates(3.5, 0.38, 15, 104, 0.2),
    "nlcd": Rates(10.0, 0.32, 16, 48, 0.6),
    "gfcc": Rates(1.6, 0.2, 19, 28, 0.45),
    "modis": Rates(8.5, 0.19, 15, 176, 0.5),
}
_FULL_SIZE = 5295**2
_WORKER_GB, _OBSERVATIONS_GB = 1.0, 0.35  # the second is reached at about 200, where blocks begin to shrink
_SIXS_SECONDS = 24


@dataclass(frozen=True)
class Cost:
    core_hours: float
    memory_gb: float
    storage_gb: float


def expected_cost(plan: Plan, scenes: Scenes, unfinished: Mapping[str, float]) -> Cost:
    """`unfinished` is the share of each tile's work that is left."""
    rates, seconds, stored, memory = _RATES[plan.run.recipe], 0.0, 0.0, _WORKER_GB
    corrected: set[str] = set()
    for name, share in unfinished.items():
        tile = plan.by_id[name]
        pixels = tile.box.height * tile.box.width
        for epoch in plan.run.epochs:
            own = seasons.select(plan.run, tile, scenes[name], epoch)[0]
            observations = len(overpasses(own))
            corrected |= {scene.id for scene in own if scene.level == "digital" and plan.run.features.atmosphere}
            seconds += share * (
                pixels * (rates.pixel_us + observations * rates.observation_us) / 1e6 + rates.model_seconds
            )
            stored += share * pixels * rates.pixel_bytes
            memory = max(
                memory, _WORKER_GB + rates.tile_gb * pixels / _FULL_SIZE + _OBSERVATIONS_GB * min(observations / 200, 1)
            )
    return Cost(round((seconds + _SIXS_SECONDS * len(corrected)) / 3600, 4), round(memory, 2), round(stored / 1e9, 4))
