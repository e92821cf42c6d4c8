from types import SimpleNamespace

import numpy as np
import pytest

from landloom.tasks.classification import bayes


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


def test_the_window_is_the_papers_140_km_on_any_map():
    windows = [bayes.usual_window(SimpleNamespace(metres=metres)) for metres in (926.6, 463.3, 30)]
    assert windows == [151, 302, 1001]
