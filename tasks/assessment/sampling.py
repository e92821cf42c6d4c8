"""Probability samples of a map: stratified random, and tiles then pixels (Sexton et al. 2016, 3.1.3.3)."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numcodecs import blosc

from landloom.errors import InputError
from landloom.geo import areas, coordinates
from landloom.geo.windows import Window
from landloom.tasks.assessment.statistics.estimators import Design, numbered, stratified
from landloom.tasks.assessment.subjects import MapLayer

CHANGE = 2**31
"""The code of the stratum of changed pixels. It is above that of any class."""
_MOST_STRATA = 1000
_KEPT_BYTES = 2**27  # of compressed strata, which a frame holds so that its map need not be read again


def sample_size(shares: np.ndarray, accuracies: np.ndarray | float, error: float) -> int:
    """The units needed for a standard `error` of overall accuracy (Olofsson et al. 2014, equation 13).

    `shares` are the strata's of the area, and `accuracies` their expected user's accuracies.
    """
    return math.ceil((float(np.sum(shares * np.sqrt(accuracies * (1 - accuracies)))) / error) ** 2)


def allocate(
    shares: np.ndarray, total: int, floor: np.ndarray | int, most: np.ndarray | float = math.inf
) -> np.ndarray:
    """Units in proportion to `shares`, except that no stratum gets fewer than its `floor` or more than its `most`."""
    floor = np.minimum(np.broadcast_to(floor, shares.shape), most)
    most = np.minimum(np.broadcast_to(most, shares.shape), np.maximum(floor, total))
    # The sum of the clipped sizes is linear between the scales at which one of them meets a limit.
    scales = np.unique(np.array([floor, most]) / shares)
    sums = [np.clip(scale * shares, floor, most).sum() for scale in scales]
    exact = np.clip(np.interp(total, sums, scales) * shares, floor, most)
    whole = np.floor(exact + 1e-9).astype(int)
    whole[np.argsort(whole - exact, kind="stable")[: round(exact.sum()) - whole.sum()]] += 1
    return whole


@dataclass(frozen=True)
class Frame:
    """The sampling frame: a map's pixels, counted by block and stratum."""

    blocks: list[Window]
    strata: list[int]
    """The strata's codes, in order."""
    pixels: np.ndarray
    hectares: np.ndarray
    """Like `pixels`, this is (blocks, strata)."""
    kept: dict[Window, bytes]
    """The compressed codes of the strata's pixels, in as many of the blocks as fit in `_KEPT_BYTES`."""


@dataclass(frozen=True)
class Unit:
    """One pixel of a sample. This is a row of `design.csv`."""

    lon: float
    lat: float
    stratum: str
    probability: float
    """Its inclusion probability, through both stages if there are two."""
    pixel_ha: float
    stratum_ha: float
    """The area of its stratum, within its tile if tiles were drawn first."""
    map_ha: float
    tile: str = ""
    tile_stratum: str = ""
    tile_probability: float = 1.0

    @property
    def group(self) -> str:
        """The name of its stratum, within its tile."""
        return f"{self.tile} {self.stratum}".strip()


def _strata(subject: MapLayer, window: Window) -> np.ndarray:
    """(rows, columns) of the strata's codes: a pixel's class, or CHANGE, or −1 where it is unmapped."""
    values = subject.classes(window)
    return np.where(subject.changed(window) & (values >= 0), CHANGE, values) if subject.changed else values


def _strata_again(subject: MapLayer, frame: Frame, window: Window) -> np.ndarray:
    """The `_strata` of one of the frame's blocks. The map is read only if the frame has not kept them."""
    if window in frame.kept:
        return np.frombuffer(blosc.decompress(frame.kept[window]), np.int64).reshape(window.shape)
    return _strata(subject, window)


