"""The methods of `auto`, on arrays small enough to work by hand."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from landloom.core import geo, grids
from landloom.core.builtin import NLCD
from landloom.core.windows import trim
from landloom.kernels.compiler import NODATA
from landloom.sources.quality import CLEAR, CLOUD, FILL, SATURATED, SHADOW, SNOW
from landloom.tasks.change import miica
from landloom.tasks.classification import priors, probabilities
from landloom.tasks.classification.novelty import Envelope
from landloom.tasks.features import context, terrain
from landloom.tasks.filling.regression import REACH, Regression
from landloom.tasks.masking import screens
from landloom.tasks.postprocessing import consistency, sieve
from landloom.tasks.postprocessing.steps import change_year
from landloom.tasks.training import lessons, network, stratified
from landloom.tasks.training.samples import Samples


def test_the_buffer_grows_cloud_and_shadow_but_not_fill():
    states = np.array([[CLEAR, CLOUD, CLEAR, CLEAR, FILL, CLEAR, CLEAR, SHADOW, FILL, CLEAR]] * 3, np.uint8)
    assert screens.buffered(states, 1).tolist() == [[CLOUD, CLOUD, CLEAR, FILL, CLEAR, CLOUD, SHADOW, FILL]]


def test_the_outlier_screen_takes_spikes_and_leaves_a_clearing():
    blue = [
        [300, 310, 1500, 320, 300],
        [300, 310, 250, 320, 300],
        [300, 310, 900, 920, 910],
        [300, NODATA, 900, 300, 300],
    ]
    nir = [
        [3000, 3000, 3600, 3000, 3000],
        [3000, 3000, 1200, 3000, 3000],
        [3000, 3000, 1700, 1700, 1700],
        [4000, NODATA, 2600, 4000, 4000],
    ]
    flagged = screens.outliers({"blue": np.array(blue, np.int16).T.copy(), "nir": np.array(nir, np.int16).T.copy()})
    assert np.argwhere(flagged.T).tolist() == [[0, 2], [1, 2]]  # cloud and shadow; not the clearing or the harvest


def test_ground_that_is_never_clear_keeps_snow_and_repeated_saturation():
    states = np.array([[CLEAR, SNOW], [SNOW, CLOUD], [SATURATED, SATURATED], [SATURATED, CLOUD]], np.uint8).T
    assert screens.usable(states, True).T.tolist() == [[True, False], [True, False], [True, True], [False, False]]


def test_filling_recovers_a_linear_relation_from_whichever_reference_is_clear():
    first = np.random.default_rng(0).integers(500, 4000, (1, 80, 80)).astype(np.int16)
    second, truth = first + 700, (0.5 * first + 300).astype(np.int16)
    target = truth.copy()
    target[:, 30:50, 30:50] = first[:, 30:40, 30:50] = NODATA
    second[:, 30, 30] = NODATA
    patch = Regression(target, [first, second]).fill(target, [first, second])
    filled = patch != NODATA
    assert filled.sum() == 399
    assert np.abs(patch - trim(truth, REACH))[filled].max() <= 2


def test_miica_indices_by_hand():
    before, after = np.array([[500], [4000], [1000]], np.int16), np.array([[2000], [2000], [3000]], np.int16)
    expected = [0.15**2 + 0.2**2 + 0.2**2, 0.75**2 + 0.5**2 + (2 / 3) ** 2, 0.35 / 0.45, 0.6 + 0.2]
    np.testing.assert_allclose(miica.indices(before, after, ["red", "nir", "swir2"])[:, 0], expected, atol=2e-4)


def test_miica_rules():
    z = np.array([[1, 1, -0.6, 0], [1, 4, -0.1, 0], [1, 1, 0.6, 0], [0.01, 0, 1.6, 1.6], [1, 1, 0.3, 0], [0, 0, 2, 2]])
    result = miica.classify(z.T, np.array([[0.005, 0, 0, 0], [1, 1, 1, 1]]))
    assert result.tolist() == [miica.INCREASE] * 2 + [miica.DECREASE] * 2 + [miica.FAINT, miica.NO_CHANGE]
    change = np.zeros((3, 7), np.uint8)
    change[1, [1, 4, 5]] = 2
    assert miica.without_strays(change).tolist() == [[0, 0, 0, 2, 2]]


def test_context_by_hand():
    image = np.full((1, 9, 9), 100, np.int16)
    image[0, 4, 4], image[0, 0, 0] = 1000, NODATA
    assert context.surroundings(image).ravel().tolist() == [200, 111, 176]  # 1800 / 9, 8900 / 80, 900 × √24 / 25


@pytest.mark.parametrize("crs", ["EPSG:32611", grids.SINUSOIDAL])
def test_slope_and_aspect_are_true_on_a_sheared_grid(crs):
    x, y = geo.transform(geo.LONLAT, crs, -117, 45)
    box = geo.make_box(crs, (30, 0, float(x), 0, -30, float(y)), (5, 5))
    rows, cols = np.indices((5, 5))
    _, lat = geo.transform(crs, geo.LONLAT, *(box.affine @ (cols, rows)))
    slope, aspect = terrain.slope_aspect(0.1 * 111_132 * (lat - 45), terrain.ground_axes(box))  # rising to the north
    assert np.degrees([slope[1, 1], aspect[1, 1]]) == pytest.approx([5.71, 180], abs=0.1)


def test_quotas_follow_shares_with_a_floor():
    available = np.zeros((1, 256), int)
    available[0, :3] = 9000, 990, 10
    assert stratified.quotas(available, 1000)[:3].tolist() == [900, 99, 50]


def test_the_bag_gradient_equals_finite_differences():
    scores, label, usual = np.random.default_rng(0).normal(size=(1, 4, 3)), np.eye(3)[[1]], np.array([0.5, 0.3, 0.2])

    def softmax(z):
        return np.exp(z) / np.exp(z).sum(axis=-1, keepdims=True)

    def loss(z):
        q = (softmax(z).mean(axis=1) + 1e-4) ** 1.5
        return -np.log(0.9 * q[0, 1] / q.sum() + 0.1 * 0.3)

    numeric = [(loss(scores + 1e-6 * unit.reshape(1, 4, 3)) - loss(scores)) / 1e-6 for unit in np.eye(12)]
    np.testing.assert_allclose(network.bag_gradient(softmax(scores), label, usual, 1.5).ravel(), numeric, atol=1e-5)


def test_labels_are_trusted_only_if_they_agree_where_the_imagery_is_sure():
    sureness = np.linspace(0.99, 0.51, 300)
    shares, cell = np.column_stack([sureness, 1 - sureness]), np.arange(300)
    assert lessons.reliability(shares, (cell > 240).astype(int)) == (0, 1)
    assert lessons.reliability(shares, (cell % 4 == 0).astype(int)) == (0.25, 0)


def test_the_prior_is_the_ratio_of_local_shares_and_fades_without_labels():
    pixels = np.zeros((5, 60))
    pixels[:, :20] = 1000
    ratio = priors.log_ratio(0.58 * pixels, 0.28 * pixels, pixels, 2)
    assert ratio[2, [5, 50]] == pytest.approx([np.log(2), 0], abs=0.1)


def test_decoding_removes_flicker_and_keeps_change_that_the_imagery_shows():
    first = np.array([[0.9, 0.1, 0.9, 0.9], [0.9, 0.9, 0.1, 0.1], [0.9, 0.9, 0.9, 0.1]], np.float32).T[:, None, None]
    changed = np.zeros((3, 1, 3), np.uint8)
    changed[1, 0, 1] = 2
    stored = probabilities.encode(np.concatenate([first, 1 - first], axis=1), np.array(True))
    maps = consistency.decoded(stored, changed, None, NLCD, [NLCD.position(42), NLCD.position(81)])
    assert maps[:, 0].T.tolist() == [[0, 0, 0, 0], [0, 0, 1, 1], [0, 0, 0, 0]]


def test_a_small_patch_joins_the_neighbour_that_it_resembles():
    maps = np.array([[[0, 0, 2, 1, 1], [0, 0, 255, 1, 1]]], np.uint8)
    support = np.zeros((1, 3, 2, 5))
    support[0, 1] = 1
    assert sieve.sieved(maps, 3, support).tolist() == [[[0, 0, 1, 1, 1], [0, 0, 255, 1, 1]]]


@given(st.integers(0, 2**32 - 1), st.integers(2, 5))
def test_the_sieve_does_not_depend_on_the_block(seed, mmu):
    rng, halo = np.random.default_rng(seed), sieve.reach(mmu)
    maps, support = rng.integers(0, 2, (2, 50, 50), np.uint8), rng.random((2, 2, 50, 50))
    part = np.s_[..., 7:40, 11:45]
    np.testing.assert_array_equal(
        trim(sieve.sieved(maps[part], mmu, support[part]), halo), trim(sieve.sieved(maps, mmu, support)[part], halo)
    )


def test_regrowth_is_cheap_and_unbuilding_dear():
    town, forest, shrub, grass = range(4)
    quiet, _, seen, loss = consistency.transition_costs(NLCD, [NLCD.position(code) for code in (23, 42, 52, 71)])
    assert [quiet[grass, shrub], quiet[shrub, forest], quiet[forest, grass], seen[forest, grass]] == [1.5, 1.5, 5, 1.5]
    assert [seen[town, grass], seen[grass, town], seen[town, town]] == [4.5, 1.5, 0]
    assert [loss[forest, grass], loss[grass, forest]] == [0, 1.5]


def test_the_year_of_change_is_the_latest_and_looks_across_gaps():
    maps = np.array([[1, 1, 1, 255], [2, 255, 1, 255], [3, 2, 1, 255], [3, 2, 255, 255]], np.uint8)[:, None]
    assert change_year(maps, [2001, 2004, 2006, 2008]).tolist() == [[2006, 2006, 0, 65535]]


def test_a_spectrum_unlike_any_sample_is_flagged():
    red = np.random.default_rng(0).integers(300, 3000, 2000)
    envelope = Envelope.round(Samples({}, ("year.red_p50", "year.nir_p50"), np.array([red, red + red % 200], np.int16)))
    assert envelope.outside(np.array([[1500, 500, 9000], [1600, 2800, 9100]], np.int16)).tolist() == [False, True, True]
