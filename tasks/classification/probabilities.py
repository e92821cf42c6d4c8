"""Class probabilities as they are stored: a band for each class, as 254 × √p, which keeps small values apart."""

from collections.abc import Sequence

import numpy as np

from landloom.core.artifacts import Bands, Raster
from landloom.core.windows import Window

_DECODED = np.append((np.arange(255, dtype=np.float32) / 254) ** 2, np.float32(np.nan))


def bands(classes: Sequence[int]) -> Bands:
    return Bands(tuple(map(str, classes)), "uint8", 255)


def encode(probabilities: np.ndarray, valid: np.ndarray) -> np.ndarray:
    return np.where(valid, np.rint(254 * np.sqrt(probabilities)), 255).astype(np.uint8)


def classes_of(*rasters: Raster) -> list[int]:
    return sorted({int(name) for raster in rasters for name in raster.names})


def read(raster: Raster, window: Window, classes: Sequence[int], unknown: float = 0.0) -> np.ndarray:
    """(classes, rows, columns) float32, NaN where unmapped. Classes that the model never saw are `unknown`."""
    stored = dict(zip(classes_of(raster), _DECODED.take(raster.read(window))))
    absent = next(iter(stored.values())) * 0 + np.float32(unknown)
    return np.stack([stored.get(position, absent) for position in classes])
