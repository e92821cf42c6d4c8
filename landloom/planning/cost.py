"""What a run is expected to cost."""

from collections.abc import Mapping
from dataclasses import dataclass

from landloom.geo.coordinates import pixel_metres
from landloom.recipes.plan import Plan, Scenes
from landloom.recipes.registry import RECIPES
from landloom.sources import seasons
from landloom.sources.imagery.observations import overpasses
from landloom.sources.labels.sources import LabelMap
from landloom.store import packs
from landloom.tasks.training.systematic import sample_size

_FULL_SIZE = 5295**2
_WORKER_GB, _OBSERVATIONS_GB = 1.0, 0.35  # the second is reached at about 200, where blocks begin to shrink
_SIXS_SECONDS = 24
_FOREST_SAMPLES, _TREE_SECONDS, _GROWTH = 5000, 0.03, 1.3  # a tree's time grows as this power of its samples
_FOLLOWING_US, _STATE_BYTES = 0.15, 85  # for each pixel and observation; for each pixel and epoch


@dataclass(frozen=True)
class Cost:
    core_hours: float
    memory_gb: float
    storage_gb: float
    files: int = 0


def expected_cost(plan: Plan, scenes: Scenes, unfinished: Mapping[str, float]) -> Cost:
    """`unfinished` is the share of each tile's work that is left."""
    rates = RECIPES[plan.run.recipe].rates
    seconds = 0.0
    stored = 0.0
    files = 0.0
    memory = _WORKER_GB
    corrected: set[str] = set()
    for name, share in unfinished.items():
        tile = plan.by_id[name]
        pixels = tile.box.height * tile.box.width
        for epoch in plan.run.epochs:
            own = seasons.select(plan.run, tile, scenes[name], epoch)[0]
            observations = len(overpasses(own))
            corrected |= {scene.id for scene in own if scene.level == "digital" and plan.run.features.atmosphere}
            pixel_seconds = pixels * (rates.pixel_us + observations * rates.observation_us) / 1e6
            size = pixels * rates.pixel_bytes
            seconds += share * (pixel_seconds + rates.model_seconds)
            stored += share * size
            files += share * (rates.files + size / packs.MOST_BYTES + pixel_seconds / packs.MOST_SECONDS)
            memory = max(
                memory, _WORKER_GB + rates.tile_gb * pixels / _FULL_SIZE + _OBSERVATIONS_GB * min(observations / 200, 1)
            )
    seconds += _SIXS_SECONDS * len(corrected) + _larger_forests(plan, unfinished)
    breaks = cost_of_breaks(plan, scenes, unfinished)
    return Cost(
        round(seconds / 3600 + breaks.core_hours, 4),
        round(memory, 2),
        round(stored / 1e9 + breaks.storage_gb, 4),
        round(files),
    )


def _larger_forests(plan: Plan, unfinished: Mapping[str, float]) -> float:
    """The seconds that a systematic sample adds as it grows with the area, beyond the recipes' own rates."""
    run = plan.run
    settings = run.training
    labels = next((each for each in plan.labels if isinstance(each, LabelMap)), None)
    if settings.method != "systematic" or run.classification.method != "random_forest" or not (labels and unfinished):
        return 0.0
    square_metres = sum(tile.core.height * tile.core.width * pixel_metres(tile.box) ** 2 for tile in plan.tiles)
    most = settings.most if settings.local else None
    samples = sample_size(square_metres / labels.metres**2, settings.percent, settings.samples, most)
    each = run.classification.trees * _TREE_SECONDS * max((samples / _FOREST_SAMPLES) ** _GROWTH - 1, 0)
    return float(each * len(run.epochs) * (sum(unfinished.values()) if settings.local else 1))


def cost_of_breaks(plan: Plan, scenes: Scenes, unfinished: Mapping[str, float]) -> Cost:
    """What following every pixel adds to a run."""
    seconds = 0.0
    stored = 0.0
    epochs = plan.run.epochs
    if plan.run.change.method == "breaks":
        for name, share in unfinished.items():
            tile = plan.by_id[name]
            pixels = share * tile.box.height * tile.box.width
            observations = len(overpasses(seasons.of_series(plan.run, tile, scenes[name], epochs[0], epochs[-1])))
            seconds += pixels * observations * _FOLLOWING_US / 1e6
            stored += pixels * len(epochs) * _STATE_BYTES
    return Cost(seconds / 3600, 0.0, stored / 1e9)
