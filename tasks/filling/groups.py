"""Two ways to predict a target image from one reference image (Jin et al. 2013; Jin et al. 2019, 2.2.1).

Each is fitted on (bands, pixels) int16 that are clear in both, and is then called with the reference's pixels.
"""

from collections.abc import Sequence

import numpy as np

from landloom.kernels.percentiles import normalised_difference

_WIDTHS = (1600, 800, 400, 200)  # of a group in each band, as reflectance × 10,000
_LEAST = 8  # members at which a group counts as much as the wider one that holds it
_GREEN = 5000


class SimilarityGroups:
    """A pixel takes the target's mean over pixels whose reference red, NIR and SWIR1 are in the same ranges.

    A group with few members leans on a wider one. A pixel keeps part of its difference from its group, as far
    as that carries over between the two dates, so that a patch has texture.
    """

    def __init__(self, target: np.ndarray, reference: np.ndarray, names: Sequence[str]) -> None:
        self._keys = [names.index(name) for name in ("red", "nir", "swir1") if name in names] or [0]
        self._groups = []
        for width in _WIDTHS:
            known, member, count = np.unique(self._group(reference, width), return_inverse=True, return_counts=True)
            sums = (np.array([np.bincount(member, band) for band in image]) for image in (target, reference))
            self._groups.append((known, count, *(total / count for total in sums)))
        y = target - self._groups[-1][2][:, member]
        x = reference - self._groups[-1][3][:, member]
        self._kept = np.clip((x * y).sum(axis=1) / ((x * x).sum(axis=1) + 1), 0, 1)[:, None]
        self._overall = (target.mean(axis=1) - reference.mean(axis=1))[:, None]

    def _group(self, reference: np.ndarray, width: int) -> np.ndarray:
        return sum((reference[band].astype(np.int64) // width + 64) << 8 * n for n, band in enumerate(self._keys))

    def __call__(self, reference: np.ndarray) -> np.ndarray:
        estimate = reference + self._overall
        for width, (known, count, target, own) in zip(_WIDTHS, self._groups):
            group = self._group(reference, width)
            at = np.minimum(np.searchsorted(known, group), len(known) - 1)
            weight = (known[at] == group) * count[at] / (count[at] + _LEAST)
            estimate += weight * (target[:, at] + self._kept * (reference - own[:, at]) - estimate)
        return estimate


class MeanDifference:
    """The reference plus the mean difference over pixels that are green in both; over all, if few are."""

    def __init__(self, target: np.ndarray, reference: np.ndarray, names: Sequence[str]) -> None:
        green = np.ones(target.shape[1], bool)
        if {"red", "nir"} <= set(names):
            for image in (target, reference):
                green &= normalised_difference(image[names.index("nir")], image[names.index("red")]) > _GREEN
        self._offsets = (target.astype(float) - reference)[:, green | (green.sum() < 30)].mean(axis=1)[:, None]

    def __call__(self, reference: np.ndarray) -> np.ndarray:
        return reference + self._offsets
