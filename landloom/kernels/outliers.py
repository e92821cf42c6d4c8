"""Cloud and shadow that stand out of a pixel's own series. Arrays are int16, with dates first and pixels last."""

import numpy as np

from landloom.kernels.compiler import NODATA, RUN, kernel


@kernel
def _carry(row: np.ndarray, last: np.ndarray, out: np.ndarray) -> None:
    """`row`, with `last` in its gaps. The bits are chosen by a mask, which every processor does in vectors."""
    for pixel in range(len(row)):
        gap = np.int16(-np.int16(row[pixel] == np.int16(NODATA)))
        out[pixel] = (last[pixel] & gap) | (row[pixel] & ~gap)


@kernel
def _bounds(before: np.ndarray, after: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
    for pixel in range(len(low)):
        low[pixel], high[pixel] = min(before[pixel], after[pixel]), max(before[pixel], after[pixel])


@kernel
def _envelope(values: np.ndarray, usual: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
    dates = len(values)
    after, before = np.empty((dates + 1, RUN), np.int16), np.empty((2, RUN), np.int16)
    for start in range(0, values.shape[1], RUN):
        stop = min(start + RUN, values.shape[1])
        for pixel in range(stop - start):
            after[dates, pixel] = before[0, pixel] = usual[start + pixel]
        for date in range(dates - 1, -1, -1):
            _carry(values[date, start:stop], after[date + 1], after[date])
        for date in range(dates):
            _bounds(before[date % 2], after[date + 1], low[date, start:stop], high[date, start:stop])
            _carry(values[date, start:stop], before[date % 2], before[1 - date % 2])


def envelope(values: np.ndarray, usual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lesser and the greater of each observation's nearest valid neighbours in time.

    `values` is (dates, pixels). `usual` (pixels) stands in where a side has no neighbour.
    """
    low, high = np.empty((2, *values.shape), np.int16)
    _envelope(np.ascontiguousarray(values), usual, low, high)
    return low, high
