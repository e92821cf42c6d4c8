import numpy as np
import pytest

from landloom.tasks.forest import reference
from landloom.tasks.forest.trees import ModelTree, ten_fold_errors


def test_training_cover_is_the_median_less_the_most_variable_tenth():
    cover, deviation = reference.steady_cover(np.array([[10, 50], [14, np.nan], [90, 52]]))
    assert (cover.tolist(), deviation[1]) == ([14, 51], 1)
    assert reference.least_variable(np.arange(20.0)).sum() == 18


def test_treeless_samples_come_from_dark_objects_and_cropland():
    rng, kind = np.random.default_rng(0), np.arange(3000) % 3  # forest, green crop, bare field
    bands = {
        name: (np.array(means)[kind] + rng.normal(0, 25, 3000)).astype(np.int16)
        for name, means in (("red", (250, 450, 2000)), ("nir", (3000, 4000, 2300)))
    }
    arguments = (bands, np.array([80, 20, 5])[kind])
    assert np.bincount(kind[reference.treeless(*arguments, None, 0 * kind, 300)]).tolist() == [0, 0, 100]
    added = np.bincount(kind[reference.treeless(*arguments, np.array([0, 90, 90])[kind], 0 * kind, 300)])
    assert added == pytest.approx([0, 100, 100], abs=3)


def test_a_model_tree_follows_a_bent_line_and_knows_its_errors():
    rng = np.random.default_rng(0)
    x = rng.integers(0, 2000, (1, 6000), np.int16)
    cover = 10 + np.abs(x[0] - 1000) / 15 + rng.normal(0, np.where(x[0] < 1000, 1, 6))
    tree, probes = ModelTree.fit(x, cover), np.array([[250, 1750]], np.int16)
    assert tree(probes) == pytest.approx([60, 60], abs=2)
    assert ten_fold_errors(x, cover, tree)[tree.leaves(probes)] == pytest.approx([1, 6], abs=1)
