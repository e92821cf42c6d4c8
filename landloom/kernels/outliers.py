"""Cloud and shadow that stand out of a pixel's own series."""

import numpy as np

from landloom.kernels.compiler import NODATA, kernel


@kernel
def _carry(values: np.ndarray, usual: np.ndarray, order: np.ndarray, out: np.ndarray) -> None:
    """For each date, the last value seen before it in the given order; `usual` before the first."""
    last = usual.copy()
    for date in order:
        for pixel in range(len(last)):
            out[date, pixel] = last[pixel]
            last[pixel] = last[pixel] if values[date, pixel] == NODATA else values[date, pixel]


def envelope(values: np.ndarray, usual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lesser and the greater of each observation's nearest valid neighbours in time.

    `values` is (dates, pixels) int16. `usual` (pixels) stands in where a side has no neighbour.
    """
    before, after, order = np.empty_like(values), np.empty_like(values), np.arange(len(values))
    _carry(values, usual, order, before)
    _carry(values, usual, order[::-1].copy(), after)
    return np.minimum(before, after), np.maximum(before, after)
