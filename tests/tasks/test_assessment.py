"""Estimators against published figures, and against simulated sampling."""

import csv
import json

import numpy as np
import pyproj
import pytest
from affine import Affine
from scipy import ndimage

import landloom
from landloom.core import geo
from landloom.core.windows import Window
from landloom.tasks.assessment import areas, sampling
from landloom.tasks.assessment.accuracy import assess_classes, assess_quantity
from landloom.tasks.assessment.agreement import spatial_folds
from landloom.tasks.assessment.estimators import Design
from landloom.tasks.assessment.subjects import Subject
from tests.support import UTM, cli, write_tif


def write(path, header, rows):
    path.write_text("\n".join(",".join(map(str, row)) for row in [header.split(), *rows]))
    return path


def from_matrix(folder, names, matrix):
    rows = [(a, b, count) for a, line in zip(names, matrix, strict=True) for b, count in zip(names, line, strict=True)]
    return write(folder / "samples.csv", "map reference count", rows)


def printed_matrix(shared, paper, after, names):
    """The counts that follow each class's code in a table of one of the papers."""
    lines = [line.split("\t") for line in (shared / "papers" / paper).read_text().split(after, 1)[1].splitlines()]
    rows = [[cell for cell in line if cell.replace(",", "").replace(".", "").isdigit()] for line in lines]
    found = [next(row for row in rows if len(row) > len(names) and row[0] == str(name)) for name in names]
    return [[int(cell.replace(",", "")) for cell in row[1 : len(names) + 1]] for row in found]


def test_olofsson(tmp_path):
    names = ["deforestation", "forest gain", "stable forest", "stable non-forest"]
    samples = from_matrix(tmp_path, names, [[66, 0, 5, 4], [0, 55, 8, 12], [1, 0, 153, 11], [2, 1, 9, 313]])
    strata = write(tmp_path / "strata.csv", "stratum pixels", zip(names, (200_000, 150_000, 3_200_000, 6_450_000)))
    result = json.loads(cli("assess", "--samples", samples, "--strata", strata, "--json").stdout)

    def interval(value):
        return value["estimate"], 1.96 * value["se"]

    assert interval(result["overall_accuracy"]) == pytest.approx((0.9465, 0.0185), abs=5e-5)
    expected = [
        (0.8800, 0.0740, 0.7487, 0.2133, 21_158, 6_158),
        (0.7333, 0.1008, 0.8472, 0.2544, 11_686, 3_756),
        (0.9273, 0.0397, 0.9345, 0.0343, 285_770, 15_510),
        (0.9631, 0.0205, 0.9616, 0.0184, 581_386, 16_282),
    ]
    for name, figures in zip(names, expected):
        row = result["classes"][name]
        assert (*interval(row["users_accuracy"]), *interval(row["producers_accuracy"])) == pytest.approx(
            figures[:4], abs=5e-5
        )
        assert interval(row["area_ha"]) == pytest.approx(figures[4:], abs=0.6)
    assert sampling.sample_size(np.array([0.02, 0.015, 0.32, 0.645]), np.array([0.7, 0.6, 0.9, 0.95]), 0.01) == 641


def test_stehman(tmp_path):
    mapped, truth = "AAAAAAABBBABBBBBBBBBBBCCCCCCBBDDDDDDDDDD", "AAAAACBABCABBBBBAABBCCCCCDDBBADDDDDDDCCB"
    samples = write(tmp_path / "s.csv", "map reference stratum", zip(mapped, truth, np.repeat([1, 2, 3, 4], 10)))
    strata = write(tmp_path / "t.csv", "stratum pixels", zip([1, 2, 3, 4], (40_000, 30_000, 20_000, 10_000)))
    result = landloom.assess(samples=samples, strata=strata)
    a, b, c = (result.classes[name] for name in "ABC")
    found = [
        (e.estimate, e.se)
        for e in (a.area_share, c.area_share, result.overall_accuracy, b.users_accuracy, b.producers_accuracy)
    ]
    np.testing.assert_allclose(
        found, [(0.35, 0.0822), (0.2, 0.0643), (0.63, 0.0846), (0.5745, 0.1248), (0.7941, 0.1165)], atol=6e-5
    )


