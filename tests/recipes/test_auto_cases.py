"""The default recipe on the real cases, unchanged."""

import numpy as np
import pytest

import landloom
from benchmarks.accuracy import cases, points, series, splicing, steadiness
from tests.support import at_sites, layer, run_inline, score


@pytest.mark.case
@pytest.mark.parametrize(
    ("case", "accuracy", "f1"),
    [("gewata", 0.915, 0.78), ("gewata-noisy", 0.85, 0.60), ("zion", 0.745, 0.35), ("zion-noisy", 0.69, 0.26)],
)
def test_a_30_m_map_from_a_480_m_one(shared, tmp_path, case, accuracy, f1):
    store = run_inline(shared / f"cases/{case}.yaml", tmp_path / "store")
    landloom.export(store, "landcover", tmp_path / "map.tif")
    figures = score(shared, tmp_path / "map.tif", shared / f"data/{case.split('-')[0]}/reference_landcover.tif")
    assert figures["accuracy"] >= accuracy
    assert figures["macro_f1"] >= f1


def test_chiapas_is_mapped_under_its_clouds(shared, tmp_path):
    store = run_inline(shared / "cases/chiapas.yaml", tmp_path)
    cloudy = layer(store, "filled", 2002) == 2
    assert 0.1 < cloudy.mean() < 0.7
    before, after = layer(store, epoch=1999), layer(store, epoch=2002)
    assert set(np.unique(after)) == {1, 2, 3, 4, 5}
    assert np.mean((before == after)[cloudy]) > 0.95


@pytest.mark.case
def test_chehalis_keeps_its_clearings_and_does_not_flicker(shared, tmp_path):
    store = run_inline(shared / "cases/chehalis.yaml", tmp_path)
    assert cases.flicker(cases.chehalis_maps(store)) <= 0.005
    assert layer(store, "change_year")[77, 123] >= 2003
    change = layer(store, "change", 2003)
    assert change[77, 123] > 0
    assert change[126, 120] > 0


@pytest.mark.case
def test_the_clearings_of_prodes(shared, tmp_path):
    store = run_inline(shared / "cases/prodes.yaml", tmp_path)
    figures = at_sites(store, shared / "data/prodes/sites.csv")
    assert figures["accuracy"] >= 0.975
    assert figures["change_f1"] >= 0.87
    assert figures["dated_f1"] >= 0.8
    own = series.at_sites(series.maps_of(store), "prodes")  # the benchmark's measure is the shared one
    assert own == pytest.approx([figures[name] for name in own._fields], abs=1e-4)


@pytest.mark.case
def test_the_rotations_of_lucc(shared, tmp_path):
    figures = at_sites(run_inline(shared / "cases/lucc.yaml", tmp_path), shared / "data/lucc/sites.csv")
    assert figures["accuracy"] >= 0.98
    assert figures["change_f1"] >= 0.95


def test_the_small_fields_of_slovenia(shared, tmp_path):
    landloom.export(run_inline(shared / "cases/slovenia.yaml", tmp_path), "landcover", tmp_path / "map.tif")
    figures = score(shared, tmp_path / "map.tif", shared / "data/slovenia/test_landcover.tif")
    assert figures["accuracy"] >= 0.93
    assert figures["macro_f1"] >= 0.5


@pytest.mark.case
@pytest.mark.parametrize(
    ("kind", "models"), [("another sensor", "shared"), ("a sparse year", "shared"), ("", "per_epoch")]
)
def test_prodes_under_harder_conditions(shared, tmp_path, kind, models):
    store = run_inline(series.prodes_variant(tmp_path, kind), tmp_path / "out", auto__models=models)
    figures = series.at_sites(series.maps_of(store), "prodes")
    assert figures.accuracy >= 0.975
    assert figures.change_f1 >= 0.87


@pytest.mark.case
def test_spliced_patches_at_chehalis(shared, tmp_path):
    splices = splicing.choose_splices(1)
    store = run_inline(splicing.write_spliced(tmp_path, splices), tmp_path / "out")
    assert series.at_splices(series.maps_of(store), splices).change_f1 >= 0.92


@pytest.mark.case
@pytest.mark.parametrize(("name", "least"), [("formosat", (0.77, 0.765)), ("alphaearth", (0.71, 0.70))])
def test_a_year_from_points(shared, tmp_path, name, least):
    assert (points.scores(tmp_path, name) >= least).all()


@pytest.mark.case
def test_the_tiles_of_gewata_leave_no_seam(shared, tmp_path):
    worst, accuracy, _ = steadiness.tiled_gewata(tmp_path)
    assert worst <= 1.5
    assert accuracy >= 0.915