def survey(subject: MapLayer, side: int) -> Frame:
    """Read a whole map in blocks of `side` pixels, and count each stratum's pixels and hectares."""
    blocks, tallies = [], []
    kept, kept_bytes = {}, 0
    for window in Window.whole(subject.grid).blocks(side):
        if (known := (values := _strata(subject, window)) >= 0).any():
            blocks.append(window)
            tallies.append(areas.tally(values[known], areas.hectares(subject.grid, window)[known]))
            if len(tallies[-1]) > _MOST_STRATA:
                raise InputError(f"{subject.name}: it has over {_MOST_STRATA} values. Sample a map of classes.")
            if kept_bytes < _KEPT_BYTES:
                kept[window] = blosc.compress(np.ascontiguousarray(values, np.int64), b"zstd", 1, blosc.SHUFFLE)
                kept_bytes += len(kept[window])
    if not blocks:
        raise InputError(f"{subject.name}: the map holds only nodata. Check that it is the right one.")
    strata = sorted({value for tally in tallies for value in tally})
    table = np.array([[tally.get(value, (0, 0.0)) for value in strata] for tally in tallies])
    return Frame(blocks, strata, table[..., 0].astype(np.int64), table[..., 1], kept)


def stratum_names(subject: MapLayer, frame: Frame) -> list[str]:
    """The name of each of the frame's strata. Those that would share a name have their codes added."""
    names = ["change" if value == CHANGE else subject.label(value) for value in frame.strata]
    counts = Counter(names)
    return [name if counts[name] == 1 else f"{name} ({value})" for name, value in zip(names, frame.strata)]


def draw(
    subject: MapLayer, frame: Frame, blocks: Sequence[int], sizes: np.ndarray, rng: np.random.Generator
) -> list[Unit]:
    """A simple random sample without replacement from each stratum, within some blocks."""
    pixels = frame.pixels[blocks]
    hectares = frame.hectares[blocks].sum(axis=0)
    ends = np.cumsum(pixels, axis=0)
    ranks = [rng.choice(count, min(size, count), replace=False) for size, count in zip(sizes, ends[-1])]
    found: list[tuple[int, int, int]] = []
    for block, end, count in zip(blocks, ends, pixels):
        window = frame.blocks[block]
        own = [each[(each >= last - n) & (each < last)] - (last - n) for each, last, n in zip(ranks, end, count)]
        if any(map(len, own)):
            values = _strata_again(subject, frame, window)
            for stratum, chosen in enumerate(own):
                rows, cols = np.divmod(np.flatnonzero(values == frame.strata[stratum])[chosen], window.width)
                found += [(stratum, row + window.row, col + window.col) for row, col in zip(rows, cols)]
    strata, rows, cols = np.array(found).T
    grid = subject.grid
    lon, lat = coordinates.transform(
        str(grid.crs), coordinates.LONLAT, *coordinates.apply(grid.affine, cols + 0.5, rows + 0.5)
    )
    names = stratum_names(subject, frame)
    total = float(frame.hectares.sum())
    return [
        Unit(x, y, names[s], len(ranks[s]) / int(ends[-1][s]), size, float(hectares[s]), total)
        for s, x, y, size in zip(
            strata, lon.tolist(), lat.tolist(), areas.hectares_at(grid, rows + 0.5, cols + 0.5).tolist()
        )
    ]


def one_stage(subject: MapLayer, frame: Frame, total: int, floor: int, rng: np.random.Generator) -> list[Unit]:
    """A stratified random sample of `total` pixels, in proportion to area but with at least `floor` a stratum."""
    shares = frame.hectares.sum(axis=0) / frame.hectares.sum()
    return draw(subject, frame, list(range(len(frame.blocks))), allocate(shares, total, floor), rng)


def topped_up(
    subject: MapLayer, frame: Frame, units: Sequence[Unit], sizes: np.ndarray, rng: np.random.Generator
) -> list[Unit]:
    """The `units` of a sample with their new probabilities, and after them those that bring its strata to `sizes`.

    The further ones are a simple random sample of the pixels that are left, so each stratum's whole sample is one too.
    """
    drawn = draw(subject, frame, list(range(len(frame.blocks))), sizes, rng)
    probabilities = {unit.stratum: unit.probability for unit in drawn}
    wanted = Counter(unit.stratum for unit in drawn) - Counter(unit.stratum for unit in units)
    taken = {(round(unit.lon, 7), round(unit.lat, 7)) for unit in units}
    further = []
    for unit in (drawn[index] for index in rng.permutation(len(drawn))):
        if wanted[unit.stratum] and (round(unit.lon, 7), round(unit.lat, 7)) not in taken:
            wanted[unit.stratum] -= 1
            further.append(unit)
    shuffled = [further[index] for index in rng.permutation(len(further))]
    return [*(replace(unit, probability=probabilities[unit.stratum]) for unit in units), *shuffled]


