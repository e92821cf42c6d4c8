"""Each pixel's classes over all epochs, decoded as one series."""

import numpy as np

from landloom.core.legends import NO_CLASS
from landloom.kernels.viterbi import decode

_DOUBT = 0.02  # the probability that any class keeps, so that one epoch cannot overrule the rest
_QUIET, _SEEN = 7.0, 1.5  # the cost of a change of class, without and with change in the imagery


def evidence(probabilities: np.ndarray) -> np.ndarray:
    """Log probabilities; equal for all classes where an epoch is unmapped."""
    return np.log(np.nan_to_num(probabilities) + np.float32(_DOUBT))


def most_likely(probabilities: np.ndarray) -> np.ndarray:
    """(epochs, rows, columns) class numbers from (epochs, classes, rows, columns), each epoch by itself."""
    return np.where(np.isnan(probabilities[:, 0]), NO_CLASS, probabilities.argmax(axis=1)).astype(np.uint8)


def decoded(probabilities: np.ndarray, changed: np.ndarray) -> np.ndarray:
    """Like `most_likely`, but a change of class needs far more evidence where the imagery shows none.

    `changed` is (epochs − 1, rows, columns) of booleans.
    """
    epochs, classes, *shape = probabilities.shape
    costs = np.multiply.outer([_QUIET, _SEEN], 1 - np.eye(classes)).astype(np.float32)
    flat = evidence(probabilities).reshape(epochs, classes, -1)
    path = decode(flat, costs, changed.reshape(epochs - 1, -1).astype(np.uint8)).reshape(epochs, *shape)
    return np.where(np.isnan(probabilities[:, 0]), np.uint8(NO_CLASS), path)
