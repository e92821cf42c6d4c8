import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from landloom.kernels.compiler import NODATA
from landloom.kernels.selection import best_of, nearest_to_centroid
from tests.kernels.series.examples import gappy, seeds


@given(seeds, st.floats(0, 1))
def test_the_best_pixel_is_the_first_of_highest_merit(seed, gaps):
    rng = np.random.default_rng(seed)
    values, merit, out = gappy(rng, (2, 5, 33), 5000, 0), gappy(rng, (5, 33), 3, gaps), np.empty((2, 33), np.int16)
    best_of(values, merit, np.array([1, 2, 4]), out)
    best = np.array([1, 2, 4])[merit[[1, 2, 4]].argmax(axis=0)]
    np.testing.assert_array_equal(out, np.where(merit[best, range(33)] == NODATA, NODATA, values[:, best, range(33)]))


def test_the_pixel_nearest_each_groups_centroid_by_hand():
    features = np.array([[0, 10, 50, 7, 9, 30], [0, 0, 0, 5, NODATA, 5]], np.int16)
    assert nearest_to_centroid(features, np.array([0, 0, 0, 2, 2, 2]), np.zeros(6)).tolist() == [1, 4]


@given(seeds, st.floats(0, 1), st.integers(0, 60))
def test_the_nearest_pixels_are_those_of_masked_arrays_and_luck_settles_ties(seed, gaps, pixels):
    rng = np.random.default_rng(seed)
    features, groups, luck = gappy(rng, (3, pixels), 3, gaps), rng.integers(0, 9, pixels), rng.random(pixels)
    expected = []
    for group in np.unique(groups):
        members = np.flatnonzero(groups == group)
        values = np.ma.masked_equal(features[:, members], NODATA)
        distances = ((values - values.mean(axis=1, keepdims=True)) ** 2).filled(0).sum(axis=0)
        expected.append(min(zip(distances, luck[members], members))[2])
    assert nearest_to_centroid(features, groups, luck).tolist() == expected
