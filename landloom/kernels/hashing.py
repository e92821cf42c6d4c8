"""Random numbers that belong to places, so that a draw does not depend on blocks, tiles or order."""

import numpy as np


def uniform(rows: np.ndarray, cols: np.ndarray, seed: int) -> np.ndarray:
    """A float64 in [0, 1) for each (row, column), by the SplitMix64 finaliser."""
    state = np.asarray(rows).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    state = state + np.asarray(cols).astype(np.uint64) * np.uint64(0xD1B54A32D192ED03)
    state += np.uint64((seed + 1) * 0x8CB92BA72F3D8DD7 % 2**64)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        state = (state ^ (state >> np.uint64(shift))) * np.uint64(factor)
    return ((state ^ (state >> np.uint64(31))) >> np.uint64(11)) / 2.0**53
