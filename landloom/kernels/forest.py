"""Votes of deep decision trees.

Eight pixels go down a tree together without branching, so the processor always has independent steps in flight.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from landloom.kernels.compiler import NODATA, kernel

_RUN = 512


@dataclass(frozen=True)
class Forest:
    nodes: np.ndarray
    """uint64: threshold − NODATA in bits 0–15, feature in 16–31 and left child in 32–63.

    A leaf has feature 65535, and its class in place of a threshold.
    """
    roots: np.ndarray
    weights: np.ndarray
    classes: int

    @classmethod
    def of(cls, trees: Sequence[np.ndarray], weights: Sequence[float] | np.ndarray, classes: int) -> "Forest":
        roots = np.cumsum([0, *map(len, trees)])
        nodes = np.concatenate([tree + (np.uint64(root) << np.uint64(32)) for tree, root in zip(trees, roots)])
        return cls(nodes, roots[:-1].astype(np.uint32), np.asarray(weights, np.float32), classes)

    @cached_property
    def _looped(self) -> tuple[np.ndarray, np.ndarray]:
        """The nodes with each leaf leading to itself, and the leaves' classes."""
        stay = np.arange(len(self.nodes), dtype=np.uint64) << 32 | 0xFFFF
        return np.where(self.nodes >> 16 & 0xFFFF == 0xFFFF, stay, self.nodes), self.nodes.astype(np.uint8)

    def votes(self, features: np.ndarray) -> np.ndarray:
        """(classes, pixels) of summed weights, from (features, pixels) int16. A gap is the least value."""
        out = np.zeros((features.shape[1], self.classes), np.float32)
        _vote(np.ascontiguousarray(features), *self._looped, self.roots, self.weights, out)
        return out.T


@kernel
def pack(
    left: np.ndarray, right: np.ndarray, feature: np.ndarray, threshold: np.ndarray, label: np.ndarray
) -> np.ndarray:
    """One tree's nodes, breadth first, so that a right child follows its left. A leaf has a negative `left`."""
    order, nodes, count = np.zeros(len(left), np.int64), np.empty(len(left), np.uint64), 1
    for place in range(len(left)):
        node = order[place]
        if left[node] < 0:
            nodes[place] = 0xFFFF << 16 | label[node]
        else:
            nodes[place] = count << 32 | feature[node] << 16 | (int(np.floor(threshold[node])) - NODATA)
            order[count], order[count + 1] = left[node], right[node]
            count += 2
    return nodes


@kernel
def _step(nodes: np.ndarray, at: np.uint64, values: np.ndarray, pixel: int) -> np.uint64:
    node = nodes[at]
    value = values[np.uint64(np.uint16(node >> np.uint64(16))) * np.uint64(_RUN) + np.uint64(pixel)]
    return (node >> np.uint64(32)) + np.uint64(value > np.uint16(node))


@kernel
def _vote(
    features: np.ndarray, nodes: np.ndarray, labels: np.ndarray, roots: np.ndarray, weights: np.ndarray, out: np.ndarray
) -> None:
    values, ends = np.zeros(len(features) * _RUN, np.uint16), np.zeros(_RUN, np.uint32)
    for start in range(0, features.shape[1], _RUN):
        size = min(_RUN, features.shape[1] - start)
        for feature in range(len(features)):
            for pixel in range(size):
                values[feature * _RUN + pixel] = features[feature, start + pixel] - NODATA
        for tree in range(len(roots)):
            for first in range(0, size, 8):
                own = values[first:]
                a = b = c = d = e = f = g = h = np.uint64(roots[tree])
                while True:
                    before = a + b + c + d + e + f + g + h
                    a, b = _step(nodes, a, own, 0), _step(nodes, b, own, 1)
                    c, d = _step(nodes, c, own, 2), _step(nodes, d, own, 3)
                    e, f = _step(nodes, e, own, 4), _step(nodes, f, own, 5)
                    g, h = _step(nodes, g, own, 6), _step(nodes, h, own, 7)
                    if a + b + c + d + e + f + g + h == before:
                        break
                ends[first], ends[first + 1], ends[first + 2], ends[first + 3] = a, b, c, d
                ends[first + 4], ends[first + 5], ends[first + 6], ends[first + 7] = e, f, g, h
            for pixel in range(size):
                ends[pixel] = labels[ends[pixel]]
            weight, votes = weights[tree], out[start:]
            for pixel in range(size):
                votes[pixel, ends[pixel]] += weight


@kernel
def descend(nodes: np.ndarray, features: np.ndarray) -> np.ndarray:
    """The label of the leaf that each pixel of (features, pixels) reaches in one packed tree."""
    labels = np.empty(features.shape[1], np.uint16)
    for pixel in range(len(labels)):
        node = np.int64(nodes[0])
        while node >> 16 & 0xFFFF != 0xFFFF:
            node = np.int64(nodes[(node >> 32) + (features[node >> 16 & 0xFFFF, pixel] - NODATA > node & 0xFFFF)])
        labels[pixel] = node & 0xFFFF
    return labels
