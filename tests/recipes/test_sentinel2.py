import numpy as np
import pytest
import rasterio

import landloom
from benchmarks.accuracy import sensors
from landloom.planning.loading import load_run
from landloom.recipes.wiring.imagery_kinds import imagery_of
from landloom.store.store import Store
from landloom.store.work import Reader
from landloom.tasks.masking.series import SeriesReader
from tests.support import QUICK, edit, layer, plan_of, read, run_inline, small_archive


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    """Landsat and Sentinel-2, on each side of baseline 04.00, and of the border of two zones."""
    options = {"size": 64, "years": (2020, 2023), "scenes_per_year": 3, "sentinel2_per_year": 4}
    return small_archive(tmp_path_factory.mktemp("both"), 5000, centre=(-84.0, 33.2), **options)


def test_init_on_a_folder_of_both_writes_a_run_file_that_works(both, tmp_path):
    run_file = landloom.init(f"{both.folder}/scenes", f"{both.folder}/labels.tif", out=tmp_path / "run.yaml", year=2020)
    assert load_run(run_file).epochs == (2020, 2023)
    plan = plan_of(edit(run_file, **QUICK))[0]
    assert (plan.tiles[0].box.affine.a, plan.tiles[0].box.affine.c % 30, plan.skipped) == (30, 15, ())
    store = run_inline(run_file, tmp_path / "store")
    assert layer(store, "observations", 2023).max() == 7
    truth = read(both.truth[2023])
    copied = read(f"{both.folder}/labels.tif", like=both.truth[2023])
    assert np.mean(layer(store, epoch=2023, like=both.truth[2023]) == truth) > np.mean(copied == truth) + 0.03


def test_maps_of_10_m_keep_the_buffer_and_the_papers_mapping_unit(both, tmp_path):
    grid = {"resolution": 10}
    plan = plan_of(both.run_file, grid=grid)[0]
    assert (plan.tiles[0].box.affine.a, plan.tiles[0].box.affine.c % 10, plan.run.masking.buffer) == (10, 0, 6)
    assert plan_of(both.run_file, grid=grid, masking__buffer=2)[0].run.masking.buffer == 2
    assert plan_of(both.run_file, grid=grid, recipe="nlcd")[0].run.postprocessing.mmu == 5 * 9
    store = run_inline(both.run_file, tmp_path / "store", grid=grid, epochs=[2020], masking__two_date=True)
    truth = read(both.truth[2020])
    copied = read(f"{both.folder}/labels.tif", like=both.truth[2020])
    assert np.mean(layer(store, like=both.truth[2020]) == truth) > np.mean(copied == truth)


@pytest.mark.parametrize(("imagery", "metres"), [("scenes", 30), ("scenes/sentinel2", 10)])
def test_sentinel_2s_own_tiles(both, tmp_path, imagery, metres):
    settings = {"grid": "mgrs", "imagery": [f"{both.folder}/{imagery}"], "epochs": [2020]}
    store = run_inline(both.run_file, tmp_path / "store", **settings)
    assert [tile.id for tile in landloom.status(store).tiles] == ["16SGB", "17SKS"]
    with rasterio.open(next(store.glob("products/*/17SKS_2020_landcover.tif"))) as product:
        assert (product.crs.to_epsg(), product.res[0], (product.bounds.left - 199_980) % metres) == (32617, metres, 0)


@pytest.mark.case
def test_nadir_adjustment_brings_two_orbits_together(tmp_path):
    options = {"size": 64, "years": (2020,), "scenes_per_year": 1, "sentinel2_per_year": 24, "cloudiness": 0}
    simulation = small_archive(tmp_path / "in", 5000, recipe="monthly", **options)
    settings = {"imagery": [f"{simulation.folder}/scenes/sentinel2"], "grid": {"resolution": 30}, "features.years": 1}
    settings |= {"recipe": "auto", "features.methods": ["percentiles"]}
    store = run_inline(simulation.run_file, tmp_path / "store", **settings)
    gaps = []
    for nbar in (False, True):
        plan, scenes = plan_of(simulation.run_file, store, features__nbar=nbar, **settings)
        series = imagery_of(plan, plan.tiles[0], scenes[plan.tiles[0].id]).series(2020)
        nir = np.median(SeriesReader(Reader(Store.open(store)), series).sample(["nir"])[0], axis=1)
        gaps.append(abs(np.log(nir[0::2].mean() / nir[1::2].mean())))
    assert gaps[1] < 0.5 * gaps[0]
    assert gaps[0] > 0.06


@pytest.mark.case
def test_four_sensors_and_two_baselines_map_no_more_false_change_than_one(tmp_path):
    mixed, single = (
        sensors.change_errors(each, each.with_name("store")) for each in sensors.mixed_and_single(tmp_path, 0)
    )
    assert mixed[1] < 1.2 * single[1]
    assert mixed[2] < 1.1 * single[2]
    assert single[2] < 0.8  # a frozen map would miss all


@pytest.mark.case
def test_sentinel_2_raises_accuracy_under_cloud(tmp_path):
    """As means of the benchmark's three landscapes. One alone varies with the processor's rounding."""
    scores = [list(sensors.under_cloud(tmp_path / str(seed), seed).values()) for seed in range(3)]
    landsat, together, copy = np.mean(scores, axis=0)
    assert together[0] > landsat[0] + 0.02 > copy[0]
    assert together[1] > landsat[1]
