import numpy as np

from landloom.kernels import hashing


def test_hashes_are_uniform_and_belong_to_places():
    rows, cols = np.indices((200, 200)) - 100
    values = hashing.uniform(rows, cols, 0)
    assert np.abs(np.histogram(values, 10, (0, 1))[0] - 4000).max() < 250
    assert abs(np.corrcoef(values[1:].ravel(), values[:-1].ravel())[0, 1]) < 0.02
    np.testing.assert_array_equal(hashing.uniform(rows[5:9], cols[5:9], 0), values[5:9])
    assert (hashing.uniform(rows, cols, 1) != values).all()
