import numpy as np

from landloom.tasks.forest import water


def test_the_tree_is_given_ndwi_mndwi_and_ndvi():
    bands = np.array([[600], [300], [200], [150]], np.int16)
    assert water.with_indices(bands, ("green", "red", "nir", "swir1"))[4:].ravel().tolist() == [5000, 6000, -2000]
