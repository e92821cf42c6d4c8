"""The recipes `gweld` and `monthly`: their rules worked by hand, and whole runs."""

import csv
from datetime import date

import numpy as np
import pytest
import rasterio
from affine import Affine

import landloom
from benchmarks import simulated
from landloom.core import geo
from landloom.core.runfile import Labels
from landloom.core.settings import Features
from landloom.core.windows import Window
from landloom.flows import seasons
from landloom.flows.wiring.features import YEAR, summaries
from landloom.kernels.compiler import NODATA
from landloom.simulate import maps, simulate
from landloom.sources import angles
from landloom.sources.joining import join_labels
from landloom.sources.observations import Observation
from landloom.sources.scene import REFLECTIVE, Scene
from landloom.tasks.features import brdf, illumination
from landloom.tasks.features.composites import Summary
from landloom.tasks.training import cells, homogeneous, systematic
from landloom.tasks.training.samples import Samples
from tests.support import assert_same_pixels, cli, layer, observations, plan_of, read, run_inline, write_tif


@pytest.mark.parametrize(
    ("seen", "target", "kernels", "factors"),
    [
        ((30, 0, 0), 30, (-0.031443, -0.698222), [1] * 6),
        ((30, 7.5, 0), 30, (0.006595, -0.512314), (0.96082, 0.95474, 0.95941, 0.95919, 0.96003, 0.96094)),
        ((30, 7.5, 180), 30, (-0.066297, -0.870441), (1.03904, 1.04572, 1.04064, 1.04080, 1.03996, 1.03902)),
        ((45, 5, 90), 45, (-0.045448, -1.112060), (1.00039, 1.00064, 1.00067, 1.00041, 1.00066, 1.00080)),
        ((60, 7.5, 0), 45, (0.013684, -1.385986), (0.99986, 1.01420, 1.02110, 1.00027, 1.02049, 1.03285)),
    ],
)
def test_c_factors(seen, target, kernels, factors):
    assert brdf.kernels(*seen) == pytest.approx(kernels, abs=1e-6)
    assert list(brdf.c_factors(*seen, target).values()) == pytest.approx(factors, abs=1e-5)


def test_view_angles_are_modelled_and_never_applied_twice():
    lon, lat = (np.array([value]) for value in angles.wrs2.centre(18, 37))
    zenith, azimuth = angles.modelled_view(np.array([18]), lon + np.array([0, 0.97]), lat + np.array([0, -0.15]))
    assert zenith == pytest.approx([0, 8.3], abs=0.3)  # 92 km off the track: 7.5° from 705 km, and 0.8° of the Earth
    assert azimuth[1] == pytest.approx(282, abs=3)
    box = geo.make_box("EPSG:32617", (30, 0, 3e5, 0, -30, 3.7e6), (2, 2))
    assert angles.geometry(Observation((Scene("a", date(2010, 7, 1), {}, level="nadir"),)), box, 33) is None


def test_the_orbit_gives_each_real_scenes_path(data):
    scenes = [scene for each in observations(data / "chehalis/scenes")[0] for scene in each.scenes]
    assert all(scene.path in angles.paths_on(scene.date, scene.satellite) for scene in scenes)


def test_the_rotation_correction():
    light = illumination.relative_illumination(np.array(0.5), np.array(0.0), 30, 180)  # 30° away from the sun: IC 0.5
    assert illumination.rotated(0.25, 0.2, light) == pytest.approx(0.32321, abs=1e-5)
    shade, patches = np.tile(np.linspace(-0.3, 0.3, 100), 2) + np.repeat([0, 0.2], 100), np.repeat([0, 1], 100)
    assert illumination.fitted_slope(0.2 * shade + patches, shade, patches) == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("method", "count"), [("gweld", 39), ("monthly_median", 49), ("monthly_ndvi", 49), ("annual_percentiles", 49)]
)
def test_the_papers_numbers_of_features(method, count):
    """Three of terrain make up Xie's 52."""
    seen = [Observation((Scene("a", date(2010, month, 1), {}),)) for month in range(4, 11)]
    found, used = summaries(Features(methods=[method]), seen, REFLECTIVE, range(4, 11))
    assert sum(len(found[name].names) for name in used) == count
    assert found[YEAR].least == (5 if method == "gweld" else 1)


