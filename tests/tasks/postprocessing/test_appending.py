import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from landloom.tasks.change.miica import Strength
from landloom.tasks.forest.change import CLOUD, FOREST, GAIN, LOSS, NON_FOREST, WATER, between
from landloom.tasks.postprocessing.appending import PastPixels, changed


def past(mapped, published, strength=None):
    return PastPixels(np.array([mapped]), np.array([published]), None if strength is None else np.array([strength]))


@pytest.mark.parametrize(
    ("last", "older", "expected"),
    [
        (past(1, 1), [], True),
        (past(2, 1), [], False),  # only the new model's opinion
        (past(2, 1), [past(2, 1)], False),
        (past(2, 1), [past(1, 1)], True),  # a change that was missed last year
        (past(2, 1), [past(1, 3)], False),
        (past(1, 2), [], False),  # the published class already
        (past(1, 1, Strength.NONE), [], False),  # two models that disagree
        (past(1, 1, Strength.FAINT), [], True),
        (past(2, 1, Strength.BIOMASS_LOSS), [], False),
        (past(2, 1, Strength.NONE), [past(1, 1, Strength.FAINT)], False),
        (past(2, 1, Strength.NONE), [past(1, 1, Strength.BIOMASS_LOSS)], True),
    ],
)
def test_where_a_pixel_takes_the_class_2(last, older, expected):
    assert changed(np.array([2]), last, older).item() is expected


@given(arrays(np.uint8, (3, 50), elements=st.integers(0, 3)))
def test_a_recipe_that_sees_no_change_changes_nothing(maps):
    now, last, older = maps
    assert not changed(now, PastPixels(now, last, None), [PastPixels(now, older, None)]).any()


@pytest.mark.parametrize(
    ("before", "after", "mapped", "expected"),
    [
        (FOREST, FOREST, LOSS, FOREST),
        (NON_FOREST, NON_FOREST, FOREST, NON_FOREST),
        (FOREST, NON_FOREST, LOSS, LOSS),
        (NON_FOREST, FOREST, GAIN, GAIN),
        (FOREST, NON_FOREST, FOREST, FOREST),  # under the hedge
        (FOREST, WATER, LOSS, LOSS),
        (NON_FOREST, WATER, LOSS, WATER),
        (CLOUD, FOREST, FOREST, CLOUD),
        (FOREST, CLOUD, CLOUD, CLOUD),
    ],
)
def test_forest_change_follows_the_published_maps(before, after, mapped, expected):
    assert between(*np.array([[before], [after], [mapped]], np.uint8)).item() == expected
