import numpy as np
import pytest

from landloom.tasks.filling.groups import MeanDifference, SimilarityGroups


def test_a_similarity_group_gives_its_mean_on_the_target_date():
    reference, target = (np.repeat([[a, b]], 4000, axis=1).astype(np.int16) for a, b in ((500, 2500), (3000, 1000)))
    assert SimilarityGroups(target, reference, ["red"])(np.array([[510, 2490]], np.int16))[0] == pytest.approx(
        [3000, 1000], abs=1
    )


def test_the_mean_difference_is_that_of_green_vegetation():
    reference = np.repeat([[300, 2000], [3000, 2200]], 40, axis=1).astype(np.int16)
    target = reference + np.repeat([[50, 900], [-200, 900]], 40, axis=1).astype(np.int16)
    assert MeanDifference(target, reference, ["red", "nir"])(np.array([[1000], [1000]])).ravel().tolist() == [1050, 800]
