"""Cloud shadows, by sliding each cloud away from the sun until it covers something dark."""

import numpy as np
import scipy
import skimage

_DEPTH = 0.02
_MATCH = 0.3
_MOST_POINTS = 2000  # of a cloud, while its height is sought


def dark_hollows(nir: np.ndarray, background: float) -> np.ndarray:
    """Potential shadow: pixels well below the level to which their hollow in the near infrared would flood."""
    surface = np.pad(np.nan_to_num(nir, nan=background), 1, constant_values=background)
    seed = surface.copy()
    seed[1:-1, 1:-1] = surface.max()
    return (skimage.morphology.reconstruction(seed, surface, "erosion") - surface)[1:-1, 1:-1] > _DEPTH


def heights(celsius: np.ndarray | None, low: float, high: float) -> tuple[float, float]:
    """The lowest and highest that a cloud's base can be in metres, from how much colder it is than the ground."""
    if celsius is None or not np.isfinite(celsius).any():
        return 200.0, 12_000.0
    base = float(np.nanpercentile(celsius, 50))
    lowest = float(np.clip((low - 4 - base) / 9.8, 0.2, 11.0))
    return 1000 * lowest, 1000 * float(np.clip(high + 4 - base, lowest + 0.5, 12.0))


def cast_shadows(
    cloud: np.ndarray,
    dark: np.ndarray,
    unknown: np.ndarray,
    per_metre: tuple[float, float],
    celsius: np.ndarray | None = None,
    ground: tuple[float, float] = (0.0, 0.0),
) -> np.ndarray:
    """Where clouds' shadows lie. `per_metre` is the rows and columns that a shadow moves for a metre of height.

    `ground` holds the low and high temperatures of clear land. Other cloud and `unknown` count as a match.
    """
    objects, _ = scipy.ndimage.label(cloud, np.ones((3, 3)))
    matching = dark | cloud | unknown
    shadow = np.zeros_like(cloud)
    step = 1 / max(float(np.hypot(*per_metre)), 1e-6)

    def moved(rows: np.ndarray, cols: np.ndarray, height: float) -> tuple[np.ndarray, np.ndarray]:
        rows = rows + round(height * per_metre[0])
        cols = cols + round(height * per_metre[1])
        inside = (rows >= 0) & (rows < cloud.shape[0]) & (cols >= 0) & (cols < cloud.shape[1])
        return rows[inside], cols[inside]

    for number, (down, across) in enumerate(scipy.ndimage.find_objects(objects), start=1):
        rows, cols = np.nonzero(objects[down, across] == number)
        rows, cols, some = rows + down.start, cols + across.start, slice(None, None, len(rows) // _MOST_POINTS + 1)
        best, found = _MATCH, None
        for height in np.arange(*heights(None if celsius is None else celsius[rows, cols], *ground), step):
            place = moved(rows[some], cols[some], height)
            beyond = objects[place] != number
            similarity = matching[place][beyond].mean() if beyond.any() else 0.0
            if similarity > best:
                best, found = similarity, height
            elif found is not None and (best > 0.95 or similarity < 0.95 * best):
                break
        if found is not None:
            shadow[moved(rows, cols, found)] = True
    return scipy.ndimage.binary_dilation(shadow, iterations=2) & dark & ~cloud
