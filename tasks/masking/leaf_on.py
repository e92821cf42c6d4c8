"""Which images were taken with leaves on (Sexton et al. 2016, 2.1.2), judged by the series' own NDVI."""

import numpy as np

from landloom.kernels.compiler import NODATA

_VEGETATED = 5000
_OF_PEAK = 0.88  # an image is leaf-on if its vegetation has this share of its greatest NDVI


def greenness(ndvi: np.ndarray) -> np.ndarray:
    """For each date of (dates, pixels), how green its vegetated pixels are against their own peaks.

    The lower quartile is taken, so that evergreens cannot hide the season of a deciduous minority.
    """
    peak = ndvi.max(axis=0)
    seen = (ndvi != NODATA) & (peak > _VEGETATED)
    return np.array([np.quantile(own[at] / peak[at], 0.25) if at.sum() > 30 else np.nan for own, at in zip(ndvi, seen)])


def chosen(ndvi: np.ndarray, most: int) -> list[int]:
    """Up to `most` leaf-on dates, each the one that sees most of what the earlier ones saw least."""
    green = greenness(ndvi)
    allowed = np.flatnonzero(~(green < _OF_PEAK * np.nanmax(green, initial=0))).tolist()
    picked: list[int] = []
    wanted = np.ones(ndvi.shape[1])
    while allowed and len(picked) < most:
        picked.append(max(allowed, key=lambda date: wanted[ndvi[date] != NODATA].sum()))
        allowed.remove(picked[-1])
        wanted[ndvi[picked[-1]] != NODATA] *= 0.02
    return sorted(picked)
