import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from landloom.kernels.compiler import NODATA
from landloom.store import blocks

NAMES = ("red_p20", "red_p50", "red_p80", "ndvi_day015", "ndvi_day046", "count_all")
SCALES = ("reflectance", "exact", "reflectance", "index", "index", "exact")


def decoded(data, number):
    return blocks.decode(data, len(NAMES), number, "int16", 35, lambda other: decoded(data, other))


@given(st.integers(0, 999))
def test_exact_bands_and_gaps_are_kept_and_the_others_are_within_half_a_step(seed):
    rng = np.random.default_rng(seed)
    values = np.concatenate([rng.integers(-200, 16_000, (3, 35)), rng.integers(-10_000, 12_000, (3, 35))])
    values = np.where(rng.random(values.shape) < 0.2, NODATA, values).astype(np.int16)
    values[5] = 7
    data = blocks.encode(values.reshape(6, 5, 7), NAMES, SCALES)
    back = np.array([decoded(data, number) for number in range(6)])
    np.testing.assert_array_equal(back == NODATA, values == NODATA)
    errors = np.abs(back.astype(int) - values)
    assert not errors[[1, 5]].any()
    assert (errors[[0, 2]] <= np.sqrt(np.maximum(values[[0, 2]], -200) + 200) + 1).all()
    assert errors[3:5].max() <= 100


@given(st.integers(0, 10**6))
def test_any_changed_byte_is_found(place):
    data = bytearray(blocks.encode(np.arange(210, dtype=np.int16).reshape(6, 5, 7), NAMES))
    data[place % len(data)] ^= 1
    assert sum(decoded(bytes(data), number) is None for number in range(6)) in (1, 6)
