import numpy as np

from landloom.tasks.change import miica


def test_miica_indices_by_hand():
    before, after = np.array([[500], [4000], [1000]], np.int16), np.array([[2000], [2000], [3000]], np.int16)
    expected = [0.15**2 + 0.2**2 + 0.2**2, 0.75**2 + 0.5**2 + (2 / 3) ** 2, 0.35 / 0.45, 0.6 + 0.2]
    np.testing.assert_allclose(miica.indices(before, after, ["red", "nir", "swir2"])[:, 0], expected, atol=2e-4)


def test_miica_rules():
    z = np.array([[1, 1, -0.6, 0], [1, 4, -0.1, 0], [1, 1, 0.6, 0], [0.01, 0, 1.6, 1.6], [1, 1, 0.3, 0], [0, 0, 2, 2]])
    result = miica.classify(z.T, np.array([[0.005, 0, 0, 0], [1, 1, 1, 1]]))
    assert result.tolist() == [miica.INCREASE] * 2 + [miica.DECREASE] * 2 + [miica.FAINT, miica.NO_CHANGE]
    change = np.zeros((3, 7), np.uint8)
    change[1, [1, 4, 5]] = 2
    assert miica.without_strays(change).tolist() == [[0, 0, 0, 2, 2]]
