import csv

import numpy as np
import pyproj
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from landloom.geo import coordinates, grids, warp, wrs2
from landloom.geo.windows import Window

CORNERS = ("ul", "ur", "lr", "ll")


def at(tiling, lon, lat):
    return [tiling.cell(place) for place in tiling.near(shapely.Point(lon, lat).buffer(1e-6))]


@pytest.mark.parametrize("name", ["wrs2_path1_rows1-122_usgs.csv", "wrs2_corners_rows26-94_usgs.csv"])
def test_wrs2_centres_are_within_2_km_of_usgs(data, name):
    rows = list(csv.DictReader((data / "wrs2" / name).read_text().splitlines()))
    lon, lat = (np.radians([[float(row[f"{c}_{axis}"]) for c in CORNERS] for row in rows]) for axis in ("lon", "lat"))
    x, y, z = (part.mean(axis=1) for part in (np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)))
    ours = wrs2.centre(*(np.array([int(row[key]) for row in rows]) for key in ("path", "row")))
    theirs = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
    assert pyproj.Geod(ellps="WGS84").inv(*ours, *theirs)[2].max() < 2000
    for number in range(20, len(rows) - 20, len(rows) // 30):
        usgs = coordinates.ring(np.degrees(lon[number]), np.degrees(lat[number]))
        footprint = wrs2.footprint(int(rows[number]["path"]), int(rows[number]["row"]))
        assert (usgs & footprint).area / (usgs | footprint).area > 0.97


def test_published_test_points():
    assert [cell.id for cell in at(grids.ARD, -100, 45)] == ["h15v05"]
    assert [cell.id for cell in at(grids.MODIS, -100, 45)] == ["h10v04"]
    (cell,) = at(grids.Gweld(), -120.293, 47.857)
    assert cell.id == "hh09vv04.h6v1"
    assert (cell.box.affine.c, cell.box.affine.f) == pytest.approx((-9054454.678, 5400902.599), abs=0.01)


def test_a_southern_scene_keeps_the_northern_zone_and_the_collection_2_lattice():
    box = grids.Wrs2().cell((67, 10)).box
    assert (str(box.crs), box.affine.c % 30, box.affine.f % 30) == ("EPSG:32617", 15, 15)
    assert (box.affine.c, box.affine.f) == pytest.approx((416685, -1014285), abs=15_000)


@given(st.floats(-180, 180), st.floats(-75, 75), st.sampled_from([grids.MODIS, grids.Gweld(), grids.Wrs2()]))
def test_every_place_has_a_tile_that_knows_its_name(lon, lat, tiling):
    area = coordinates.wrapped(shapely.Point(lon, lat).buffer(0.01))
    cells = [tiling.cell(place) for place in tiling.near(area)]
    assert any(coordinates.footprint(cell.box).intersects(area) for cell in cells)
    assert all(tiling.place(cell.id) == cell.place for cell in cells)


def test_an_outline_across_180_is_cut_in_two():
    outline = coordinates.outline("EPSG:32660", (800_000.0, -1_900_000.0, 850_000.0, -1_850_000.0))
    assert len(outline.geoms) == 2
    assert outline.area == pytest.approx(0.212, abs=0.005)  # 50 km is 0.452° north and 0.469° east here
    assert abs(coordinates.centre(outline)[0]) > 179.9


@pytest.mark.parametrize(
    ("target", "source"),
    [
        (("EPSG:32617", (30, 0, 220_005, 0, -30, 3_680_015)), ("EPSG:32616", (30, 0, 700_005, 0, -30, 3_700_005))),
        (("EPSG:32660", (30, 0, 817_005, 0, -30, -1_880_005)), ("EPSG:4326", (0.05, 0, -180, 0, -0.05, 90))),
        (("EPSG:32660", (30, 0, 817_005, 0, -30, -1_880_005)), (grids.SINUSOIDAL, (463.3, 0, -2e7, 0, -463.3, 1e7))),
    ],
)
@given(st.integers(0, 120), st.integers(0, 120), st.integers(1, 80))
def test_a_pixel_has_one_source_whatever_block_it_is_in(target, source, row, col, size):
    target, source = coordinates.make_box(*target, (200, 200)), coordinates.make_box(*source, (3600, 7200))
    whole, block = np.array(warp.place(target, source).cells()), Window(row, col, size, size)
    np.testing.assert_array_equal(
        warp.place(block.of(target), source).cells(), whole[:, *block.within(Window.whole(target))]
    )
    x, y = target.affine @ (col + 0.5, row + 0.5)
    exact = ~source.affine @ pyproj.Transformer.from_crs(str(target.crs), str(source.crs), always_xy=True).transform(
        x, y
    )
    assert np.abs(whole[::-1, row, col] + 0.5 - exact).max() < 0.52
