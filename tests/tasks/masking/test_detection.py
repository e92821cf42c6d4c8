import numpy as np

from landloom.tasks.masking import detection


def test_the_colder_a_pixel_the_less_bright_it_need_be_for_cloud():
    bands = {"red": np.array([0.3, 0.13, 0.13, 0.09, 0.04]), "thermal": np.array([25.0, 18.9, 17.0, 10.0, 10.0])}
    assert detection.bright_and_cold(bands, 20.0).tolist() == [False, False, True, True, False]
