import csv

import numpy as np
import pytest
from affine import Affine
from scipy import ndimage

import landloom
from landloom.geo import areas, coordinates
from landloom.geo.windows import Window
from landloom.tasks.assessment import sampling
from landloom.tasks.assessment.subjects import MapLayer
from tests.support import UTM, write_tif
from tests.tasks.assessment.tables import write


def test_allocation_by_hand():
    assert sampling.allocate(np.array([0.02, 0.015, 0.32, 0.645]), 641, 75).tolist() == [75, 75, 163, 328]
    assert sampling.allocate(np.array([0.5, 0.5]), 10, 50).tolist() == [50, 50]


@pytest.mark.parametrize(
    "design", ["classes", *(pytest.param(each, marks=pytest.mark.case) for each in ("change", "two-stage"))]
)
def test_95_percent_intervals_cover_the_true_area_in_simulated_samples(design):
    rng, grid = (
        np.random.default_rng(0),
        coordinates.make_box(coordinates.LONLAT, (0.1, 0, 10, 0, -0.1, 70), (160, 160)),
    )
    field = ndimage.gaussian_filter(rng.normal(size=(160, 160)), 3)
    truth = np.digitize(field, np.quantile(field, [0.12, 0.55]))
    mapped = np.where(rng.random(truth.shape) < 0.2, rng.integers(0, 3, truth.shape), truth).astype(float)
    changed = rng.random(truth.shape) < 0.05

    def reader(array):
        return lambda window: array[window.within(Window.whole(grid))]

    subject = MapLayer("simulated", grid, reader(mapped), changed=None if design == "classes" else reader(changed))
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


def test_a_map_is_read_again_only_where_its_strata_did_not_fit_in_memory(monkeypatch):
    grid = coordinates.make_box(coordinates.LONLAT, (0.1, 0, 10, 0, -0.1, 70), (30, 50))
    mapped = np.random.default_rng(0).choice([np.nan, 0, 7, 70_000], grid.shape)
    changed = np.random.default_rng(1).random(grid.shape) < 0.2
    reads = []

    def read(window):
        reads.append(window)
        return mapped[window.within(Window.whole(grid))]

    subject = MapLayer("simulated", grid, read, changed=lambda window: changed[window.within(Window.whole(grid))])

    def sample():
        reads.clear()
        return sampling.one_stage(subject, sampling.survey(subject, 20), 400, 2, np.random.default_rng(2))

    units = sample()
    assert len(reads) == 6
    for unit in units:
        pixel = int((70 - unit.lat) * 10), int((unit.lon - 10) * 10)
        assert not np.isnan(mapped[pixel])
        assert unit.stratum == ("change" if changed[pixel] else str(int(mapped[pixel])))

    monkeypatch.setattr(sampling, "_KEPT_BYTES", 1)  # the first of the six blocks fills it
    assert sample() == units
    assert len(reads) == 6 + 5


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
            map(
                float, coordinates.transform(coordinates.LONLAT, "EPSG:32617", float(point["LON"]), float(point["LAT"]))
            )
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
        tmp_path / "cover.tif", np.array([[10.5, 30.5]], np.float32), coordinates.LONLAT, Affine(1, 0, 0, 0, -1, 1)
    )
    points = write(tmp_path / "p.csv", "lon lat value", [[0.5, 0.5, 8.5], [1.5, 0.5, 34.5]])
    result = landloom.assess(raster, points, continuous=True)
    assert (result.mbe.estimate, result.mae.estimate) == pytest.approx((-1, 3))


def test_two_stages_give_the_size_that_was_asked_for_with_even_weights(tmp_path):
    """Few tiles with many classes, most of them rare."""
    rng = np.random.default_rng(0)
    classes = np.where(rng.random((200, 400)) < 0.9, 1, rng.integers(2, 18, (200, 400))).astype(np.uint8)
    drawn = landloom.sample(write_tif(tmp_path / "map.tif", classes), tmp_path / "s", size=1600, tiles=12, floor=30)
    assert drawn.size == 1600
    assert drawn.strata["1"] > 900


@pytest.mark.case
def test_two_stages_on_the_real_mcd12c1(data, tmp_path):
    drawn = landloom.sample(next(data.glob("modis/MCD12C1*.tif")), tmp_path, size=1600, tiles=50)
    assert drawn.size == 1600
