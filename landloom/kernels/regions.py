"""Multiresolution segmentation (Baatz & Schäpe 2000): regions merge with their mutually cheapest neighbours."""

import numpy as np

from landloom.kernels.compiler import kernel

# The columns of a region's record. Sums of each band's values, and then of their squares, follow.
_PIXELS, _PERIMETER, _TOP, _LEFT, _BOTTOM, _RIGHT, _OWN, _SUMS = range(8)


@kernel
def _join(regions: np.ndarray, a: int, b: int, shared: int, shape: float, compactness: float, out: np.ndarray) -> None:
    """The record of two regions as one. `_OWN` is its heterogeneity, of which a merger's cost is the rise."""
    bands = (regions.shape[1] - _SUMS) // 2
    count = out[_PIXELS] = regions[a, _PIXELS] + regions[b, _PIXELS]
    length = out[_PERIMETER] = regions[a, _PERIMETER] + regions[b, _PERIMETER] - 2 * shared
    out[_TOP], out[_LEFT] = min(regions[a, _TOP], regions[b, _TOP]), min(regions[a, _LEFT], regions[b, _LEFT])
    out[_BOTTOM] = max(regions[a, _BOTTOM], regions[b, _BOTTOM])
    out[_RIGHT] = max(regions[a, _RIGHT], regions[b, _RIGHT])
    colour = 0.0
    for band in range(_SUMS, _SUMS + bands):
        total = out[band] = regions[a, band] + regions[b, band]
        squares = out[band + bands] = regions[a, band + bands] + regions[b, band + bands]
        colour += np.sqrt(max(count * squares - total * total, 0.0))
    box = 2 * (out[_BOTTOM] - out[_TOP] + out[_RIGHT] - out[_LEFT] + 2)
    form = compactness * length * np.sqrt(count) + (1 - compactness) * count * length / box
    out[_OWN] = (1 - shape) * colour + shape * form


@kernel
def _tidy(edges: np.ndarray, costs: np.ndarray, parent: np.ndarray, merged: np.ndarray) -> int:
    """Join the edges of merged regions that now lead to the same place, and say how many edges are left."""
    kept, head, following = 0, np.full(len(parent), -1, np.int32), np.empty(len(edges), np.int32)
    for edge in range(len(edges)):
        a, b, shared, cost = parent[edges[edge, 0]], parent[edges[edge, 1]], edges[edge, 2], costs[edge]
        if a == b:
            continue
        a, b = min(a, b), max(a, b)
        if merged[a] or merged[b]:
            twin = head[a]
            while twin >= 0 and edges[twin, 1] != b:
                twin = following[twin]
            if twin >= 0:
                edges[twin, 2] += shared
                continue
            following[kept], head[a], cost = head[a], kept, np.nan
        edges[kept, 0], edges[kept, 1], edges[kept, 2], costs[kept] = a, b, shared, cost
        kept += 1
    return kept


@kernel
def _merge(regions: np.ndarray, edges: np.ndarray, limit: float, shape: float, compactness: float) -> np.ndarray:
    parent, costs = np.arange(len(regions)).astype(np.int32), np.full(len(edges), np.nan)
    cheapest, merged, both = np.empty(len(regions)), np.zeros(len(regions), np.bool_), np.empty(regions.shape[1])
    while True:
        for edge in range(len(edges)):
            cheapest[edges[edge, 0]] = cheapest[edges[edge, 1]] = limit
        for edge in range(len(edges)):
            a, b = edges[edge, 0], edges[edge, 1]
            if np.isnan(costs[edge]):
                _join(regions, a, b, edges[edge, 2], shape, compactness, both)
                luck = ((a * 2654435761) ^ (b * 2246822519)) % 1000003 * 1e-13  # ties would merge one at a time
                costs[edge] = both[_OWN] - regions[a, _OWN] - regions[b, _OWN] + luck
            cheapest[a], cheapest[b] = min(cheapest[a], costs[edge]), min(cheapest[b], costs[edge])
        merged[:] = False
        for edge in range(len(edges)):
            a, b, cost = edges[edge, 0], edges[edge, 1], costs[edge]
            if cost < limit and cost == cheapest[a] == cheapest[b] and not (merged[a] or merged[b]):
                _join(regions, a, b, edges[edge, 2], shape, compactness, both)
                regions[a], parent[b], merged[a], merged[b] = both, a, True, True
        if not merged.any():
            break
        count = _tidy(edges, costs, parent, merged)
        edges, costs = edges[:count], costs[:count]
    for pixel in range(len(parent)):  # a parent always comes before its children
        parent[pixel] = parent[parent[pixel]]
    return parent


def segmented(
    image: np.ndarray, valid: np.ndarray, scale: float, shape: float, compactness: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each pixel's object, numbered from 0, and that object's compactness: its perimeter over √pixels.

    `image` is (bands, rows, columns). Mergers cost less than scale². A pixel that is not valid stays alone.
    """
    values, index = image.reshape(len(image), -1).T, np.arange(valid.size, dtype=np.int32).reshape(valid.shape)
    regions = np.empty((valid.size, _SUMS + 2 * len(image)))
    regions[:, _PIXELS], regions[:, _PERIMETER], regions[:, _OWN] = 1, 4, shape * (1 + 3 * compactness)
    regions[:, _TOP], regions[:, _LEFT] = regions[:, _BOTTOM], regions[:, _RIGHT] = np.divmod(
        index.ravel(), len(valid.T)
    )
    regions[:, _SUMS:] = np.hstack([values, np.square(values, dtype=float)])
    pairs = np.hstack([[index[a][valid[a] & valid[b]], index[b][valid[a] & valid[b]]] for a, b in _SIDES])
    edges = np.ascontiguousarray(np.vstack([pairs, np.ones_like(pairs[0])]).T)
    roots = _merge(regions, edges, float(scale) ** 2, float(shape), float(compactness))
    numbers = (np.cumsum(roots == index.ravel(), dtype=np.int32) - 1)[roots]
    form = regions[roots, _PERIMETER] / np.sqrt(regions[roots, _PIXELS])
    return numbers.reshape(valid.shape), form.reshape(valid.shape)


_SIDES = ((np.s_[:, :-1], np.s_[:, 1:]), (np.s_[:-1], np.s_[1:]))