def test_jin_tables_2_and_3(shared, tmp_path):
    codes = [11, 21, 22, 23, 24, 41, 42, 43, 52, 71, 81, 82, 90, 95]
    matrix = printed_matrix(shared, "jin-2019-nlcd.txt", "Auser (%)", codes)
    result = landloom.assess(samples=from_matrix(tmp_path, codes, matrix))
    evergreen, forest = result.classes["42"], result.level_1.classes["forest"]
    found = [result.overall_accuracy, evergreen.users_accuracy, evergreen.producers_accuracy]
    found += [result.level_1.overall_accuracy, forest.users_accuracy, forest.producers_accuracy]
    assert [round(100 * value.estimate, 1) for value in found] == [70.8, 84.8, 81.6, 78.1, 90.3, 84.6]


def test_zhang_and_roy_table_5(shared, tmp_path):
    codes = [*range(13), 14, 15, 16]
    matrix = printed_matrix(shared, "zhang-roy-2017-gweld.txt", "Classified land cover class", codes)
    result = landloom.assess(samples=from_matrix(tmp_path, codes, matrix))
    assert (result.samples, round(result.overall_accuracy.estimate, 4), round(result.kappa, 4)) == (
        479_751,
        0.9313,
        0.9195,
    )
    assert round(result.classes["8"].producers_accuracy.estimate, 3) == 0.720


def test_friedl_table_4(shared, tmp_path):
    matrix = printed_matrix(shared, "friedl-2010-modis.txt", "\t16\t17\n", range(1, 18))
    result = landloom.assess(samples=from_matrix(tmp_path, range(1, 18), matrix))
    found = (result.overall_accuracy, result.classes["1"].producers_accuracy, result.classes["1"].users_accuracy)
    assert [round(100 * value.estimate, 1) for value in found] == [74.8, 89.8, 77.9]


def test_sites_alternates_and_quantities_by_hand():
    sites = Design(np.ones(6), np.zeros(6, int), clusters=np.array([0, 0, 1, 1, 2, 2]))
    result = assess_classes(sites, list("aaaabb"), list("aaabaa"), ["", "", "", "a", "", "c"])
    assert (result.overall_accuracy.estimate, result.overall_accuracy.se) == pytest.approx(
        (0.5, 0.5 / 3**0.5)
    )  # sites of 1, ½ and 0
    assert result.with_alternate.overall_accuracy.estimate == pytest.approx(4 / 6)
    assert result.interval_factor == pytest.approx(4.303, abs=1e-3)
    errors = assess_quantity(
        Design(np.ones(4), np.zeros(4, int)), np.array([4.0, 2, 14, 12]), np.array([0.0, 0, 10, 10])
    )
    assert (errors.mbe.estimate, errors.mae.estimate, errors.rmse.estimate) == pytest.approx((3, 3, 10**0.5))
    assert (errors.rmse_systematic, errors.rmse_unsystematic) == pytest.approx((3, 1))


def test_allocation_by_hand():
    assert sampling.allocate(np.array([0.02, 0.015, 0.32, 0.645]), 641, 75).tolist() == [75, 75, 163, 328]
    assert sampling.allocate(np.array([0.5, 0.5]), 10, 50).tolist() == [50, 50]


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "EPSG:32633", "EPSG:3035"])
def test_areas_are_true_on_any_crs(crs):
    x, y = geo.transform(geo.LONLAT, crs, 20, 65)
    side = 0.001 if crs == geo.LONLAT else 100
    box = geo.make_box(crs, (side, 0, float(x), 0, -side, float(y)), (300, 300))
    expected = abs(pyproj.Geod(ellps="WGS84").geometry_area_perimeter(geo.footprint(box).segmentize(0.01))[0]) / 1e4
    assert areas.hectares(box, Window.whole(box)).sum() == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("design", ["classes", "change", "two-stage"])
