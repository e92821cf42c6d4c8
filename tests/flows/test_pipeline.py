"""The whole graph on simulated archives, driven in this process."""

import shutil
from pathlib import Path

import numpy as np
import pystac
import pytest
import rasterio
from rio_cogeo import cog_validate
from skimage.measure import label

import landloom
from landloom.core.artifacts import existing
from landloom.core.store import Store
from tests.support import (
    assert_same_pixels,
    copy_of,
    edit,
    layer,
    plan_of,
    read,
    run_inline,
    small_archive,
    states,
    write_tif,
)  # fmt: skip


def accuracy(store, simulation, year):
    return np.mean(layer(store, epoch=year, like=simulation.truth[year]) == read(simulation.truth[year]))


def methods(keys):
    return {key.split("-")[0] for key in keys}


def test_the_map_beats_its_labels(small, mapped):
    truth = small.truth[2010]
    assert accuracy(mapped, small, 2010) > np.mean(read(f"{small.folder}/labels.tif", truth) == read(truth)) + 0.08
    assert accuracy(mapped, small, 2013) > 0.75


def test_change_is_from_times_100_plus_to(mapped):
    before, after, change = layer(mapped, epoch=2010).astype(int), layer(mapped, epoch=2013), layer(mapped, "change")
    both = (before != 255) & (after != 255)
    np.testing.assert_array_equal(change[both], np.where(before == after, 0, 100 * before + after)[both])
    assert 0 < np.mean(change[both] > 0) < 0.2


def test_products_are_valid_cogs_under_a_catalogue(mapped):
    items = list(pystac.Catalog.from_file(mapped / "catalog.json").get_items(recursive=True))
    assert len(items) == 8
    assert all(Path(asset.get_absolute_href()).exists() for item in items for asset in item.assets.values())
    assert all(cog_validate(path, strict=True, quiet=True)[0] for path in (mapped / "products").rglob("*.tif"))
    with rasterio.open(items[0].assets["landcover"].get_absolute_href()) as source:
        assert (source.nodata, source.colormap(1)[42], source.overviews(1)) == (255, (28, 95, 44, 255), [2])
        assert source.tags(1)["CLASS_42"] == "evergreen forest"
    assert (mapped / "releases/0001/quicklook.png").read_bytes().startswith(b"\x89PNG")


def test_only_what_a_change_touches_is_computed(small, mapped, tmp_path):
    store = shutil.copytree(mapped, tmp_path / "store")
    before = existing(Store.at(store))
    status = landloom.run(small.run_file, store=store)
    assert (status.computed, status.reused, status.release) == (0, len(before), 1)
    assert landloom.plan(small.run_file, store=store).unfinished == 0
    run_inline(small.run_file, store, postprocessing__mmu=12)
    assert methods(existing(Store.at(store)) - before) == {"postprocess", "publish", "cross"}
    np.testing.assert_array_equal(layer(store, release=1), layer(mapped))
    patches = label(layer(store), background=255, connectivity=2)
    assert np.mean(np.bincount(patches.ravel())[patches] < 12) < 0.002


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


def test_chosen_tiles_are_finished_and_the_rest_follow_later(small, mapped, tmp_path):
    run_file, store = copy_of(small, tmp_path / "in"), tmp_path / "out"
    plan, _ = plan_of(run_file)
    others = [name for name in plan.by_id if name != "x001y001"]
    run_inline(run_file, store, others[:1])
    assert states(store) == {name: "done" if name == others[0] else "pending" for name in plan.by_id}
    assert_same_pixels(run_inline(run_file, store), mapped)


@pytest.mark.parametrize(
    ("centre", "grid"),
    [((179.995, -16.8), {}), ((179.995, -16.8), "gweld"), ((-83.98, 33.2), "wrs2"), ((-83.98, 33.2), "ard")],
)
def test_grids_in_either_hemisphere_and_across_180(tmp_path, centre, grid):
    simulation = small_archive(tmp_path / "in", years=[2015], centre=centre, scenes_per_year=4, cloudiness=0.02)
    edit(simulation.run_file, grid=grid)
    store = run_inline(simulation.run_file, tmp_path / "out")
    assert len(states(store)) >= (2 if grid in ("wrs2", "gweld") else 1)
    assert max(layer(store).shape) < 400
    assert np.mean(layer(store, like=simulation.truth[2015]) == 255) < 0.03
    assert accuracy(store, simulation, 2015) > 0.7
    if grid == "wrs2":
        own = [read(path, simulation.truth[2015]) for path in store.rglob("*_confidence.tif")]
        best = np.max([np.where(values == 255, 0, values) for values in own], axis=0)
        assert np.mean(layer(store, "confidence", like=simulation.truth[2015]) == best) > 0.9


def test_a_bbox_across_180_is_mapped_and_clipped(tmp_path):
    simulation = small_archive(tmp_path / "in", 500, years=[2015], centre=(180.0, -16.8), cloudiness=0.0)
    store = run_inline(simulation.run_file, tmp_path / "out", area={"bbox": [179.992, -16.808, -179.992, -16.792]})
    assert np.sum(layer(store) != 255) == pytest.approx(1706 * 1771 / 900, rel=0.04)  # metres in 0.016°


def test_an_empty_season_is_widened_with_a_note(small):
    plan, _ = plan_of(small.run_file, features__season=[1, 1])
    assert any("widened" in note for note in plan.notes)
