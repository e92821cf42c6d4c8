"""The default recipe on simulated archives."""

import numpy as np
import rasterio

from tests.recipes.scores import accuracy
from tests.support import (
    assert_same_pixels,
    copy_of,
    layer,
    read,
    run_inline,
    write_tif,
)


def test_the_map_beats_its_labels(small, mapped):
    truth = small.truth[2010]
    assert accuracy(mapped, small, 2010) > np.mean(read(f"{small.folder}/labels.tif", truth) == read(truth)) + 0.08
    assert accuracy(mapped, small, 2013) > 0.75


def test_block_size_changes_no_pixel(small, mapped, tmp_path):
    assert_same_pixels(run_inline(small.run_file, tmp_path, block_size=37), mapped)


def test_tiles_leave_no_seam(small, mapped, tmp_path):
    differs = layer(run_inline(small.run_file, tmp_path, grid={"tile_size": 500})) != layer(mapped)
    assert differs.mean() < 0.06
    tiled = layer(mapped)
    edges = [
        np.mean(tiled[:, col] != tiled[:, col - 1]) + np.mean(tiled[col] != tiled[col - 1]) for col in range(50, 78)
    ]
    assert edges[64 - 50] <= max(edges[:14] + edges[15:])


def test_a_class_absent_from_a_tiles_labels_is_mapped_there(small, tmp_path):
    run_file = copy_of(small, tmp_path / "in")
    with rasterio.open(small.truth[2010]) as source:
        truth, place = source.read(1), {"crs": source.crs, "transform": source.transform}
    write_tif(
        tmp_path / "in/labels.tif", np.where(np.arange(96) < 52, truth, 255).astype(np.uint8), nodata=255, **place
    )
    east = layer(run_inline(run_file, tmp_path / "out", epochs=[2010]), like=small.truth[2010])[:, 70:]
    assert np.mean(east[truth[:, 70:] == 81] == 81) > 0.7
