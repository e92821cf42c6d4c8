import numpy as np
import pytest

from landloom.tasks.nlcd import intermediates
from tests.tasks.nlcd.series import EPOCHS, series


def test_water_is_not_dark_forest_or_a_shaded_slope():
    image = {
        name: np.array(values, np.int16)
        for name, values in {"green": [500] * 4, "nir": [200, 500, 500, 3000], "swir1": [100] * 4}.items()
    }
    found = intermediates.water_extent(image, np.array([0, 0, 2000, 0]), np.array([41, 42, 52, 11], np.uint8))
    assert found.tolist() == [True, False, False, False]


def test_disturbances_are_dated_and_joined_with_vct():
    assert intermediates.spectral_distance(
        np.array([500, 900]), np.array([200, 100]), np.array([100, 200])
    ) == pytest.approx(12.5**0.5)
    distance = series([1, 1, 9, 7], [1, 9, 1, 1], [1, 1, 9, 7], [1, 1, 1, 1], [8, 8, 8, 8]).astype(float)
    cleared = intermediates.clearings(distance, -500 * distance, EPOCHS[:4])
    tracked = intermediates.vct_years(np.array([[2, 1, 35, 1992, 0]]))
    years = intermediates.disturbance_years(cleared, distance < 3, tracked, np.zeros((0, 1, 5), int), EPOCHS[:4])
    assert years[:, 0].T.tolist() == [[0, 0, 2006, 2006], [0] * 4, [0, 0, 2005, 2005], [1992] * 4, [0] * 4]
    strata = intermediates.long_term_strata(distance, years[-1] > 0, np.array([[0, 0, 80, 0, 0]]))
    assert [intermediates.STRATA.name(code) for code in strata[0]] == [
        "transitional forest", "persistent forest", "agriculture", "transitional forest", "rangeland",
    ]  # fmt: skip


def test_vct_and_breaks_count_where_the_images_missed_a_clearing():
    wooded = series([1] * 3, [1] * 3, [0] * 3) > 0
    tracked, broken = np.array([[2005, 0, 0]]), np.array([[[0, 2002, 2002]]])
    years = intermediates.disturbance_years(wooded & False, wooded, tracked, broken, EPOCHS[:3])
    assert years[:, 0].T.tolist() == [[0, 0, 2005], [0, 2002, 2002], [0, 0, 0]]


@pytest.mark.parametrize(("open_code", "forest_code"), [(0, 1), (1, 2), (2, 3)])
def test_vcts_code_for_persistent_forest_is_told_by_the_labels(open_code, forest_code):
    vct = np.repeat([open_code, forest_code, 25], [60, 30, 10])
    assert intermediates.persistent_code(vct, np.arange(100) >= 50) == forest_code
    assert intermediates.persistent_code(vct, np.zeros(100, bool)) is None
