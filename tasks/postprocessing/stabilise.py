"""Stabilisation across years (Friedl et al. 2010, section 6)."""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from landloom.settings.legends import NO_CLASS

WINDOW = 3


def stabilised(maps: np.ndarray, confidence: np.ndarray, epochs: Sequence[int]) -> np.ndarray:
    """Labels that change only for one of higher posterior probability. Both arrays are (epochs, ...).

    A label is defended with the highest probability that it had in the WINDOW years before, so one that the
    classifier has stopped giving cannot last.
    """
    out = maps.copy()
    for epoch in range(1, len(maps)):
        recent = slice(bisect_left(epochs, epochs[epoch] - WINDOW), epoch)
        defence = np.where(maps[recent] == out[epoch - 1], confidence[recent], 0).max(axis=0, initial=0)
        kept = (maps[epoch] != NO_CLASS) & (out[epoch - 1] != NO_CLASS) & (confidence[epoch] <= defence) & (defence > 0)
        out[epoch] = np.where(kept, out[epoch - 1], maps[epoch])
    return out


def carried_forward(maps: np.ndarray, first: np.ndarray) -> np.ndarray:
    """Unmapped pixels keep their most recent label; `first` is that before the first epoch."""
    out = maps.copy()
    for epoch in range(len(maps)):
        out[epoch] = np.where(maps[epoch] == NO_CLASS, out[epoch - 1] if epoch else first, maps[epoch])
    return out
