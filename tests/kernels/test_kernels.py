"""Compiled kernels against plain implementations."""

import itertools
import os
import subprocess
import sys
import warnings

import lightgbm
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from skimage.measure import label
from sklearn.tree import DecisionTreeClassifier

from landloom.kernels import bilateral, focal, hashing, linear, viterbi
from landloom.kernels.compiler import NODATA
from landloom.kernels.drainage import upslope_pixels
from landloom.kernels.forest import Forest, descend
from landloom.kernels.greenest import best_of
from landloom.kernels.percentiles import normalised_difference, percentiles
from landloom.kernels.regions import segmented
from landloom.tasks.classification import boosting, forests

seeds = st.integers(0, 2**32 - 1)


def gappy(rng, shape, spread, gaps):
    values = rng.integers(-spread // 5, spread + 1, shape).astype(np.int16)
    values[rng.random(shape) < gaps] = NODATA
    return values


@given(
    seeds,
    st.integers(1, 70),
    st.sampled_from([1, 543, 545]),
    st.sampled_from([3, 16000]),
    st.floats(0, 1),
    st.integers(1, 5),
)
def test_percentiles_equal_numpy(seed, dates, pixels, spread, gaps, least):
    values, wanted = gappy(np.random.default_rng(seed), (dates, pixels), spread, gaps), [0, 20, 33, 50, 80, 100]
    with warnings.catch_warnings(action="ignore"):
        expected = np.nanpercentile(np.where(values == NODATA, np.nan, values)[:, -40:], wanted, axis=0)
    expected[:, (values != NODATA).sum(axis=0)[-40:] < least] = np.nan
    expected = np.nan_to_num(np.floor(expected + 0.5 + 1e-7), nan=NODATA)
    np.testing.assert_array_equal(percentiles(values, wanted, least=least)[:, -40:], expected)


def test_normalised_difference_by_hand():
    first, second = np.array([3000, 100, 0, NODATA], np.int16), np.array([1000, -50, 0, 5], np.int16)
    assert normalised_difference(first, second).tolist() == [5000, 10000, 0, NODATA]


@given(seeds)
def test_percentiles_of_a_ratio_and_of_chosen_dates(seed):
    first, second = gappy(np.random.default_rng(seed), (2, 9, 50), 5000, 0.2)
    expected = percentiles(normalised_difference(first, second)[[1, 4, 5]], [50])
    np.testing.assert_array_equal(percentiles(first, [50], second, [1, 4, 5]), expected)


@settings(max_examples=15)
@given(seeds, st.integers(2, 5), st.sampled_from([2, 31, 255]), st.sampled_from([0, 0.3]), st.sampled_from([4, 9000]))
def test_boosted_trees_equal_lightgbm(seed, classes, leaves, gaps, spread):
    rng = np.random.default_rng(seed)
    x, unseen = gappy(rng, (5, 1500), spread, gaps), gappy(rng, (5, 1100), spread, 0.2)
    options = {"objective": "multiclass", "num_class": classes, "num_leaves": leaves, "min_data_in_leaf": 1}
    data = lightgbm.Dataset(boosting.as_floats(x), rng.integers(0, classes, 1500))
    model = lightgbm.train(options | {"max_bin": 250, "verbose": -1, "num_threads": 1}, data, 4)
    expected = model.predict(boosting.as_floats(unseen), raw_score=True, num_threads=1).T
    np.testing.assert_allclose(boosting.compile_trees(model.model_to_string()).scores(unseen), expected, atol=1e-4)


def test_trees_without_a_split():
    data = lightgbm.Dataset(np.ones((20, 2)), np.arange(20) % 4 == 0, params={"feature_pre_filter": False})
    model = lightgbm.train({"objective": "multiclass", "num_class": 2, "verbose": -1, "num_threads": 1}, data, 2)
    scores = boosting.compile_trees(model.model_to_string()).scores(np.ones((2, 3), np.int16))
    np.testing.assert_allclose(boosting.softmax(scores)[:, 0], [0.75, 0.25], atol=1e-5)


@given(seeds, st.integers(1, 4), st.integers(1, 3))
def test_viterbi_equals_exhaustive_search(seed, epochs, classes):
    rng = np.random.default_rng(seed)
    evidence, costs = rng.random((epochs, classes, 5), np.float32), rng.random((2, classes, classes), np.float32)
    costs[:, range(classes), range(classes)] = 0
    situations = rng.integers(0, 2, (epochs - 1, 5), np.uint8)
    paths = viterbi.decode(evidence, costs, situations)
    for pixel in range(5):
        merit = {
            path: sum(evidence[t, c, pixel] for t, c in enumerate(path))
            - sum(costs[situations[t, pixel], a, b] for t, (a, b) in enumerate(itertools.pairwise(path)))
            for path in itertools.product(range(classes), repeat=epochs)
        }
        assert merit[tuple(paths[:, pixel])] == pytest.approx(max(merit.values()), abs=1e-5)


@given(seeds, st.integers(1, 4))
def test_focal_filters_equal_scipy(seed, radius):
    values, inner = np.random.default_rng(seed).random((20, 23)), np.s_[radius:-radius, radius:-radius]
    size = 2 * radius + 1
    np.testing.assert_allclose(
        focal.box_sum(values, radius), ndimage.uniform_filter(values, size)[inner] * size**2, 1e-5
    )
    np.testing.assert_allclose(
        focal.gaussian(values, 2, radius), ndimage.gaussian_filter(values, 2, radius=radius)[inner], 1e-5
    )
    np.testing.assert_array_equal(
        focal.grown(values > 0.97, radius), ndimage.maximum_filter(values > 0.97, size)[inner]
    )


@given(seeds)
def test_affine_equals_a_matrix_product(seed):
    rng = np.random.default_rng(seed)
    values, weights = rng.random((3, 1030)), rng.random((4, 2))
    np.testing.assert_allclose(linear.affine(values, weights), weights[:3].T @ values + weights[3][:, None], 1e-5)


def test_bilateral_is_gaussian_on_a_flat_guide_and_keeps_an_edge():
    values = np.random.default_rng(0).random((2, 40, 50))
    np.testing.assert_allclose(
        bilateral.smoothed(values, np.zeros((1, 40, 50)), 2, 4), focal.gaussian(values, 2, 4), 1e-5
    )
    step = np.broadcast_to(np.arange(50) > 25, (1, 40, 50))
    np.testing.assert_allclose(bilateral.smoothed(step, 100.0 * step, 2, 4), step[:, 4:-4, 4:-4], atol=1e-5)


def test_hashes_are_uniform_and_belong_to_places():
    rows, cols = np.indices((200, 200)) - 100
    values = hashing.uniform(rows, cols, 0)
    assert np.abs(np.histogram(values, 10, (0, 1))[0] - 4000).max() < 250
    assert abs(np.corrcoef(values[1:].ravel(), values[:-1].ravel())[0, 1]) < 0.02
    np.testing.assert_array_equal(hashing.uniform(rows[5:9], cols[5:9], 0), values[5:9])
    assert (hashing.uniform(rows, cols, 1) != values).all()


@settings(max_examples=15)
@given(seeds, st.integers(1, 5), st.sampled_from([2, 9000]), st.sampled_from([1, 7, 515]))
def test_forests_equal_scikit_learn(seed, classes, spread, pixels):
    rng = np.random.default_rng(seed)
    x, labels, unseen = (
        gappy(rng, (4, 600), spread, 0.2),
        rng.integers(0, classes, 600),
        gappy(rng, (4, pixels), spread, 0.2),
    )
    trees = [DecisionTreeClassifier(max_features=2, random_state=n).fit(x.T, labels) for n in range(3)]
    expected = sum(np.eye(classes)[tree.predict(unseen.T)] for tree in trees).T
    packed = [forests.packed(tree) for tree in trees]
    np.testing.assert_array_equal(Forest.of(packed, [1] * 3, classes).votes(unseen), expected)
    np.testing.assert_array_equal(descend(packed[0], unseen), trees[0].predict(unseen.T))


@given(seeds, st.floats(0, 1))
def test_the_best_pixel_is_the_first_of_highest_merit(seed, gaps):
    rng = np.random.default_rng(seed)
    values, merit, out = gappy(rng, (2, 5, 33), 5000, 0), gappy(rng, (5, 33), 3, gaps), np.empty((2, 33), np.int16)
    best_of(values, merit, np.array([1, 2, 4]), out)
    best = np.array([1, 2, 4])[merit[[1, 2, 4]].argmax(axis=0)]
    np.testing.assert_array_equal(out, np.where(merit[best, range(33)] == NODATA, NODATA, values[:, best, range(33)]))


def test_two_pixels_merge_at_the_cost_worked_by_hand():
    def objects(cost):
        return segmented(np.array([[[10.0, 20.0]]]), np.ones((1, 2), bool), cost**0.5, 0.1, 0.5)[0].tolist()

    assert (objects(9.024263), objects(9.024265)) == ([[0, 1]], [[0, 0]])


@given(seeds, st.sampled_from([1, 5, 400]))
def test_objects_are_connected_and_no_cheap_merger_is_left(seed, spread):
    rng = np.random.default_rng(seed)
    image, valid = rng.integers(0, spread, (2, 9, 11)).astype(float), rng.random((9, 11)) > 0.1

    def heterogeneity(mask):
        rows, cols = np.nonzero(mask)
        n, edge = len(rows), sum(np.diff(np.pad(mask, 1), axis=axis).sum() for axis in (0, 1))
        form = 0.5 * edge * n**0.5 + 0.5 * n * edge / (2 * (np.ptp(rows) + np.ptp(cols) + 2))
        return 0.9 * n * image[:, mask].std(axis=1).sum() + 0.1 * form

    objects, _ = segmented(image, valid, 4, 0.1, 0.5)
    assert label(objects + 1, connectivity=1).max() == objects.max() + 1
    across = valid[:, 1:] & valid[:, :-1] & (objects[:, 1:] != objects[:, :-1])
    for a, b in set(zip(objects[:, 1:][across], objects[:, :-1][across])):
        parts = heterogeneity(objects == a) + heterogeneity(objects == b)
        assert heterogeneity((objects == a) | (objects == b)) - parts >= 16 - 1e-6


def test_water_gathers_down_a_valley():
    elevation = np.array([[9, 5, 9], [8, 3, 8], [7, 1, 7]], float)
    assert upslope_pixels(elevation).tolist() == [[1, 1, 1], [1, 6, 1], [1, 9, 1]]


def test_kernels_are_cached_outside_the_installation_and_by_processor(tmp_path):
    code = "import numpy; from landloom.kernels.drainage import *; upslope_pixels(numpy.ones((2, 2)))"
    for processor in ({}, {"NUMBA_CPU_NAME": "generic"}):
        unwritable = {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": "/dev/null/cache", "TMPDIR": str(tmp_path)}
        subprocess.run([sys.executable, "-c", code], env=os.environ | unwritable | processor, check=True)
    assert len({path.parents[1] for path in tmp_path.rglob("*.nbc")}) == 2