def test_a_month_counts_once_by_its_greenest_observation():
    red, nir = [[500, 500], [900, NODATA], [300, 400]], [[3000, 3000], [3000, NODATA], [2000, 2000]]
    values = np.array([red, nir], np.int16)[:, :, None]
    assert Summary(((0, 1), (2,)), ("red",), (50,), 2).of(values, ["red", "nir"]).tolist() == [[[400, 450]]]
    assert Summary(((0, 1), (2,)), ("red",), (50,), 3).of(values, ["red", "nir"]).tolist() == [[[NODATA] * 2]]


def test_the_season_follows_the_hemisphere(small):
    plan, _ = plan_of(small.run_file, features__season="growing")
    south = type(plan.tiles[0])(**vars(plan.tiles[0]) | {"lonlat": (20, -30)})
    assert seasons.months(plan.run, plan.tiles[0]) == [4, 5, 6, 7, 8, 9, 10]
    assert seasons.months(plan.run, south) == [10, 11, 12, 1, 2, 3, 4]


def test_the_rules_on_cells():
    assert cells.stable([np.array([1, 1, 255]), np.array([1, 2, 255]), np.array([1, 1, 255])]).tolist() == [
        True,
        False,
        False,
    ]
    assert cells.among_equals(np.array([[1, 1, 1, 2], [1, 1, 1, 1], [1, 1, 1, 1]])).tolist() == [[True, False]]
    land, poor, ocean = 0b0001_0000, 0b0001_0001, 0b0111_0000
    assert cells.trusted(np.array([51, 50, 90, 90]), np.array([land, land, poor, ocean]), 5).tolist() == [
        True,
        False,
        False,
        False,
    ]
    assert cells.trusted(None, np.array([0, 2, 3, 8]), 6).tolist() == [True, True, False, False]


def test_the_label_filters_on_the_real_mcd12q1(data):
    import netCDF4

    path = data / "modis/buffalo/MCD12Q1.051_aid0001.nc"
    (labels,) = join_labels(
        [Labels(path=str(path), year=2006)], geo.outline(geo.LONLAT, (-80, 42, -78, 44)), [2006], []
    )[1]
    years = [(labels, year) for year in (labels.own, *labels.others) if abs(year.year - 2006) <= 1]
    with netCDF4.Dataset(path) as source:
        source.set_auto_maskandscale(False)
        classes, confidence, qc = (
            source[f"Land_Cover_Type_{name}"][4:7].astype(np.uint8) for name in ("1", "1_Assessment", "QC")
        )
    stable = (classes == classes[0]).all(axis=0) & (classes[0] <= 16) & ~np.isin(qc[1] >> 4 & 7, (0, 6, 7))
    history, whole = cells.History(labels, tuple(years)), Window.whole(labels.grid)
    np.testing.assert_array_equal(history.steady(whole, False), stable)
    good = stable & ((confidence > 50) & (qc & 3 == 0)).all(axis=0)
    np.testing.assert_array_equal(history.steady(whole, True), good)
    assert 0 < good.sum() < stable.sum() < stable.size


def test_the_pixel_nearest_each_cells_centroid():
    features = np.array([[0, 10, 50, 7, 9, 30], [0, 0, 0, 5, NODATA, 5]], np.int16)
    assert systematic.nearest_to_centroid(features, np.array([0, 0, 0, 2, 2, 2]), np.zeros(6)).tolist() == [1, 4]


def test_table_3_follows_from_table_2():
    """The paper prints 32,331 for the second class, which its own rule does not give."""
    pool = "585392 398419 53162 1642 63731 588467 2672 276137 5690 1449 1045398 16940 974082 130486 193 38963"
    mapped = "1712125 3148156 364025 22585 2413668 6273101 189267 6286373 3702503 230177 11841624 320098 "
    mapped += "7179896 5238514 10495 624665"
    drawn = "17217 30647 3544 234 21243 65385 2672 69034 5690 1449 116155 3388 69577 65243 96 6493"
    assert [len(systematic.strided(int(n), int(m) / 100)) for n, m in zip(pool.split(), mapped.split())] == [
        *map(int, drawn.split())
    ]


