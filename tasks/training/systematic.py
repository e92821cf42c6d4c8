"""The training pool and its geographically systematic sample (Zhang & Roy 2017, 3.2 and 3.3)."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import scipy

from landloom.geo.tiles import Tile
from landloom.geo.windows import Window
from landloom.kernels.hashing import uniform
from landloom.kernels.selection import nearest_to_centroid
from landloom.settings.legends import NO_CLASS
from landloom.store.references import Info, Ref
from landloom.store.steps import method
from landloom.store.work import Reader, Work
from landloom.tasks.features.stack import Stack
from landloom.tasks.training import cells
from landloom.tasks.training.cells import History, Patch
from landloom.tasks.training.samples import CarriedLabels, Samples, located
from landloom.tasks.training.training_sets import TrainingSet

LEAST_VALID = 0.75
_RARE, _FRAGMENTED = 3, 100  # cells among equal neighbours: of a class, and of all classes


def excused(interiors: np.ndarray) -> np.ndarray:
    """The classes that need no equal neighbours, from each one's number of cells that have them.

    Where hardly any cell of any class has, the rule would leave a few samples of some classes and many of the excused.
    """
    return (interiors < _RARE) | (interiors.sum() < _FRAGMENTED)


def strided(available: int, wanted: float) -> np.ndarray:
    """Every so many rows of a class's table. The paper prints the stride upside down."""
    stride = max(1, round(available / max(wanted, 1)))
    return np.arange(stride - 1, available, stride)


def sample_size(cells: float, percent: float, least: int, most: int | None) -> float:
    """A share of the map's cells, but `least` in a small area, and `most` in a large one."""
    return max(min(cells * percent / 100, most or np.inf), least)


def bounded(wanted: np.ndarray, total: float) -> np.ndarray:
    """By class: the `wanted` samples, cut down to a `total`.

    A floor is spared of each class, which takes at most a quarter of the total. Above it, all shrink in proportion.
    """
    if wanted.sum() <= total:
        return wanted
    spared = np.minimum(wanted, total / 4 / len(wanted))
    scale = scipy.optimize.brentq(lambda scale: np.maximum(scale * wanted, spared).sum() - total, 0, 1)
    return np.maximum(scale * wanted, spared)


def drawn_rows(
    pool: Sequence[int], mapped: Sequence[int], cells: int, percent: float, least: int, most: int | None
) -> list[np.ndarray]:
    """The rows to take of each class, from its size in the `pool` and how many of the map's `cells` it has."""
    share = sample_size(cells, percent, least, None) / cells
    rows = [strided(available, share * count) for available, count in zip(pool, mapped)]
    counts = bounded(np.array([len(own) for own in rows]), max(most, least) if most else np.inf)
    return [own[evenly(len(own), max(round(count), 1))] for own, count in zip(rows, counts)]


def evenly(available: int, wanted: int) -> np.ndarray:
    """Exactly so many rows, evenly spread."""
    return ((np.arange(wanted) + 0.5) * available / max(wanted, 1)).astype(int)


