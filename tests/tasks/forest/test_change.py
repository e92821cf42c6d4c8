import numpy as np
import pytest
from scipy.stats import norm

from landloom.tasks.forest import change, hindcast, water


def test_water_weights_are_those_of_table_4():
    pixels = (
        [(600, 200, 100, 2900)] * 3 + [(500, 500, 500, 2900)] * 2 + [(500, 3000, 1500, 2900), (8000, 7000, 500, 2600)]
    )
    image = dict(zip(("green", "nir", "swir1", "thermal"), np.array(pixels, np.int16).T))
    wet, weight = water.deduced(image, np.array([1, 0, 1, 1, 0, 0, 0], bool), np.arange(7) == 2)
    assert (wet.tolist(), weight.tolist()) == (
        [True, True, False, True, True, False, False],
        [1, 0.5, 0.3, 0.1, 0.05, 0.1, 0.3],
    )
    facing = np.array([[3000, 3000, 1000], [5000, -5000, 1736], [0, 0, 0]], np.int16)  # north, south, and gently north
    assert water.terrain_shadow(facing, 50, 180).tolist() == [True, False, False]


def test_forest_probabilities_the_hedge_and_the_mapping_unit():
    assert change.forest_probability(np.array([30, 40]), np.array([5, 10]), 30) == pytest.approx([0.5, norm.cdf(1)])
    chances = change.joint(np.array([0.9, 0.7, 0.2]), np.array([0.2, 0.2, 0.9]))
    assert chances[:, 0] == pytest.approx([0.18, 0.08, 0.02, 0.72])
    assert change.hedged(chances, 0.6).tolist() == [3, 1, 2]  # a loss of 0.56 is hedged
    classes = np.zeros((30, 30), np.uint8)
    classes[[11, 12, 13], [11, 12, 13]] = classes[17, [12, 13]] = 3
    assert np.argwhere(change.with_mapping_unit(classes, 3) == 3).tolist() == [[2, 2], [3, 3], [4, 4]]


def test_hindcasting_by_equations_25_to_27():
    rate = hindcast.annual_rate(np.arange(100) < 60, np.arange(100) < 57, 5)
    assert rate == pytest.approx(0.006)
    assert hindcast.removed_share(np.array([3.0, 3.0]), np.array([1.0, 3.0]), rate, 10) == pytest.approx(0.18)
    assert (
        hindcast.stablest(np.array([1, 2, 3, 9, 50, 60, 70, 99]), np.arange(8) < 4, 0.25).tolist()
        == [True, True, True, False] * 2
    )
