"""Scores of boosted trees, for many pixels at once and without branches.

Each feature is first reduced to the number of the model's own thresholds that it exceeds. A tree is then
replayed split by split in the order it was grown: split s moves the pixels of one leaf that exceed a
threshold to the new leaf s + 1.
"""

from dataclasses import dataclass

import numpy as np

from landloom.kernels.compiler import NODATA, RUN, kernel


@dataclass(frozen=True)
class Trees:
    classes: int
    bins: np.ndarray
    """(features, 65536) uint8, indexed by value − NODATA. Bin 0 is a gap."""
    starts: np.ndarray
    """(trees + 1): each tree's first split. Tree t adds to class t % classes."""
    splits: np.ndarray
    """(splits, 4) int32: feature, leaf, shift, bound. A pixel moves if (bin − shift) mod 256 > bound."""
    values: np.ndarray
    """(trees, 256) float32 by leaf."""

    def scores(self, features: np.ndarray) -> np.ndarray:
        """(classes, pixels) float32 from (features, pixels) int16."""
        out = np.zeros((self.classes, features.shape[1]), np.float32)
        _scores(np.ascontiguousarray(features), self.bins, self.starts, self.splits, self.values, out)
        return out


@kernel
def _split(
    bins: np.ndarray, leaves: np.ndarray, leaf: np.uint8, shift: np.uint8, bound: np.uint8, new: np.uint8
) -> None:
    for pixel in range(RUN):
        current = leaves[pixel]
        leaves[pixel] = new if (current == leaf) & (np.uint8(bins[pixel] - shift) > bound) else current


@kernel
def _scores(
    features: np.ndarray,
    table: np.ndarray,
    starts: np.ndarray,
    splits: np.ndarray,
    values: np.ndarray,
    out: np.ndarray,
) -> None:
    bins, leaves = np.zeros((len(features), RUN), np.uint8), np.zeros(RUN, np.uint8)
    for start in range(0, features.shape[1], RUN):
        size = min(RUN, features.shape[1] - start)
        for feature in range(len(features)):
            for pixel in range(size):
                bins[feature, pixel] = table[feature, np.uint32(features[feature, start + pixel] - NODATA)]
        for tree in range(len(starts) - 1):
            leaves[:] = 0
            for split in range(starts[tree], starts[tree + 1]):
                leaf, shift, bound = (
                    np.uint8(splits[split, 1]),
                    np.uint8(splits[split, 2]),
                    np.uint8(splits[split, 3]),
                )
                _split(bins[splits[split, 0]], leaves, leaf, shift, bound, np.uint8(split - starts[tree] + 1))
            total, by_leaf = out[tree % len(out), start : start + size], values[tree]
            for pixel in range(size):
                total[pixel] += by_leaf[leaves[pixel]]
