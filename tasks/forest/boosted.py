"""Tree cover beyond the paper: boosted trees at 30 m, taught that each cell's pixels average to its label.

The paper fits cell means, whose spectra are mixtures, and so must extrapolate to pure pixels.
"""

import numpy as np

from landloom.tasks.classification.boosting import as_floats, repeatable

_ROUNDS = 80


def fit(features: np.ndarray, cells: np.ndarray, cover: np.ndarray, start: np.ndarray, seed: int, threads: int) -> str:
    """The text of a model of what to add to the estimates `start`. `cells` gives each pixel's place in `cover`."""
    import lightgbm

    sizes = np.maximum(np.bincount(cells, minlength=len(cover)), 1)

    def cell_error(scores: np.ndarray, _: object) -> tuple[np.ndarray, np.ndarray]:
        means = np.bincount(cells, np.clip(start + scores, 0, 100), len(cover)) / sizes
        return (means - cover)[cells], np.ones(len(cells))

    parameters = {
        "objective": cell_error,
        "num_leaves": 31,
        "learning_rate": 0.5,
        "min_data_in_leaf": max(len(cells) // 500, 20),
        "max_bin": 127,
        "feature_fraction": 0.5,
        **repeatable(seed, threads),
    }
    return lightgbm.train(parameters, lightgbm.Dataset(as_floats(features), cover[cells]), _ROUNDS).model_to_string()
