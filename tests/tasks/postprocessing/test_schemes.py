import numpy as np

from landloom.tasks.postprocessing import schemes


def test_the_other_legends():
    unknown, chances = np.full(4, np.nan), {1: np.full(4, 0.3), 4: np.full(4, 0.1), 10: np.array([0, 0, 0, 0.4])}
    found = schemes.crosswalked(
        np.array([5, 5, 12, 14]), chances, np.array([np.nan, 0, 0, 0]), unknown, np.array([0, 0, 1, 0])
    )
    assert {name: codes.tolist() for name, codes in found.items()} == {
        "umd": [5, 5, 12, 10], "lai": [7, 5, 3, 1], "bgc": [1, 2, 5, 6], "pft": [1, 2, 8, 6],
    }  # fmt: skip


def test_a_crop_of_unknown_type_is_not_called_cereal():
    unknown = np.full(2, np.nan)
    found = schemes.crosswalked(np.array([12, 12]), {}, unknown, unknown, np.array([0, np.nan]))
    assert (found["umd"].tolist(), found["pft"].tolist()) == ([12, 12], [7, 255])
