import numpy as np

from landloom.settings.builtin import NLCD
from landloom.tasks.classification import probabilities
from landloom.tasks.postprocessing import consistency
from landloom.tasks.postprocessing.steps import change_year


def test_decoding_removes_flicker_and_keeps_change_that_the_imagery_shows():
    first = np.array([[0.9, 0.1, 0.9, 0.9], [0.9, 0.9, 0.1, 0.1], [0.9, 0.9, 0.9, 0.1]], np.float32).T[:, None, None]
    changed = np.zeros((3, 1, 3), np.uint8)
    changed[1, 0, 1] = 2
    stored = probabilities.encode(np.concatenate([first, 1 - first], axis=1), np.array(True))
    maps = consistency.decoded(stored, changed, None, NLCD, [NLCD.position(42), NLCD.position(81)])
    assert maps[:, 0].T.tolist() == [[0, 0, 0, 0], [0, 0, 1, 1], [0, 0, 0, 0]]


def test_regrowth_is_cheap_and_unbuilding_dear():
    town, forest, shrub, grass = range(4)
    quiet, _, seen, loss = consistency.transition_costs(NLCD, [NLCD.position(code) for code in (23, 42, 52, 71)])
    assert [quiet[grass, shrub], quiet[shrub, forest], quiet[forest, grass], seen[forest, grass]] == [1.5, 1.5, 5, 1.5]
    assert [seen[town, grass], seen[grass, town], seen[town, town]] == [4.5, 1.5, 0]
    assert [loss[forest, grass], loss[grass, forest]] == [0, 1.5]


def test_the_year_of_change_is_the_latest_and_looks_across_gaps():
    maps = np.array([[1, 1, 1, 255], [2, 255, 1, 255], [3, 2, 1, 255], [3, 2, 255, 255]], np.uint8)[:, None]
    assert change_year(maps, [2001, 2004, 2006, 2008]).tolist() == [[2006, 2006, 0, 65535]]
