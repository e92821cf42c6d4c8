"""Masks from quality states, and from each pixel's own series."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from landloom.geo.windows import trim
from landloom.kernels.compiler import NODATA
from landloom.kernels.focal import grown
from landloom.kernels.outliers import envelope
from landloom.kernels.percentiles import percentiles
from landloom.kernels.selection import set_gaps
from landloom.sources.imagery import quality

LEAST_FOR_OUTLIERS = 3
_TOGETHER = 4096  # pixels, which stay in the cache
_VISIBLE = ("blue", "green", "red")
_HAZE = 400  # rise in visible reflectance × 10,000
_DIP = 2000  # fall in an index × 10,000
_SHADE = 0.6  # share of the usual infrared reflectance


def buffered(states: np.ndarray, pixels: int) -> np.ndarray:
    """States with cloud and shadow grown. The input has a halo of `pixels`; the result has none."""
    inner = trim(states, pixels)
    near = grown((states == quality.CLOUD) | (states == quality.SHADOW), pixels)
    return np.maximum(inner, (near & (inner < quality.SHADOW)).view(np.uint8) * np.uint8(quality.CLOUD))


def screen_bands(present: Collection[str]) -> tuple[str, ...]:
    """What `outliers` looks at: the shortest visible band and the infrared, or else an index of greenness."""
    visible = [name for name in _VISIBLE if name in present]
    if visible and "nir" in present:
        return (visible[0], *(name for name in ("nir", "swir1") if name in present))
    return tuple(name for name in ("ndvi", "evi") if name in present)[:1]


def outliers(series: Mapping[str, np.ndarray]) -> np.ndarray:
    """Which observations are cloud or shadow that QA missed.

    `series` holds the `screen_bands`, each (dates, pixels) with gaps where QA masks. An outlier must differ from the
    dates on both sides of it, so that a clearing, which lasts, is kept. Cloud brightens the visible without darkening
    the near infrared, as a harvest would; shadow darkens the infrared bands. Both lower an index.
    """
    usual = {name: percentiles(values, [50], least=LEAST_FOR_OUTLIERS)[0] for name, values in series.items()}
    bounds = {name: envelope(values, usual[name]) for name, values in series.items()}
    first = next(iter(series))
    seen = (series[first] != NODATA) & (usual[first] != NODATA)
    if first not in _VISIBLE:
        return seen & (series[first] + _DIP < np.minimum(bounds[first][0], usual[first]))
    brighter = series[first] - _HAZE > np.maximum(bounds[first][1], usual[first])
    cloud = brighter & (series["nir"] > bounds["nir"][0] - _HAZE)
    shadow = np.ones_like(cloud)
    for name in series.keys() - {first}:
        least = np.minimum(bounds[name][0], usual[name])
        shadow &= (series[name] < np.float32(_SHADE) * least) & (least > 500)
    return seen & (cloud | shadow)


def mask_outliers(values: np.ndarray, names: Sequence[str]) -> None:
    """Make the `outliers` of (bands, dates, pixels) gaps in every band."""
    screened = screen_bands(names)
    if screened and values.shape[1] >= LEAST_FOR_OUTLIERS:
        for start in range(0, values.shape[2], _TOGETHER):
            part = values[..., start : start + _TOGETHER]
            set_gaps(part, outliers({name: np.ascontiguousarray(part[names.index(name)]) for name in screened}))


def usable(states: np.ndarray, mask_snow: bool) -> np.ndarray:
    """(dates, ...) of booleans. A pixel that is never clear keeps its snowy dates, and its saturated ones
    if there are several: that is bright ground, where a single one is a cloud.
    """
    clear = states <= (quality.CLEAR if mask_snow else quality.SNOW)
    if clear.any(axis=0).all():
        return clear
    saturated = states == quality.SATURATED
    last_resort = (states == quality.SNOW) | saturated & (saturated.sum(axis=0, dtype=np.uint16) > 1)
    return clear | last_resort & ~clear.any(axis=0)