def test_95_percent_intervals_cover_the_true_area_in_simulated_samples(design):
    rng, grid = np.random.default_rng(0), geo.make_box(geo.LONLAT, (0.1, 0, 10, 0, -0.1, 70), (160, 160))
    field = ndimage.gaussian_filter(rng.normal(size=(160, 160)), 3)
    truth = np.digitize(field, np.quantile(field, [0.12, 0.55]))
    mapped = np.where(rng.random(truth.shape) < 0.2, rng.integers(0, 3, truth.shape), truth).astype(float)
    changed = rng.random(truth.shape) < 0.05

    def reader(array):
        return lambda window: array[window.within(Window.whole(grid))]

    subject = Subject("simulated", grid, reader(mapped), changed=None if design == "classes" else reader(changed))
    frame, size = (
        sampling.survey(subject, 20 if design == "two-stage" else 160),
        areas.hectares(grid, Window.whole(grid)),
    )
    covered = np.zeros(3)
    for _ in range(1000):
        if design == "two-stage":
            units = sampling.two_stage(subject, frame, 20, 12, 360, 30, rng)
        else:
            units = sampling.one_stage(subject, frame, 360, 50, rng)
        labels = np.array([truth[int((70 - unit.lat) * 10), int((unit.lon - 10) * 10)] for unit in units])
        drawn = sampling.design_of(units)
        for code in range(3):
            share = drawn.ratio(labels == code)
            covered[code] += (
                abs(share.estimate - size[truth == code].sum() / size.sum()) <= drawn.interval_factor * share.se
            )
    print(design, covered)
    assert ((covered >= 920) & (covered <= 970)).all(), covered


def test_sample_then_assess_any_geotiff(tmp_path):
    truth = (np.indices((200, 200))[1] // 50).astype(np.uint8)
    mapped = truth.copy()
    mapped[:40, :50], mapped[-1, -1] = 1, 9
    before = write_tif(tmp_path / "before.tif", np.where(np.indices(truth.shape)[0] < 20, 7, mapped).astype(np.uint8))
    raster = write_tif(tmp_path / "map.tif", mapped)
    drawn = landloom.sample(raster, tmp_path / "s", since=before, target_se=0.02)
    assert (drawn.strata["change"], drawn.strata["9"], drawn.size) == (50, 1, 351)  # 400, less 49 that class 9 lacks
    with pytest.raises(landloom.InputError, match="already here"):
        landloom.sample(raster, tmp_path / "s")
    points = list(csv.DictReader((tmp_path / "s/points.csv").read_text().splitlines()))
    assert list(points[0]) == ["LON", "LAT", "PLOTID"]
    rows = []
    for point in points:
        col, row = ~UTM @ tuple(
            map(float, geo.transform(geo.LONLAT, "EPSG:32617", float(point["LON"]), float(point["LAT"])))
        )
        rows.append([*point.values(), truth[int(row), int(col)], "yes" if row < 10 else "no"])
    answers = write(tmp_path / "s/answers.csv", "lon lat plotid reference changed", rows)
    result = landloom.assess(raster, answers)
    assert result.classes["0"].area_ha.estimate == pytest.approx(
        900 / 0.9996**2, abs=2 * result.classes["0"].area_ha.se
    )
    assert sum(row.area_ha.estimate for row in result.classes.values()) == pytest.approx(3600 / 0.9996**2, rel=1e-4)
    change = landloom.assess(raster, answers, since=before, change=True, field="changed").classes["change"]
    assert (change.producers_accuracy.estimate, change.users_accuracy.estimate) == pytest.approx((1, 0.5), abs=0.15)
    loose = write(
        tmp_path / "loose.csv",
        "lon lat plotid reference changed",
        [*(r for r in rows if r[3] == 1), [0, 0, 0, 1, "no"]],
    )
    notes = " ".join(landloom.assess(raster, loose).notes)
    assert "1 point(s) are off the map" in notes
    assert "'2', 25.00% of the area, has no samples" in notes


def test_a_continuous_map(tmp_path):
    raster = write_tif(
        tmp_path / "cover.tif", np.array([[10.5, 30.5]], np.float32), geo.LONLAT, Affine(1, 0, 0, 0, -1, 1)
    )
    points = write(tmp_path / "p.csv", "lon lat value", [[0.5, 0.5, 8.5], [1.5, 0.5, 34.5]])
    result = landloom.assess(raster, points, continuous=True)
    assert (result.mbe.estimate, result.mae.estimate) == pytest.approx((-1, 3))


def test_folds_are_blocks_and_keep_sites_whole():
    lon = np.arange(60.0)
    folds = spatial_folds(lon, 0 * lon, np.minimum(np.arange(60), 45))
    assert folds.tolist() == [0] * 10 + [1] * 10 + [2] * 10 + [0] * 10 + [1] * 20
