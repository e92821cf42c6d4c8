"""What a run is expected to cost."""

from collections.abc import Mapping
from dataclasses import dataclass

from landloom.planning.workload import TileEpoch, model_count, sample_count
from landloom.recipes.plan import Plan, Scenes
from landloom.recipes.recipe import Rates
from landloom.recipes.registry import RECIPES
from landloom.recipes.wiring.imagery_kinds import shares_reading
from landloom.sources import seasons
from landloom.sources.imagery.pixels.observations import overpasses
from landloom.store import packs

_FULL_SIZE = 5295**2
_START_SECONDS = 4.0  # a worker's imports
_STEPS_SECONDS = 0.3  # a tile's steps for one epoch, however small
_FILE_SECONDS, _HDF_SECONDS = 0.001, 0.012  # opening a band
_SERIES_SECONDS, _SERIES_US = 0.3, 0.8  # what an epoch gains among others: filling from them, change and decoding
_LEAST_MODEL = 0.1  # of its usual cost, however few its samples
_SIXS_SECONDS = 24

# A random forest's tree of so many samples takes so long to grow, and to vote on a pixel. Both rise as powers.
_TREE_SAMPLES = 5000
_GROWING_SECONDS, _GROWING_POWER = 0.02, 1.3
_VOTE_US, _VOTE_POWER, _LEAST_VOTE_US = 0.011, 0.75, 0.004

_NETWORK_SECONDS, _NETWORK_US = 7.0, 1.5  # to train and cross-validate one, and to apply it where trees are unsure

_QUANTITY_SECONDS, _QUANTITY_US = 4.0, 1.5  # to train and calibrate one's model, and to map a pixel
_QUANTITY_BYTES = 7  # for each pixel

_COMPACT_BYTES, _EXACT_BYTES = 0.3, 1.55  # of a feature's value
_FINE_SHARE = 0.6  # of those bytes on a grid of 10 m, whose pixels are finer than most bands'
_FACTS_BYTES = 35  # of a sample, beside its features
_PRODUCTS_BYTES, _CHANGE_BYTES = 300_000, 600_000  # headers, palettes and pictures, however small the tile
_REPORT_FILES = 18  # for each epoch: the pictures and tables of a release, and what they are made from

_WORKER_GB, _MODEL_GB, _CACHES_GB, _OBSERVATIONS_GB = 0.6, 0.12, 0.4, 0.15
_CACHES_FULL = 1e9  # bytes of a tile's imagery and features
_MANY_OBSERVATIONS = 200  # from here on, blocks shrink

_FOLLOWING_US, _STATE_BYTES = 0.04, 22  # for each pixel and observation; for each pixel and epoch
_READING_US = 0.04  # for each pixel of an observation that the composites do not read with it
_FOLLOWED_BANDS = 5  # with the quality layer


@dataclass(frozen=True)
class Cost:
    core_hours: float
    memory_gb: float
    storage_gb: float
    files: int = 0


def expected_cost(plan: Plan, scenes: Scenes, unfinished: Mapping[str, float]) -> Cost:
    """`unfinished` is the share of each tile's work that is left."""
    if not unfinished:
        return Cost(0.0, _WORKER_GB, 0.0)
    run = plan.run
    rates = RECIPES[run.recipe].rates
    samples = sample_count(plan)
    fullness = min(max(samples / run.training.samples, _LEAST_MODEL), 1)
    growing_seconds, voting_us = _beside_boosting(plan, samples)
    models_each = model_count(plan, unfinished) / (len(unfinished) * len(run.epochs))
    seconds, stored, files, memory = _START_SECONDS, 0.0, float(_REPORT_FILES * len(run.epochs)), 0.0
    corrected: set[str] = set()
    for name, share in unfinished.items():
        for epoch in run.epochs:
            work = TileEpoch.of(plan, plan.by_id[name], scenes[name], epoch)
            corrected |= work.level_1
            mapping_seconds = _mapping_seconds(work, rates) + work.pixels * voting_us / 1e6
            mapping_seconds += len(run.quantities) * work.pixels * _QUANTITY_US / 1e6
            if len(run.epochs) > 1:
                mapping_seconds += _SERIES_SECONDS + work.pixels * _SERIES_US / 1e6
            model_seconds = rates.model_seconds * fullness * _breadth(work, rates) + growing_seconds
            model_seconds += len(run.quantities) * _QUANTITY_SECONDS
            seconds += share * (mapping_seconds + models_each * model_seconds)

            drawn = min(samples, work.pixels) / 2 + 1.5 * samples * models_each  # its own table, and the pooled ones
            size = _raster_bytes(work, rates) + drawn * (work.features * _EXACT_BYTES + _FACTS_BYTES)
            size += _PRODUCTS_BYTES + _CHANGE_BYTES * (len(run.epochs) > 1)
            size += len(run.quantities) * work.pixels * _QUANTITY_BYTES
            stored += share * size
            files += share * (rates.files + size / packs.MOST_BYTES + mapping_seconds / packs.MOST_SECONDS)
            memory = max(memory, _mapping_gb(work, rates) + _MODEL_GB * fullness)
    breaks = cost_of_breaks(plan, scenes, unfinished)
    return Cost(
        round((seconds + _SIXS_SECONDS * len(corrected)) / 3600 + breaks.core_hours, 4),
        round(memory, 2),
        round(stored / 1e9 + breaks.storage_gb, 4),
        round(files),
    )


