"""Votes of deep decision trees.

A run of pixels goes down a tree a level at a time. Those that reach a leaf drop out of a list that is
compacted without branches, so the processor always has many independent steps in flight.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from landloom.kernels.compiler import NODATA, RUN, kernel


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
    def of(cls, trees: Sequence[np.ndarray], weights: Sequence[float], classes: int) -> "Forest":
        roots = np.cumsum([0, *map(len, trees)])
        nodes = np.concatenate([tree + (np.uint64(root) << np.uint64(32)) for tree, root in zip(trees, roots)])
        return cls(nodes, roots[:-1].astype(np.uint32), np.asarray(weights, np.float32), classes)

    def votes(self, features: np.ndarray) -> np.ndarray:
        """(classes, pixels) of summed weights, from (features, pixels) int16. A gap is the least value."""
        out = np.zeros((features.shape[1], self.classes), np.float32)
        _vote(np.ascontiguousarray(features), self.nodes, self.roots, self.weights, out)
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
def _vote(features: np.ndarray, nodes: np.ndarray, roots: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    run, low, sixteen = RUN // 4, np.uint64(0xFFFF), np.uint64(16)
    values = np.zeros((len(features), run), np.uint16)
    at, active = np.zeros(run, np.uint64), np.zeros(run, np.uint32)
    for start in range(0, features.shape[1], run):
        size = min(run, features.shape[1] - start)
        for feature in range(len(features)):
            for pixel in range(size):
                values[feature, pixel] = features[feature, start + pixel] - NODATA
        for tree in range(len(roots)):
            root = nodes[roots[tree]]
            for pixel in range(size):
                at[pixel], active[pixel] = root, pixel
            count = np.uint64(0 if root >> sixteen & low == low else size)
            while count:
                kept = np.uint64(0)
                for place in range(count):
                    own = active[np.uint64(place)]
                    node = at[own]
                    right = np.uint64(values[node >> sixteen & low, own] > node & low)
                    child = nodes[(node >> np.uint64(32)) + right]
                    at[own], active[kept] = child, own
                    kept += np.uint64(child >> sixteen & low != low)
                count = kept
            for pixel in range(size):
                out[start + pixel, at[pixel] & low] += weights[tree]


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
