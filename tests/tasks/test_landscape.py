"""Fragmentation, zones, summaries and comparisons of any map."""

import csv
import json

import numpy as np
import pytest
import rasterio
import shapely
from affine import Affine
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import landloom
from landloom.core import geo
from landloom.tasks.landscape import patches
from tests.support import UTM, cli, read, write_tif


def rows_of(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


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


@pytest.fixture
def woods(tmp_path):
    """A square of 900 m, one of 270 m that lies 450 m east of it, and a speck."""
    values = np.full((90, 90), 81, np.uint8)
    values[15:45, 15:45] = values[15:24, 60:69] = values[75:78, 75:78] = 42
    return write_tif(tmp_path / "woods.tif", values, "EPSG:5070")


def test_fragmentation_at_90_m_by_hand(woods, tmp_path):
    result = cli("fragmentation", woods, "--legend", "nlcd", "-o", tmp_path / "out")
    assert result.stdout.startswith("2 patches of 88.29 ha"), result.stderr
    assert [list(row.values()) for row in rows_of(tmp_path / "out/patches.csv")] == [
        ["1", "81.0", "540.0"],
        ["2", "7.29", "540.0"],
    ]
    assert read(tmp_path / "out/edge.tif")[9, 4:11].tolist() == [-1, 90, 180, 270, 360, 450, 450]
    assert read(tmp_path / "out/patch_area_5km.tif")[0, 0] == pytest.approx((100 * 81 + 9 * 7.29) / 109)
    with pytest.raises(landloom.InputError, match="which classes are forest"):
        landloom.fragmentation(woods, tmp_path / "out")


def test_zones_and_their_belts(woods, tmp_path):
    later = read(woods)
    later[15:25, 15:25] = 81
    square = geo.moved(shapely.box(*(UTM @ (15, 45)), *(UTM @ (45, 15))), "EPSG:5070", geo.LONLAT)
    feature = {"type": "Feature", "geometry": json.loads(shapely.to_geojson(square)), "properties": {"name": "=Park"}}
    (tmp_path / "park.geojson").write_text(json.dumps(feature))
    path = write_tif(tmp_path / "later.tif", later, "EPSG:5070")
    result = cli("zones", path, tmp_path / "park.geojson", "--since", woods, "--classes", "42", "--buffer", "0.3")
    park, belt = csv.DictReader(result.stdout.splitlines())
    assert [park[name] for name in ("zone", "mapped_ha", "forest_ha", "loss_ha", "gain_ha", "patches")] == [
        "'=Park",
        "81.0",
        "72.0",
        "9.0",
        "0.0",
        "1",
    ]
    assert float(belt["mapped_ha"]) == pytest.approx(4 * 27 + np.pi * 9, rel=0.02)
    assert belt["forest_ha"] == "0.0"


def test_a_summary_has_class_shares(tmp_path):
    values = np.repeat([[1] * 7 + [2] * 3 + [2] * 10], 10, axis=0).astype(np.uint8)
    path = write_tif(tmp_path / "map.tif", values, "EPSG:4326", Affine(0.005, 0, 10, 0, -0.005, 0.05))
    with rasterio.open(landloom.summarise(path, tmp_path / "cmg.tif", legend="igbp")) as source:
        assert source.read()[:, 0].tolist() == [[1, 2], [70, 0], [30, 100]]
        assert (source.descriptions[1], source.transform.c) == ("evergreen needleleaf forest, %", pytest.approx(10))


def test_two_maps_are_compared_class_by_class(woods, tmp_path):
    other = write_tif(
        tmp_path / "other.tif", np.array([[42, 81], [81, 81]], np.uint8), "EPSG:5070", UTM @ Affine.scale(45)
    )
    result = json.loads(cli("compare", other, woods, "--legend", "nlcd", "--json").stdout)
    assert result["classes"]["evergreen forest"] == pytest.approx(
        {"first_ha": 182.25, "second_ha": 89.1, "both_ha": 81}, 1e-4
    )
    assert result["agreement"] == pytest.approx(1 - (1125 + 90) / 8100)