def test_local_samples_replace_as_many_of_their_class():
    def samples(labels, sites):
        return Samples({"label": np.array(labels), "site": np.array(sites)}, (), np.zeros((0, len(sites))))

    result = systematic.swapped(samples([1, 1, 1, 2], [1, 2, 3, 4]), samples([1, 2, 2, 2, 3], [2, 11, 12, 13, 14]))
    assert (result["label"].tolist(), result["site"].tolist()) == ([1, 1, 1, 2], [2, 1, 3, 12])


def test_homogeneity_by_table_2_and_the_nearer_half():
    bands = np.zeros((2, 3, 7))
    bands[0, 0, 0], bands[1, 0, 3], bands[1, 2, 6] = 300, 599, 600
    assert homogeneous.homogeneous(bands, ["red", "nir"])[1].tolist() == [False, False, True, True, True, False, False]
    assert sorted(homogeneous.nearer_half(np.array([[0, 48, 50, 53, 99], [0, 0, 0, 0, 0]]))) == [1, 2, 3]
    assert homogeneous.quotas({"1": 990, "2": 10}, 3000)[1:3].tolist() == [2970, 50]


@pytest.mark.case
def test_the_gweld_demo(tmp_path):
    store, truth = simulated.demo(tmp_path, "gweld")
    assert simulated.land_cover_scores(store, truth)[0] > 0.9
    mapped, true = simulated.series(store, truth)
    assert np.mean(mapped[true == 13] == 13) > 0.9  # by the mask, for urban is not learnt
    assert set(np.unique(layer(store, "confidence"))) <= {*range(101), 255}
    assert (store / "releases/0001/tables/out-of-bag.csv").exists()


@pytest.mark.case
def test_the_monthly_demo_and_its_study(tmp_path):
    store, truth = simulated.demo(tmp_path, "monthly")
    assert simulated.land_cover_scores(store, truth)[0] > 0.85
    assert 14 not in layer(store)
    result = cli("study", truth.with_name("demo.yaml"), "--repeats", 1, "--set", "classification.trees=5")
    rows = list(csv.DictReader(result.stdout.splitlines()))
    assert len(rows) == 3 * (7 + 10), result.stderr
    for features in ("monthly_median", "monthly_ndvi", "annual_percentiles"):
        by_size = {row["percent"]: float(row["agreement"]) for row in rows if row["features"] == features}
        assert by_size["75"] > by_size["5"]


@pytest.mark.parametrize("recipe", ["gweld", "monthly"])
@pytest.mark.case
def test_the_real_scenes_of_chehalis_with_coarsened_labels(shared, tmp_path, recipe):
    fine = shared / "data/chehalis/landcover_2000.tif"
    with rasterio.open(fine) as source:
        place = {"crs": source.crs, "transform": source.transform @ Affine.scale(8)}
    labels = [
        {
            "path": str(write_tif(tmp_path / "coarse.tif", maps.majority(read(fine), 8), nodata=0, **place)),
            "year": 2000,
            "legend": "nlcd",
        }
    ]
    store = run_inline(
        shared / "cases/chehalis.yaml",
        tmp_path / "out",
        recipe=recipe,
        epochs=[2000],
        grid="native" if recipe == "monthly" else "gweld",
        labels=labels,
    )
    mapped, known = layer(store, like=fine), read(fine) > 0
    assert np.mean(mapped == 255) < 0.03
    assert np.mean(mapped[known] // 10 == read(fine)[known] // 10) > 0.8


@pytest.mark.case
def test_local_models_beat_the_single_one_and_leave_no_seam(tmp_path):
    found = simulated.local_and_single(tmp_path)
    assert found["local"][0] > found["single"][0]
    assert found["local"][1] < 1.15  # ten borders are a small sample of lines


@pytest.mark.parametrize("recipe", ["gweld", "monthly"])
def test_block_size_changes_no_pixel(tmp_path, recipe):
    run_file = simulate(tmp_path / "in", size=112, years=[2010], scenes_per_year=7, label_cell=4).run_file
    settings = {"recipe": recipe, "grid": "custom", "classification__trees": 8, "features__least": 2}
    assert_same_pixels(*(run_inline(run_file, tmp_path / str(size), block_size=size, **settings) for size in (50, 512)))
    assert not landloom.status(tmp_path / "50").failed