@method("training", version=3)
def centroids(work: Work, *, tile: Tile, stack: Stack, history: History, carried: CarriedLabels, seed: int) -> Info:
    """A tile's part of the pool: the central pixel of each reliable cell (equations 1 and 2).

    `seen` counts the cells with enough valid pixels.
    """
    names = stack.names(work)
    blocks = list(tile.core.blocks(work.block_size))

    def rules(patch: Patch) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        if patch.cells.empty:
            return np.zeros(patch.cells.shape, np.uint8), patch.owned, patch.owned
        wide = history.classes(patch.cells.pad(1))
        return wide[1:-1, 1:-1], patch.owned & history.steady(patch.cells, True), cells.among_equals(wide)

    def count(block: Window) -> np.ndarray:
        classes, steady, interior = rules(patch := Patch.round(block, tile, history.labels))
        return np.array([np.bincount(classes[chosen], minlength=256) for chosen in (patch.owned, steady & interior)])

    mapped, interiors = np.sum(work.each(count, blocks), axis=0)

    def pick(block: Window) -> tuple[Samples, int]:
        classes, steady, interior = rules(patch := Patch.round(block, tile, history.labels))
        imaged = stack.valid(work, patch.window)
        valid = imaged & carried.unchanged(work, patch.window)
        needed = LEAST_VALID * patch.total(np.ones_like(valid))
        usable = steady & (interior | excused(interiors)[classes]) & (patch.total(valid) > needed)
        pixels = np.flatnonzero(valid & patch.spread(usable))
        values = stack.read(work, patch.window) if len(pixels) else np.zeros((len(names), 1), np.int16)
        features = values.reshape(len(names), -1).take(pixels, axis=1)
        cell = patch.index.take(pixels)
        rows, cols = np.divmod(pixels, patch.window.width)
        rows = rows + patch.window.row
        cols = cols + patch.window.col
        chosen = nearest_to_centroid(features, cell, uniform(rows, cols, seed))
        down, across = np.divmod(cell[chosen], max(patch.cells.width, 1))
        site = (down + patch.cells.row).astype(np.int64) * history.labels.grid.width + across + patch.cells.col
        facts = {
            "label": classes[down, across],
            "interior": interior[down, across],
            "site": site,
            "row": rows[chosen],
            "col": cols[chosen],
        }
        return Samples(facts, tuple(names), features[:, chosen]), int((patch.total(imaged) > needed).sum())

    parts, seen = zip(*work.each(pick, blocks))
    pool = Samples.join(parts)
    pool = located(pool.take(np.argsort(pool["site"])), tile)
    work.put_table("samples", pool.table())
    shares = {str(position): int(mapped[position]) for position in np.flatnonzero(mapped[:NO_CLASS])}
    return {"samples": len(pool), "features": names, "cells": shares, "seen": sum(seen)}


def _pool(
    reader: Reader, tiles: Sequence[Ref], names: Sequence[str], rare: Sequence[int] | None = None
) -> tuple[Samples, list[int]]:
    """Some tiles' samples from north-west to south-east, and the classes that need no equal neighbours."""
    pool = Samples.join([Samples.from_table(reader.table(ref, "samples"), names) for ref in tiles])
    if rare is None:
        rare = np.flatnonzero(excused(np.bincount(pool["label"][pool["interior"]], minlength=NO_CLASS))).tolist()
    first = np.unique(pool["site"], return_index=True)[1]  # overlapping tiles share cells
    return pool.take(first[pool["interior"][first] | np.isin(pool["label"][first], rare)]), list(rare)


@method("training", version=3)
def systematic_set(
    work: Work, *, tiles: tuple[Ref, ...], names: tuple[str, ...], percent: float, least: int, most: int | None
) -> Info:
    """3.3.2: the samples of the single model, in the map's class proportions."""
    pool, rare = _pool(work, tiles, names)
    mapped = sum((Counter(work.info(ref)["cells"]) for ref in tiles), Counter[str]())
    labels, sizes = np.unique(pool["label"], return_counts=True)
    rows = drawn_rows(sizes.tolist(), [mapped[str(label)] for label in labels], mapped.total(), percent, least, most)
    chosen = [np.flatnonzero(pool["label"] == label)[own] for label, own in zip(labels, rows)]
    return TrainingSet.plain(pool.take(np.concatenate(chosen))).save(work) | {"rare": rare}


def swapped(shared: Samples, local: Samples) -> Samples:
    """3.3.3: as many samples of each class as the single model has, but local ones as far as they go."""
    parts = []
    for label in np.unique(shared["label"]):
        own, near = (np.flatnonzero(each["label"] == label) for each in (shared, local))
        far = own[~np.isin(shared["site"][own], local["site"][near])]
        count = min(len(own), len(near))
        parts += [local.take(near[evenly(len(near), count)]), shared.take(far[evenly(len(far), len(own) - count)])]
    return Samples.join(parts)


@method("training", version=1)
def local_set(work: Work, *, shared: Ref, tiles: tuple[Ref, ...], central: Ref) -> Info:
    """A tile's own training set (3.3.3): the `shared` one, with samples of the nearby `tiles` swapped in.

    Out-of-bag results count only samples of the `central` tile.
    """
    single = TrainingSet.load(work, shared).samples
    samples = swapped(single, _pool(work, tiles, single.names, work.info(shared)["rare"])[0]) if tiles else single
    facts = samples.facts | {"central": np.isin(samples["site"], work.table(central, "samples")["site"].to_numpy())}
    return TrainingSet.plain(Samples(facts, samples.names, samples.features)).save(work)
