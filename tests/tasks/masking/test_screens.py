import numpy as np

from landloom.kernels.compiler import NODATA
from landloom.sources.imagery.quality import CLEAR, CLOUD, FILL, SATURATED, SHADOW, SNOW
from landloom.tasks.masking import screens


def test_the_buffer_grows_cloud_and_shadow_but_not_fill():
    states = np.array([[CLEAR, CLOUD, CLEAR, CLEAR, FILL, CLEAR, CLEAR, SHADOW, FILL, CLEAR]] * 3, np.uint8)
    assert screens.buffered(states, 1).tolist() == [[CLOUD, CLOUD, CLEAR, FILL, CLEAR, CLOUD, SHADOW, FILL]]


def test_the_outlier_screen_takes_spikes_and_leaves_a_clearing():
    blue = [
        [300, 310, 1500, 320, 300],
        [300, 310, 250, 320, 300],
        [300, 310, 900, 920, 910],
        [300, NODATA, 900, 300, 300],
    ]
    nir = [
        [3000, 3000, 3600, 3000, 3000],
        [3000, 3000, 1200, 3000, 3000],
        [3000, 3000, 1700, 1700, 1700],
        [4000, NODATA, 2600, 4000, 4000],
    ]
    flagged = screens.outliers({"blue": np.array(blue, np.int16).T.copy(), "nir": np.array(nir, np.int16).T.copy()})
    assert np.argwhere(flagged.T).tolist() == [[0, 2], [1, 2]]  # cloud and shadow; not the clearing or the harvest


def test_ground_that_is_never_clear_keeps_snow_and_repeated_saturation():
    states = np.array([[CLEAR, SNOW], [SNOW, CLOUD], [SATURATED, SATURATED], [SATURATED, CLOUD]], np.uint8).T
    assert screens.usable(states, True).T.tolist() == [[True, False], [True, False], [True, True], [False, False]]


def test_the_screen_works_without_blue_and_on_an_index_alone():
    assert screens.screen_bands({"red", "nir", "swir2", "ndvi"}) == ("red", "nir")
    assert screens.screen_bands({"nbr", "evi"}) == ("evi",)
    assert screens.screen_bands({"nbr"}) == ()
    red = np.array([[300, 310, 2500, 320, 300], [300, 310, 1200, 1250, 1200]], np.int16).T.copy()
    assert np.argwhere(screens.outliers({"red": red, "nir": 0 * red + 3000}).T).tolist() == [[0, 2]]
    ndvi = np.array([[8000, 8100, 2000, 8000, 7900], [8000, 8100, 3000, 3100, 3000]], np.int16).T.copy()
    assert np.argwhere(screens.outliers({"ndvi": ndvi}).T).tolist() == [[0, 2]]
