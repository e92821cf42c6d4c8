import numpy as np

from landloom.kernels.compiler import NODATA
from landloom.tasks.features import context


def test_context_by_hand():
    image = np.full((1, 5, 5), 100, np.int16)
    image[0, 2, 2] = 1000
    assert context.surroundings(image).ravel().tolist() == [200, 176]  # 1800 / 9, and 900 × √24 / 25
    image[0, 1, 1] = NODATA
    assert context.surroundings(image).ravel().tolist() == [212, 180]  # 1700 / 8, and 900 × √23 / 24
