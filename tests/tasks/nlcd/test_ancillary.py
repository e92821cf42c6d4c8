import numpy as np
import pytest

from landloom.tasks.nlcd import ancillary
from tests.tasks.nlcd.series import EPOCHS


def test_the_ancillary_layers():
    nwi, legacy, hydric = np.array([[0, 0, 0, 1, 0, 1, 1, 1], [0, 0, 1, 0, 1, 0, 1, 1], [0, 1, 0, 0, 1, 1, 0, 1]], bool)
    assert ancillary.wetland_potential(nwi, legacy, hydric).tolist() == list(range(8))
    assert ancillary.developed_classes(np.array([0, 1, 19, 20, 49, 50, 80, 127])).tolist() == [
        255,
        21,
        21,
        22,
        22,
        23,
        24,
        255,
    ]
    fires = {2003: np.array([2, 1]), 1990: np.array([4, 0]), 2010: np.array([5, 0])}
    assert ancillary.fire_history(fires, (2,)).T.tolist() == [[1990, 2003, 4, 2, 2], [0] * 5]
    assert ancillary.topographic_index(np.array(10), np.arctan(0.1), 30) == pytest.approx(np.log(3000))
    assert [ancillary.year_for(epoch, [2001, 2006, 2011]) for epoch in (1999, *EPOCHS)] == [2001] * 3 + [2006] * 2 + [
        2011
    ] * 3
