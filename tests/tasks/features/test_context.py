import numpy as np

from landloom.kernels.compiler import NODATA
from landloom.tasks.features import context


def test_context_by_hand():
    image = np.full((1, 9, 9), 100, np.int16)
    image[0, 4, 4], image[0, 0, 0] = 1000, NODATA
    assert context.surroundings(image).ravel().tolist() == [200, 111, 176]  # 1800 / 9, 8900 / 80, 900 × √24 / 25
