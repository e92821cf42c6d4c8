"""Best-pixel composites."""

import numpy as np

from landloom.kernels.compiler import NODATA, kernel


@kernel
def best_of(values: np.ndarray, merit: np.ndarray, members: np.ndarray, out: np.ndarray) -> None:
    """For each pixel, all bands of the member of highest merit; the first wins a tie, and a gap never does.

    values: (bands, dates, pixels). merit: (dates, pixels). out: (bands, pixels). All are int16.
    """
    best = np.full(merit.shape[1], NODATA, np.int16)
    out[:] = NODATA
    for date in members:
        own = merit[date]
        for band in range(len(values)):
            source, target = values[band, date], out[band]
            for pixel in range(len(best)):
                new, old = source[pixel], target[pixel]
                target[pixel] = new if own[pixel] > best[pixel] else old
        for pixel in range(len(best)):
            best[pixel] = max(best[pixel], own[pixel])
