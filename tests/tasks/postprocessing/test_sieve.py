import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from landloom.geo.windows import trim
from landloom.tasks.postprocessing import sieve


def test_a_small_patch_joins_the_neighbour_that_it_resembles():
    maps = np.array([[[0, 0, 2, 1, 1], [0, 0, 255, 1, 1]]], np.uint8)
    support = np.zeros((1, 3, 2, 5))
    support[0, 1] = 1
    assert sieve.sieved(maps, 3, support).tolist() == [[[0, 0, 1, 1, 1], [0, 0, 255, 1, 1]]]


@given(st.integers(0, 2**32 - 1), st.integers(2, 5))
def test_the_sieve_does_not_depend_on_the_block(seed, mmu):
    rng, halo = np.random.default_rng(seed), sieve.reach(mmu)
    maps, support = rng.integers(0, 2, (2, 50, 50), np.uint8), rng.random((2, 2, 50, 50))
    part = np.s_[..., 7:40, 11:45]
    np.testing.assert_array_equal(
        trim(sieve.sieved(maps[part], mmu, support[part]), halo), trim(sieve.sieved(maps, mmu, support)[part], halo)
    )
