"""Scores against a simulation's truth."""

import numpy as np

from tests.support import (
    layer,
    read,
)


def accuracy(store, simulation, year):
    return np.mean(layer(store, epoch=year, like=simulation.truth[year]) == read(simulation.truth[year]))
