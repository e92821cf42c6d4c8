"""Each pixel's classes over all epochs, decoded as one series.

Probabilities are (epochs, classes, rows, columns) as they are stored, with 255 where an epoch is unmapped.
"""

from collections.abc import Sequence

import numpy as np

from landloom.kernels.selection import greatest
from landloom.kernels.viterbi import decode
from landloom.settings.legends import NO_CLASS, URBAN, Legend
from landloom.tasks.change.miica import Strength
from landloom.tasks.classification.probabilities import DECODED

DOUBT = 0.02
"""The probability that any class keeps, so that one epoch cannot overrule the rest."""

QUIET, FAINT, SEEN = 5.0, 3.0, 1.5
"""The cost of a change of class, in nats: where the imagery shows no change, a faint one, and a clear one."""

UNLIKELY = 3.0
"""Added for developed land going back, and for one kind of forest turning into another."""

_EVIDENCE = np.log(np.nan_to_num(DECODED) + np.float32(DOUBT))


def most_likely(stored: np.ndarray) -> np.ndarray:
    """(epochs, rows, columns) class numbers, each epoch by itself."""
    return np.where(stored[:, 0] == 255, np.uint8(NO_CLASS), greatest(stored))


def transition_costs(legend: Legend, classes: Sequence[int]) -> np.ndarray:
    """(strength of change, from, to). What is plausible is told from the classes' names, as far as they say."""
    built, forest = (np.isin(classes, legend.matching(words)) for words in (URBAN, ("forest",)))
    forest &= ~np.isin(classes, legend.matching(("non-forest", "nonforest", "deforest")))
    unlikely = np.outer(built, ~built) | np.outer(forest, forest)
    grass, shrub = (np.isin(classes, legend.matching(words)) for words in (("grass",), ("shrub", "scrub")))
    growth = np.outer(grass, shrub) | np.outer(shrub, forest)  # too slow to show between two images
    costs = np.where(growth, SEEN, np.array([QUIET, FAINT, SEEN, SEEN])[:, None, None] + UNLIKELY * unlikely)
    costs[Strength.BIOMASS_LOSS][np.outer(forest, ~forest)] = 0  # a loss of biomass is just what a clearing looks like
    return (costs * (1 - np.eye(len(classes)))).astype(np.float32)


def decoded(
    stored: np.ndarray, changed: np.ndarray | None, blind: np.ndarray | None, legend: Legend, classes: Sequence[int]
) -> np.ndarray:
    """Like `most_likely`, but a change of class has a cost.

    `changed` is (epochs − 1, rows, columns) of strengths.
    Where `blind`, an epoch's pixel was never seen, and counts for little.
    """
    epochs, count, *shape = stored.shape
    evidence = _EVIDENCE.take(stored)
    if blind is not None:
        evidence *= np.where(blind, np.float32(0.2), np.float32(1))[:, None]
    situations = np.zeros((epochs - 1, *shape), np.uint8) if changed is None else changed.view(np.uint8)
    path = decode(
        evidence.reshape(epochs, count, -1), transition_costs(legend, classes), situations.reshape(epochs - 1, -1)
    )
    return np.where(stored[:, 0] == 255, np.uint8(NO_CLASS), path.reshape(epochs, *shape))
