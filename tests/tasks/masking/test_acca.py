import numpy as np

from landloom.tasks.masking import acca


def test_acca_by_hand():
    names = ("green", "red", "nir", "swir1", "thermal")
    cloud, warm, leafy, snow = (
        (0.4, 0.4, 0.45, 0.35, 5),
        (0.4, 0.4, 0.45, 0.35, 30),
        (0.1, 0.09, 0.4, 0.3, 5),
        (0.8, 0.8, 0.7, 0.05, -9),
    )
    assert acca.cloud(dict(zip(names, np.array([cloud, warm, leafy, snow]).T))).tolist() == [True, False, False, False]
