import numpy as np

from landloom.tasks.postprocessing import stabilise


def test_stabilisation_and_carrying():
    maps = np.array([[1, 2, 1, 1, 1], [1, 2, 2, 2, 2], [1, 2, 2, 2, 2]], np.uint8).T
    confidence = np.array([[80, 60, 70, 70, 70], [80, 90, 70, 70, 70], [80, 60, 60, 60, 60]]).T
    assert stabilise.stabilised(maps, confidence, range(2001, 2006)).T.tolist() == [
        [1] * 5,
        [1, 2, 2, 2, 2],
        [1, 1, 1, 1, 2],
    ]
    assert stabilise.carried_forward(np.array([[255], [3], [255]]), np.array([7])).ravel().tolist() == [7, 3, 3]


def test_the_window_is_of_years_and_not_epochs():
    maps, confidence = np.array([[1], [2], [2]], np.uint8), np.array([[90], [60], [60]])
    assert stabilise.stabilised(maps, confidence, [2001, 2007, 2013]).ravel().tolist() == [1, 2, 2]
    assert stabilise.stabilised(maps, confidence, [2001, 2003, 2005]).ravel().tolist() == [1, 1, 2]
