"""The default recipe on simulated archives."""

import shutil

import numpy as np
import pytest
import rasterio
from scipy.ndimage import minimum_filter

import landloom
from tests.recipes.scores import accuracy
from tests.support import (
    assert_same_pixels,
    copy_of,
    layer,
    plan_of,
    read,
    run_inline,
    update_inline,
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


@pytest.mark.case
def test_a_few_points_of_a_later_year_teach_a_class_that_the_map_lacks(small, mapped, tmp_path):
    with rasterio.open(landloom.export(mapped, "landcover", tmp_path / "map.tif")) as dataset:
        before = dataset.read(1)
        water = np.argwhere(minimum_filter(before == 11, 3))
        places = [dataset.xy(*pixel) for pixel in water[:: len(water) // 12]]
        crs = dataset.crs.to_string()
    (tmp_path / "points.csv").write_text("x,y,class,year\n" + "".join(f"{x},{y},11,2013\n" for x, y in places))
    coarse = plan_of(small.run_file)[0].run.labels[0].model_dump(exclude_none=True) | {"nodata": 11}
    points = {"path": str(tmp_path / "points.csv"), "crs": crs}
    after = layer(run_inline(small.run_file, tmp_path / "store", labels=[coarse, points]))
    assert np.mean(after[*water.T] == 11) > 0.9
    assert np.mean(after[before != 11] == 11) < 0.02


def test_probabilities_are_published_on_request(small, mapped, tmp_path):
    store = shutil.copytree(mapped, tmp_path / "store")
    run_inline(small.run_file, store, postprocessing={"probabilities": True, "temporal": "none", "mmu": 1})
    with rasterio.open(landloom.export(store, "probabilities", tmp_path / "all.tif", epoch=2013)) as dataset:
        percent, names = dataset.read(), dataset.descriptions
    codes = [int(name.split()[0]) for name in names]
    assert "11 open water" in names
    classes = layer(store)
    seen = classes != 255
    assert seen.sum() > 0.9 * 96 * 96
    assert (percent[:, ~seen] == 255).all()
    assert np.abs(percent[:, seen].sum(axis=0, dtype=int) - 100).max() <= 8  # rounding
    of_the_class = percent[np.searchsorted(codes, classes[seen]), *np.nonzero(seen)]
    np.testing.assert_array_equal(of_the_class, percent.max(axis=0)[seen])
    np.testing.assert_array_equal(of_the_class, layer(store, "confidence")[seen])


def clearings(store, *epochs):
    before, after = (layer(store, epoch=epoch) for epoch in epochs)
    return np.sum((before // 10 == 4) & (after // 10 != 4)), np.sum((before // 10 != 4) & (after != before))


@pytest.mark.parametrize("temporal", ["decode", "none"])
def test_a_forbidden_change_is_not_mapped_and_others_are(small, mapped, tmp_path, temporal):
    store = shutil.copytree(mapped, tmp_path / "store")
    others = [int(code) for code in np.unique(layer(mapped)) if code // 10 not in (4, 25)]
    run_inline(small.run_file, store, postprocessing={"forbid": {"Forest": others}, "temporal": temporal})
    free, bound = clearings(mapped, 2010, 2013), clearings(store, 2010, 2013)
    assert free[0] > 50
    assert bound[0] == 0
    assert bound[1] > 0.8 * free[1] > 0


def test_an_update_adds_no_forbidden_change(growing, grown, tmp_path):
    codes = [entry.code for entry in plan_of(growing)[0].legend.classes]
    forbid = dict.fromkeys(codes, codes)
    update_inline(growing, run_inline(growing, tmp_path), 2012, postprocessing={"forbid": forbid})
    assert sum(clearings(grown, 2011, 2012)) > 0
    np.testing.assert_array_equal(layer(tmp_path, epoch=2012), layer(tmp_path, epoch=2011))


def test_a_forbidden_class_must_exist(small):
    with pytest.raises(landloom.InputError, match=r"simulated: `postprocessing.forbid` names 'forrest'"):
        plan_of(small.run_file, postprocessing={"forbid": {"forrest": "water"}})
