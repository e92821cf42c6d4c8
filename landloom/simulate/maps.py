"""Existing maps of the landscape: coarse, and partly wrong."""

import numpy as np


def majority(cover: np.ndarray, factor: int) -> np.ndarray:
    """The commonest class in each square of factor × factor pixels. Ragged edges are left off."""
    rows, cols = (size // factor for size in cover.shape)
    cells = cover[: rows * factor, : cols * factor].reshape(rows, factor, cols, factor)
    classes = np.unique(cover)
    return classes[np.argmax([(cells == code).sum(axis=(1, 3)) for code in classes], axis=0)]


def spoiled(cells: np.ndarray, wrong: float, rng: np.random.Generator) -> np.ndarray:
    """A map in which about the share `wrong` of the cells has another class, a common one more often than a rare."""
    out, pending = cells.copy(), rng.random(cells.shape) < wrong
    for _ in range(20):
        out[pending] = rng.choice(cells.ravel(), int(pending.sum()))
        pending &= out == cells
    return out
