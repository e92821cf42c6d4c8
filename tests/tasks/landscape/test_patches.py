import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import landloom
from landloom.tasks.landscape import patches
from tests.support import read
from tests.tasks.landscape.maps import rows_of


@given(st.integers(0, 2**32 - 1), st.sampled_from([0.01, 0.3, 0.97]), st.integers(5, 40))
def test_sheets_change_no_patch_or_distance(seed, share, side):
    forest = (np.random.default_rng(seed).random((23, 31)) < share).astype(np.uint8)
    ids, edge = np.zeros(forest.shape, np.uint32), np.zeros(forest.shape, np.float32)
    pixels = patches.label_patches(forest, ids, side, 1)
    expected, count = ndimage.label(forest, np.ones((3, 3)))
    np.testing.assert_array_equal(ids, expected)
    assert pixels[1:].tolist() == np.bincount(expected.ravel())[1:].tolist()
    patches.edge_distances(forest, edge, side)
    np.testing.assert_allclose(np.nan_to_num(edge), ndimage.distance_transform_edt(forest) * (not forest.all()), 1e-6)
    apart = [
        ndimage.distance_transform_edt(ids != n)[(ids > 0) & (ids != n)].min() if count > 1 else np.nan
        for n in range(1, count + 1)
    ]
    np.testing.assert_allclose(patches.isolations(ids, count, side)[1:], apart)


@pytest.mark.parametrize("code", [41, 42, 43, 90])
def test_patches_equal_fragstats_as_one_tile_or_sixteen(data, tmp_path, code):
    folder = data / "nlcd/augusta"
    theirs = [row for row in rows_of(folder / "fragstats_patch.csv") if float(row["TYPE"]) == code]
    (whole,) = (row for row in rows_of(folder / "fragstats_class.csv") if float(row["TYPE"]) == code)
    for side in (5000, -(-max(read(folder / "augusta_nlcd_2011.tif").shape) // 4), 110):
        found = landloom.fragmentation(
            folder / "augusta_nlcd_2011.tif", tmp_path, classes=[code], resolution=30, mmu_ha=0, tile_size=side
        )
        assert (found.patches, found.hectares) == pytest.approx((float(whole["NP"]), float(whole["CA"])))
        ours = sorted((float(row["hectares"]), float(row["isolation_m"])) for row in rows_of(tmp_path / "patches.csv"))
        np.testing.assert_allclose(ours, sorted((float(row["AREA"]), float(row["ENN"])) for row in theirs), atol=1e-3)
