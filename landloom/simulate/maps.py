"""Maps of the landscape: in other terms, coarse, or partly wrong."""

import numpy as np

from landloom.simulate import landscape as land
from landloom.simulate.fields import smooth
from landloom.simulate.landscape import Landscape


def majority(cover: np.ndarray, factor: int) -> np.ndarray:
    """The commonest class in each square of factor × factor pixels. Ragged edges are left off."""
    rows, cols = (size // factor for size in cover.shape)
    cells = cover[: rows * factor, : cols * factor].reshape(rows, factor, cols, factor)
    classes = np.unique(cover)
    return classes[np.argmax([(cells == code).sum(axis=(1, 3)) for code in classes], axis=0)]


def spoiled(cells: np.ndarray, wrong: float, rng: np.random.Generator) -> np.ndarray:
    """A map in which about the share `wrong` of the cells has another class, a common one more often than a rare."""
    out = cells.copy()
    pending = rng.random(cells.shape) < wrong
    for _ in range(20):
        out[pending] = rng.choice(cells.ravel(), int(pending.sum()))
        pending &= out == cells
    return out


def as_igbp(cover: np.ndarray) -> np.ndarray:
    table = np.full(256, 255, np.uint8)
    table[[11, 22, 23, 31, 41, 42, 52, 71, 81, 82, 90]] = 17, 13, 13, 16, 4, 1, 6, 10, 10, 12, 11
    return table[cover]


def tree_cover(landscape: Landscape, year: int) -> np.ndarray:
    """In percent."""
    table = np.zeros(256, np.float32)
    table[[land.DECIDUOUS, land.EVERGREEN, land.WETLAND, land.SUBURB, land.SHRUB]] = 78, 84, 62, 14, 12
    return np.clip(table[landscape.cover(year)] * (1 + landscape.vigour), 0, 100)


def blotched(cover: np.ndarray, wrong: float, rng: np.random.Generator) -> np.ndarray:
    """A 30 m map whose errors come in patches, each with the class of some other place."""
    field = smooth(rng, len(cover), 7, 2)
    other = np.roll(cover, (len(cover) // 3, len(cover) // 5), (0, 1))
    return np.where((field > np.quantile(field, 1 - wrong)) & ~np.isin(other, (land.SUBURB, land.TOWN)), other, cover)
