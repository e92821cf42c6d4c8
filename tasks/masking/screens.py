"""Masks from quality states, and from each pixel's own series."""

from collections.abc import Mapping

import numpy as np

from landloom.geo.windows import trim
from landloom.kernels.compiler import NODATA
from landloom.kernels.focal import grown
from landloom.kernels.outliers import envelope
from landloom.kernels.percentiles import percentiles
from landloom.sources.imagery import quality

LEAST_FOR_OUTLIERS = 3
_HAZE = 400  # rise in blue reflectance × 10,000
_SHADE = 0.6  # share of the usual infrared reflectance


def buffered(states: np.ndarray, pixels: int) -> np.ndarray:
    """States with cloud and shadow grown. The input has a halo of `pixels`; the result has none."""
    inner = trim(states, pixels)
    near = grown((states == quality.CLOUD) | (states == quality.SHADOW), pixels)
    return np.where(near & (inner < quality.SHADOW), np.uint8(quality.CLOUD), inner)


def outliers(series: Mapping[str, np.ndarray]) -> np.ndarray:
    """Which observations are cloud or shadow that QA missed.

    `series` holds blue, nir and perhaps swir1, each (dates, pixels) with gaps where QA masks. An outlier
    must differ from the dates on both sides of it, so that a clearing, which lasts, is kept. Cloud brightens
    blue without darkening the near infrared, as a harvest would; shadow darkens both infrared bands.
    """
    usual = {name: percentiles(values, [50], least=LEAST_FOR_OUTLIERS)[0] for name, values in series.items()}
    bounds = {name: envelope(values, usual[name]) for name, values in series.items()}
    blue, nir = series["blue"], series["nir"]
    cloud = (blue - _HAZE > np.maximum(bounds["blue"][1], usual["blue"])) & (nir > bounds["nir"][0] - _HAZE)
    shadow = np.ones_like(cloud)
    for name in series.keys() - {"blue"}:
        least = np.minimum(bounds[name][0], usual[name])
        shadow &= (series[name] < np.float32(_SHADE) * least) & (least > 500)
    return (cloud | shadow) & (blue != NODATA) & (usual["blue"] != NODATA)


def usable(states: np.ndarray, mask_snow: bool) -> np.ndarray:
    """(dates, ...) of booleans. A pixel that is never clear keeps its snowy dates, and its saturated ones
    if there are several: that is bright ground, where a single one is a cloud.
    """
    clear = states <= (quality.CLEAR if mask_snow else quality.SNOW)
    saturated = states == quality.SATURATED
    last_resort = (states == quality.SNOW) | saturated & (saturated.sum(axis=0, dtype=np.uint16) > 1)
    return clear | last_resort & ~clear.any(axis=0)
