"""The Automated Cloud Cover Assessment's first pass (Irish et al. 2006)."""

import numpy as np

from landloom.tasks.masking.fmask import Bands


def cloud(bands: Bands) -> np.ndarray:
    """Pixels that pass every filter. Ambiguous ones are left clear. It needs a thermal band."""
    green, red, nir, swir1 = (bands[name] for name in ("green", "red", "nir", "swir1"))
    kelvin = bands["thermal"] + 273.15
    ndsi = (green - swir1) / np.maximum(green + swir1, 1e-4)
    bright_and_cold = (red > 0.08) & (ndsi > -0.25) & (ndsi < 0.7) & (kelvin < 300) & ((1 - swir1) * kelvin < 225)
    return bright_and_cold & (nir < 2.35 * red) & (nir < 2.16248 * green) & (nir > swir1)