def _breadth(work: TileEpoch, rates: Rates) -> float:
    """The factor by which fewer or more features than usual change the time to make, learn and classify them."""
    return 0.55 + 0.45 * work.features / rates.features if rates.features else 1.0


def _mapping_seconds(work: TileEpoch, rates: Rates) -> float:
    layers = work.observations * (work.bands + 1) + work.more_layers  # with the quality layer
    each_pixel = rates.pixel_us * _breadth(work, rates) + rates.observation_us * layers / 7
    opening = layers * _FILE_SECONDS + work.layers_in_hdf * _HDF_SECONDS
    return _STEPS_SECONDS + opening + work.pixels * each_pixel / 1e6


def _raster_bytes(work: TileEpoch, rates: Rates) -> float:
    each_feature = (_COMPACT_BYTES if work.compact else _EXACT_BYTES) * (_FINE_SHARE if work.fine else 1)
    return work.pixels * (rates.pixel_bytes + work.features * each_feature)


def _mapping_gb(work: TileEpoch, rates: Rates) -> float:
    handled = work.pixels * (2 * (work.observations * work.bands + work.more_layers) + 4 * work.features)
    return (
        _WORKER_GB
        + _CACHES_GB * min(handled / _CACHES_FULL, 1)
        + _OBSERVATIONS_GB * min(work.observations / _MANY_OBSERVATIONS, 1)
        + rates.tile_gb * work.pixels / _FULL_SIZE
    )


def _beside_boosting(plan: Plan, samples: float) -> tuple[float, float]:
    """Seconds to train a network, or a forest on a sample that grows with the area; and microseconds to apply it."""
    run = plan.run
    if run.classification.method in ("ensemble", "temporal_network"):
        return _NETWORK_SECONDS, _NETWORK_US
    if run.training.method != "systematic" or run.classification.method != "random_forest":
        return 0.0, 0.0
    trees, size = run.classification.trees, samples / _TREE_SAMPLES
    return trees * _GROWING_SECONDS * size**_GROWING_POWER, trees * max(_VOTE_US * size**_VOTE_POWER, _LEAST_VOTE_US)


def cost_of_breaks(plan: Plan, scenes: Scenes, unfinished: Mapping[str, float]) -> Cost:
    """What following every pixel adds to a run."""
    seconds = 0.0
    stored = 0.0
    epochs = plan.run.epochs
    if plan.run.change.method == "breaks":
        for name, share in unfinished.items():
            tile = plan.by_id[name]
            pixels = tile.box.height * tile.box.width
            optical = [scene for scene in scenes[name] if scene.family == "optical"]
            followed = seasons.of_series(plan.run, tile, optical, epochs[0], epochs[-1])
            of_epochs = [seasons.select(plan.run, tile, optical, epoch)[0] for epoch in epochs]
            shared = {id(scene) for own in of_epochs if shares_reading(plan.run, own) for scene in own}
            read_apart = len(overpasses(scene for scene in followed if id(scene) not in shared))
            seconds += share * len(overpasses(followed)) * pixels * _FOLLOWING_US / 1e6
            seconds += share * read_apart * (pixels * _READING_US / 1e6 + _FOLLOWED_BANDS * _FILE_SECONDS)
            stored += share * pixels * len(epochs) * _STATE_BYTES
    return Cost(seconds / 3600, 0.0, stored / 1e9)
