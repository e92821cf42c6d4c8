"""Nadir BRDF-adjusted reflectance by the c-factor (Roy et al. 2016). Angles are in degrees."""

import numpy as np

# Isotropic, geometric and volumetric weights.
PARAMETERS = {
    "blue": (0.0774, 0.0079, 0.0372),
    "green": (0.1306, 0.0178, 0.0580),
    "red": (0.1690, 0.0227, 0.0574),
    "nir": (0.3093, 0.0330, 0.1535),
    "swir1": (0.3430, 0.0453, 0.1154),
    "swir2": (0.2658, 0.0387, 0.0639),
}

Angle = np.ndarray | float


def kernels(sun: Angle, view: Angle, azimuth: Angle) -> tuple[np.ndarray, np.ndarray]:
    """RossThick and LiSparse-R, for two zeniths and the azimuth between them; 0 is backscatter."""
    sun, view, azimuth = np.radians(np.broadcast_arrays(sun, view, azimuth))
    phase = np.clip(np.cos(sun) * np.cos(view) + np.sin(sun) * np.sin(view) * np.cos(azimuth), -1, 1)
    angle = np.arccos(phase)
    volumetric = ((np.pi / 2 - angle) * phase + np.sin(angle)) / (np.cos(sun) + np.cos(view)) - np.pi / 4
    paths = 1 / np.cos(sun) + 1 / np.cos(view)
    product = np.tan(sun) * np.tan(view)
    distance = np.maximum(np.tan(sun) ** 2 + np.tan(view) ** 2 - 2 * product * np.cos(azimuth), 0)
    t = np.arccos(np.clip(2 * np.sqrt(distance + (product * np.sin(azimuth)) ** 2) / paths, -1, 1))
    overlap = (t - np.sin(t) * np.cos(t)) * paths / np.pi
    return volumetric, overlap - paths + (1 + phase) / (2 * np.cos(sun) * np.cos(view))


def c_factors(sun: Angle, view: Angle, azimuth: Angle, target_sun: Angle) -> dict[str, np.ndarray]:
    """What each band is multiplied by to be seen from above, under the target solar zenith."""
    seen = kernels(sun, view, azimuth)
    nadir = kernels(target_sun, 0.0, 0.0)
    return {
        name: (even + volume * nadir[0] + shade * nadir[1]) / (even + volume * seen[0] + shade * seen[1])
        for name, (even, shade, volume) in PARAMETERS.items()
    }
