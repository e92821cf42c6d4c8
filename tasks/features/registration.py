"""How far an image lies from a base image."""

from collections.abc import Sequence

import numpy as np

from landloom.kernels.compiler import NODATA

_LEAST_CLEAR, _LEAST_PEAK = 0.7, 0.12


def patch_offset(image: np.ndarray, base: np.ndarray) -> tuple[int, int] | None:
    """The rows and columns by which ground in `base` is found further on in `image`, by phase correlation."""
    known = (image != NODATA) & (base != NODATA)
    if known.mean() < _LEAST_CLEAR:
        return None
    taper = np.outer(*map(np.hanning, image.shape))
    first, second = (np.fft.rfft2((each - each[known].mean()) * known * taper) for each in (image, base))
    cross = first * second.conj()
    surface = np.fft.irfft2(cross / (np.abs(cross) + 1e-9), image.shape)
    peak = np.unravel_index(surface.argmax(), surface.shape)
    row, col = ((int(at) + size // 2) % size - size // 2 for at, size in zip(peak, surface.shape))
    return (row, col) if surface.max() > _LEAST_PEAK else None


def offset(patches: Sequence[np.ndarray], bases: Sequence[np.ndarray]) -> tuple[int, int]:
    """The median over the patches that match clearly. Whole pixels leave less than one, and blur nothing."""
    found = list(filter(None, map(patch_offset, patches, bases)))
    row, col = np.rint(np.median(found, axis=0)).astype(int).tolist() if found else (0, 0)
    return row, col
