import numpy as np

from landloom.tasks.assessment.agreement import spatial_folds


def test_folds_are_blocks_and_keep_sites_whole():
    lon = np.arange(60.0)
    folds = spatial_folds(lon, 0 * lon, np.minimum(np.arange(60), 45))
    assert folds.tolist() == [0] * 10 + [1] * 10 + [2] * 10 + [0] * 10 + [1] * 20