def two_stage(
    subject: MapLayer, frame: Frame, side: int, tiles: int, total: int, floor: int, rng: np.random.Generator
) -> list[Unit]:
    """A two-stage sample: first `tiles` squares of `side` pixels, and then `total` pixels within those.

    Where change is known, two squares are drawn from above the median rate of change for each one from below it.
    """
    members: dict[str, list[int]] = {}
    for number, window in enumerate(frame.blocks):
        members.setdefault(f"x{window.col // side:03d}y{window.row // side:03d}", []).append(number)
    names = list(members)
    groups = {"all": (names, tiles)}
    if CHANGE in frame.strata and len(names) >= 4 and tiles >= 4:
        order = sorted(
            names, key=lambda name: frame.pixels[members[name], -1].sum() / frame.pixels[members[name]].sum()
        )
        low = max(2, tiles // 3)
        half = len(order) // 2
        groups = {"low change": (order[:half], low), "high change": (order[half:], tiles - low)}
    chosen = []
    for group, (candidates, wanted) in groups.items():
        own = rng.choice(candidates, min(wanted, len(candidates)), replace=False).tolist()
        chosen += [(name, group, len(own) / len(candidates)) for name in own]
    pixels = np.array([frame.pixels[members[name]].sum(axis=0) for name, _, _ in chosen])
    hectares = np.array([frame.hectares[members[name]].sum(axis=0) / chance for name, _, chance in chosen])
    return [
        replace(unit, probability=unit.probability * chance, tile=name, tile_stratum=group, tile_probability=chance)
        for (name, group, chance), sizes in zip(chosen, among_tiles(pixels, hectares, total, floor))
        for unit in draw(subject, frame, members[name], sizes, rng)
    ]


def among_tiles(pixels: np.ndarray, hectares: np.ndarray, total: int, floor: int) -> np.ndarray:
    """(tiles, strata) of units, from each one's pixels and the hectares of the map that it stands for.

    Strata get their shares as in one stage, and tiles share a stratum's units by area, so that weights are even.
    Every stratum of a tile gets two if it has them, from which its variance is estimated.
    """
    present = hectares.sum(axis=0) > 0
    by_stratum = np.zeros(len(present))
    by_stratum[present] = allocate(hectares.sum(axis=0)[present] / hectares.sum(), total, floor)
    wanted = hectares / np.maximum(hectares.sum(axis=0), 1e-12) * by_stratum
    total = max(total, int(by_stratum.sum()))
    sizes = np.zeros(pixels.shape, int)
    held = pixels > 0
    sizes[held] = allocate(wanted[held], total, 2, pixels[held])
    return sizes


def design_of(units: Sequence[Unit], drawn: Sequence[Unit] | None = None) -> Design:
    """The design of the units that were interpreted. Those of `drawn` that were not are taken as missing at random."""

    def column(name: str) -> np.ndarray:
        return np.array([getattr(unit, name) for unit in units])

    strata = [unit.group for unit in units]
    chance = column("tile_probability")
    planned = Counter(unit.group for unit in drawn or units)
    answered = Counter(strata)
    fractions = column("probability") / chance * np.array([answered[name] / planned[name] for name in strata])
    design = stratified(strata, column("stratum_ha") / chance, column("pixel_ha"), np.minimum(fractions, 1))
    if not units[0].tile:
        return design
    return replace(
        design,
        clusters=numbered(column("tile")),
        cluster_strata=numbered(column("tile_stratum")),
        cluster_fractions=chance,
    )
