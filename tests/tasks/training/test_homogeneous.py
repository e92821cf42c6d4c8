import numpy as np

from landloom.tasks.training import homogeneous


def test_homogeneity_by_table_2_and_the_nearer_half():
    bands = np.zeros((2, 3, 7))
    bands[0, 0, 0], bands[1, 0, 3], bands[1, 2, 6] = 300, 599, 600
    assert homogeneous.homogeneous(bands, ["red", "nir"])[1].tolist() == [False, False, True, True, True, False, False]
    assert sorted(homogeneous.nearer_half(np.array([[0, 48, 50, 53, 99], [0, 0, 0, 0, 0]]))) == [1, 2, 3]
    assert homogeneous.quotas({"1": 990, "2": 10}, 3000)[1:3].tolist() == [2970, 50]
