import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from landloom.kernels import viterbi
from tests.kernels.series import seeds


@given(seeds, st.integers(1, 4), st.integers(1, 3))
def test_viterbi_equals_exhaustive_search(seed, epochs, classes):
    rng = np.random.default_rng(seed)
    evidence, costs = rng.random((epochs, classes, 5), np.float32), rng.random((2, classes, classes), np.float32)
    costs[:, range(classes), range(classes)] = 0
    situations = rng.integers(0, 2, (epochs - 1, 5), np.uint8)
    paths = viterbi.decode(evidence, costs, situations)
    for pixel in range(5):
        merit = {
            path: sum(evidence[t, c, pixel] for t, c in enumerate(path))
            - sum(costs[situations[t, pixel], a, b] for t, (a, b) in enumerate(itertools.pairwise(path)))
            for path in itertools.product(range(classes), repeat=epochs)
        }
        assert merit[tuple(paths[:, pixel])] == pytest.approx(max(merit.values()), abs=1e-5)
