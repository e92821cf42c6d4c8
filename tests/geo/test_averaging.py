import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rasterio.warp import Resampling, reproject

from landloom.geo import coordinates, warp
from landloom.geo.windows import Window
from landloom.kernels.compiler import NODATA


def averaged(values, source, target):
    footprints = warp.footprints(target, source)
    held = footprints.window & Window.whole(source)
    return footprints.means(values[held.within(Window.whole(source))], held)


@given(st.integers(0, 99), st.sampled_from([10, 20]), st.sampled_from([0, 5, 10, 15]))
def test_means_are_those_of_the_metres_under_each_pixel(seed, pixel, shift):
    values = np.random.default_rng(seed).integers(0, 9000, (12, 12)).astype(np.int16)
    source = coordinates.make_box("EPSG:32633", (pixel, 0, 499_980, 0, -pixel, 5_100_000), values.shape)
    target = coordinates.make_box("EPSG:32633", (30, 0, 499_980 + shift, 0, -30, 5_100_000 - shift), (3, 3))
    metres = values.repeat(pixel, 0).repeat(pixel, 1)[shift : shift + 90, shift : shift + 90]
    np.testing.assert_allclose(averaged(values, source, target), metres.reshape(3, 30, 3, 30).mean((1, 3)), atol=0.5)


def test_another_zone_is_near_gdals_average_and_the_same_in_any_block():
    values = np.random.default_rng(0).integers(0, 9000, (400, 400)).astype(np.int16)
    source = coordinates.make_box("EPSG:32633", (10, 0, 720_000, 0, -10, 5_100_000), values.shape)
    x, y = coordinates.transform("EPSG:32633", "EPSG:32634", 720_600, 5_099_400)
    target = coordinates.make_box("EPSG:32634", (30, 0, float(x), 0, -30, float(y)), (70, 70))
    ours, gdals = averaged(values, source, target), np.zeros(target.shape)
    grids = {"src_transform": source.affine, "dst_transform": target.affine, "src_crs": 32633, "dst_crs": 32634}
    reproject(values, gdals, resampling=Resampling.average, **grids)
    assert np.corrcoef(ours.ravel(), gdals.ravel())[0, 1] > 0.97  # picking one pixel of nine gives 0.4
    part = Window(23, 41, 30, 19)
    np.testing.assert_array_equal(averaged(values, source, part.of(target)), ours[part.within(Window.whole(target))])


@pytest.mark.parametrize(("gaps", "expected"), [(4, 700), (5, NODATA)])
def test_gaps_stay_out_of_a_mean(gaps, expected):
    values = np.where(np.arange(9) < gaps, NODATA, 700).astype(np.int16).reshape(3, 3)
    source = coordinates.make_box("EPSG:32633", (10, 0, 499_980, 0, -10, 5_100_000), (3, 3))
    assert averaged(values, source, source.zoom_out(3)).item() == expected
    assert warp.footprints(source, source) is None
