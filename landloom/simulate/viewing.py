"""How the angles of sun, sensor and slope change what is seen."""

import numpy as np

from landloom.geo.coordinates import ground_axes
from landloom.simulate.landscape import Landscape
from landloom.simulate.scenes import Acquisition
from landloom.sources.imagery.angles import modelled_view
from landloom.tasks.corrections import brdf, illumination
from landloom.tasks.features.terrain import slope_aspect

_DIRECT = 0.8  # the share of the light that comes straight from the sun


def as_seen(ground: np.ndarray, landscape: Landscape, acquisition: Acquisition) -> np.ndarray:
    azimuth = acquisition.sun[0]
    zenith = 90 - acquisition.sun[1]
    box = landscape.box
    view, bearing = modelled_view(np.array([acquisition.path]), *np.array(landscape.lonlat)[:, None])
    factors = np.array(list(brdf.c_factors(zenith, view[0], azimuth - bearing[0], zenith).values()))
    slope, aspect = slope_aspect(np.pad(landscape.elevation, 1, "edge"), ground_axes(box))
    light = illumination.relative_illumination(
        np.sin(slope) * np.cos(aspect), np.sin(slope) * np.sin(aspect), zenith, azimuth
    )
    return (ground / factors[:, None, None] * (1 + _DIRECT * light / np.cos(np.radians(zenith)))).astype(np.float32)
