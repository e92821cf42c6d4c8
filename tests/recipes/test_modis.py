"""The recipe `modis`: its corrections worked by hand, and whole runs."""

import csv

import numpy as np
import pytest

from benchmarks import cases, simulated
from landloom.kernels.compiler import NODATA
from landloom.simulate import coarse, simulate
from landloom.simulate.archive import GEORGIA
from landloom.simulate.landscape import make_landscape
from landloom.sources.maps import find_surface
from landloom.sources.modis_series import VARIABLES
from landloom.tasks.classification import bayes
from landloom.tasks.features import modis
from landloom.tasks.postprocessing import schemes, stabilise
from tests.support import layer, read, run_inline


def test_there_are_135_features_of_which_84_may_be_missing():
    assert modis.weighted_mean(
        [np.array([0.2]), np.array([0.5]), np.array([np.nan])], np.array([[1], [0.5], [1]]), (1,)
    ) == pytest.approx(0.3)
    means = {name: np.full((12, 2), 0.25, np.float32) for name in VARIABLES}
    for name in VARIABLES[:7]:
        means[name][1:] = np.nan
    means["thermal"][:7] = means["evi"][0, 1] = np.nan
    features = modis.feature_stack(means)
    assert features.shape == (135, 2)
    assert (features == NODATA).sum(axis=0).tolist() == [84, 135]
    assert modis.evi(0.05, 0.1, 0.4) == pytest.approx(0.75 / 1.625)


def test_the_bayes_corrections():
    assert bayes.without_sample_bias(np.array([0.6, 0.4]), [300, 100]) == pytest.approx([1 / 3, 2 / 3])
    cells = np.array([[1, 1, 2, 255], [1, 1, 2, 255], [255, 1, 2, 255]])
    assert bayes.window_shares(cells, [1, 2], 3)[0, 0] == pytest.approx([5 / 8, 0.5])
    assert bayes.weighted(np.array([1.0, 0.0]), 0.25) == pytest.approx([4 / 7, 3 / 7])
    crops, mosaic = bayes.cropping_priors(np.array([0, 50, 60, 100]))
    assert [crops[0], mosaic[1], crops[2] - mosaic[2], crops[3]] == pytest.approx([0, 0.5, 0, 0.5], abs=1e-3)


def test_special_classes_need_a_high_posterior():
    posterior = np.array([[0.69, 0.71, 0.0, 0.0, 0.0], [0.0, 0.0, 0.74, 0.76, 0.6], [0.31, 0.29, 0.26, 0.24, 0.4]])
    raw = posterior.copy()
    raw[:, 4] = 0, 0.95, 0.05
    assert bayes.special_classes(posterior, raw, 0, 1).argmax(axis=0).tolist() == [2, 0, 2, 1, 1]


def test_stabilisation_and_carrying():
    maps = np.array([[1, 2, 1, 1, 1], [1, 2, 2, 2, 2], [1, 2, 2, 2, 2]], np.uint8).T
    confidence = np.array([[80, 60, 70, 70, 70], [80, 90, 70, 70, 70], [80, 60, 60, 60, 60]]).T
    assert stabilise.stabilised(maps, confidence).T.tolist() == [[1] * 5, [1, 2, 2, 2, 2], [1, 1, 1, 1, 2]]
    assert stabilise.carried_forward(np.array([[255], [3], [255]]), np.array([7])).ravel().tolist() == [7, 3, 3]


def test_the_other_legends():
    unknown, chances = np.full(4, np.nan), {1: np.full(4, 0.3), 4: np.full(4, 0.1), 10: np.array([0, 0, 0, 0.4])}
    found = schemes.crosswalked(
        np.array([5, 5, 12, 14]), chances, np.array([np.nan, 0, 0, 0]), unknown, np.array([0, 0, 1, 0])
    )
    assert {name: codes.tolist() for name, codes in found.items()} == {
        "umd": [5, 5, 12, 10], "lai": [7, 5, 3, 1], "bgc": [1, 2, 5, 6], "pft": [1, 2, 8, 6],
    }  # fmt: skip


@pytest.mark.case
def test_stabilisation_at_least_halves_the_change_at_buffalo(shared, tmp_path):
    before, after = cases.buffalo_change(tmp_path)
    assert 0 < after <= before / 2


@pytest.mark.case
def test_mato_grosso(shared):
    assert cases.mato_grosso("lightgbm") >= 0.93


@pytest.mark.case
def test_the_demo_and_its_store_as_labels_of_a_30_m_run(tmp_path):
    store, _ = simulated.demo(tmp_path / "modis", "modis")
    path = next(store.rglob("*_2008_landcover.tif"))
    truth, _ = coarse.igbp_cells(
        make_landscape(576, range(2008, 2012), 0, GEORGIA, 3), 2008, find_surface(str(path)).grid
    )
    assert np.mean((read(path) == truth)[truth != 255]) > 0.85
    assert np.mean((layer(store, "second") == layer(store))[layer(store, "second") != 255]) < 0.02
    assert all(layer(store, name).shape == truth.shape for name in ("umd", "lai", "bgc", "pft"))
    overall = next(csv.DictReader((store / "releases/0001/tables/sites.csv").read_text("utf-8-sig").splitlines()))
    assert 0 < float(overall["standard error"]) < 0.05

    fine = simulate(tmp_path / "fine", size=576, years=[2008], scenes_per_year=2, cloudiness=0.0, recipe="monthly")
    mapped = run_inline(fine.run_file, tmp_path / "out", recipe="auto", labels=[str(store)], training__samples=5000)
    assert np.mean(layer(mapped, like=fine.truth[2008]) == read(fine.truth[2008])) > 0.75
