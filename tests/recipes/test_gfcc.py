"""The recipe `gfcc`: surface reflectance, tree cover, water and forest change."""

import gzip
import json

import numpy as np
import pytest
import rasterio
from scipy.stats import norm

import landloom
from benchmarks import simulated
from landloom.core.store import Store
from landloom.simulate import coarse, simulate
from landloom.simulate.archive import GEORGIA
from landloom.simulate.landscape import make_landscape
from landloom.sources.scene import REFLECTIVE
from landloom.tasks.atmosphere import aerosol, sixs
from landloom.tasks.features import registration
from landloom.tasks.forest import change, hindcast, reference, water
from landloom.tasks.forest.trees import ModelTree, ten_fold_errors
from landloom.tasks.masking import acca, leaf_on
from tests.support import edit, layer, observations, read, run_inline, score, write_tif

# Ground of reflectance 0.1 under 6SV 1.0B, by optical thickness.
AT_THE_TOP = {
    0.05: (0.14859, 0.11684, 0.10708, 0.09786, 0.08991, 0.08778),
    0.2: (0.15201, 0.11931, 0.10890, 0.09872, 0.08945, 0.08650),
    0.5: (0.16033, 0.12546, 0.11353, 0.10122, 0.08853, 0.08398),
}
# At 0.2, from the same source: all gases, T_H2O, path reflectance, T_down, T_up and S.
TERMS = (
    (0.98592, 1.00000, 0.07729, 0.85947, 0.87920, 0.16106),
    (0.92303, 0.98889, 0.04474, 0.90416, 0.91892, 0.11242),
    (0.93596, 0.98856, 0.02777, 0.93019, 0.94163, 0.08263),
    (0.92373, 0.92786, 0.01408, 0.95299, 0.96106, 0.05252),
    (0.89768, 0.91928, 0.00295, 0.98033, 0.98349, 0.01504),
    (0.88155, 0.94414, 0.00124, 0.98242, 0.98501, 0.00838),
)


def markers(store, method):
    return [json.loads(path.read_text())["info"] for path in store.glob(f"markers/{method}-*")]


def bands_of(store, folder):
    with rasterio.open(landloom.export(store, "image", folder / "image.tif")) as source:
        return source.read() / 10_000


def test_the_6s_cases_invert_and_a_known_haze_is_recovered(tmp_path):
    for number, band in enumerate(REFLECTIVE):
        table = sixs.table(sixs.Conditions(30.0), band)
        for thickness, top in AT_THE_TOP.items():
            assert sixs.inverted(top[number], table[:, round(100 * thickness) - 1]) == pytest.approx(0.1, abs=0.002)

    forest = np.indices((120, 120))[1] < 80
    ground = np.where(forest, np.array([0.0132, 0.035, 0.022, 0.3, 0.12, 0.04])[:, None, None], 0.2)
    name, lines = "LT05_L1TP_018037_20100701_20200901_02_T1", ["SUN_ELEVATION = 60.0", "SUN_AZIMUTH = 120.0"]
    for number, band, (gases, vapour, path, down, up, albedo) in zip((1, 2, 3, 4, 5, 7), ground, TERMS):
        top = gases / vapour * (path + vapour * down * up * band / (1 - albedo * band))
        write_tif(
            tmp_path / f"in/{name}_B{number}.TIF", np.rint((top * np.sin(np.pi / 3) + 0.1) / 2e-5).astype(np.uint16)
        )
        lines += [f"REFLECTANCE_MULT_BAND_{number} = 2.0E-05", f"REFLECTANCE_ADD_BAND_{number} = -0.1"]
    write_tif(tmp_path / f"in/{name}_QA_PIXEL.TIF", np.full((120, 120), 5440, np.uint16))
    (tmp_path / f"in/{name}_MTL.txt").write_text(
        "\n".join(["GROUP = LANDSAT_METADATA_FILE", *lines, "END_GROUP = LANDSAT_METADATA_FILE", "END"])
    )
    write_tif(tmp_path / "labels.tif", forest.astype(np.uint8))
    run_file = edit(
        tmp_path / "run.yaml", name="haze", epochs=[2010], imagery=["in"], labels=[{"path": "labels.tif", "year": 2010}]
    )
    store = run_inline(run_file, tmp_path / "out", features__atmosphere=True, training__samples=200)  # any recipe can
    assert markers(store, "atmosphere")[0]["thickness"] == pytest.approx(0.2, abs=0.02)
    np.testing.assert_allclose(bands_of(store, tmp_path), ground, atol=0.003)


@pytest.mark.case
def test_the_real_scene_of_para_gives_plausible_spectra(shared, tmp_path):
    store = run_inline(
        shared / "cases/para.yaml", tmp_path / "out", features__atmosphere=True, masking__detector="acca"
    )
    image, mapped = bands_of(store, tmp_path), layer(store)
    forest, river = (np.median(image[:, mapped == code], axis=1) for code in (3, 4))
    assert (forest > (0.005, 0.015, 0.01, 0.22, 0.08, 0.02)).all(), forest
    assert (forest < (0.03, 0.05, 0.035, 0.4, 0.17, 0.07)).all(), forest
    assert (river > -0.005).all(), river
    assert (river < (0.04, 0.05, 0.04, 0.04, 0.02, 0.02)).all(), river


def test_a_retrieval_that_makes_red_negative_is_rejected():
    path = 0.06 + 0.1 * sixs.THICKNESS
    tables = {
        name: np.array([0 * path + 1, share * path, 0 * path + 1, 0 * path])
        for name, share in (("blue", 1), ("red", 0.4), ("swir2", 0))
    }
    bands = {
        name: np.full((40, 120), value)
        for name, value in (("blue", 0.11), ("red", 0.06), ("nir", 0.3), ("swir2", 0.03))
    }
    bands["red"][:5, 40:80], bands["swir2"][:, 80:] = 0.03, 0.2
    np.testing.assert_array_equal(cells := aerosol.retrieved(bands, tables), [[0.4, np.nan, np.nan]])
    np.testing.assert_allclose(aerosol.interpolated(cells), 0.4)


def test_acca_by_hand():
    names = ("green", "red", "nir", "swir1", "thermal")
    cloud, warm, leafy, snow = (
        (0.4, 0.4, 0.45, 0.35, 5),
        (0.4, 0.4, 0.45, 0.35, 30),
        (0.1, 0.09, 0.4, 0.3, 5),
        (0.8, 0.8, 0.7, 0.05, -9),
    )
    assert acca.cloud(dict(zip(names, np.array([cloud, warm, leafy, snow]).T))).tolist() == [True, False, False, False]


def test_leaf_off_images_are_rejected_and_an_offset_is_measured():
    ndvi = np.repeat([[4000, 8000], [8500, 8000], [8300, -32768], [8400, 8000]], 100, axis=1).astype(np.int16)
    assert (leaf_on.chosen(ndvi, 2), leaf_on.chosen(ndvi, 9)) == ([1, 3], [1, 2, 3])
    ground = np.random.default_rng(0).integers(0, 3000, (80, 80), np.int16)
    assert registration.offset([ground[5:69, 10:74]], [ground[8:72, 8:72]]) == (3, -2)


def test_a_shifted_scene_is_put_back_and_checked_against_modis(tmp_path):
    simulation = simulate(tmp_path, size=128, years=[2010], scenes_per_year=3, cloudiness=0.0)
    days = [each.date for each in observations(tmp_path / "scenes")[0]]
    landscape = make_landscape(128, [2010], 0, GEORGIA)
    coarse.write_mcd43a4(Store(str(tmp_path)), landscape, days[1:2])
    for path in tmp_path.glob(f"scenes/*_{days[2]:%Y%m%d}_*/*.TIF"):
        with rasterio.open(path) as source:
            values, place = source.read(1), {"crs": source.crs, "transform": source.transform, "nodata": source.nodata}
        write_tif(path, np.roll(values, (3, -2), (0, 1)), **place)
    settings = {
        "features__registration": True,
        "ancillary__modis_reflectance": "MCD43A4",
        "grid": {"crs": "EPSG:32617"},
    }
    store = run_inline(simulation.run_file, tmp_path / "out", training__samples=500, **settings)
    assert np.subtract(*np.array(markers(store, "register")[0]["shifts"])[[2, 0]]).tolist() == [3, -2]
    assert [r2 > 0.95 for r2 in markers(store, "check")[0]["r2"].values()] == [True]


def test_training_cover_is_the_median_less_the_most_variable_tenth():
    cover, deviation = reference.steady_cover(np.array([[10, 50], [14, np.nan], [90, 52]]))
    assert (cover.tolist(), deviation[1]) == ([14, 51], 1)
    assert reference.least_variable(np.arange(20.0)).sum() == 18


def test_treeless_samples_come_from_dark_objects_and_cropland():
    rng, kind = np.random.default_rng(0), np.arange(3000) % 3  # forest, green crop, bare field
    bands = {
        name: (np.array(means)[kind] + rng.normal(0, 25, 3000)).astype(np.int16)
        for name, means in (("red", (250, 450, 2000)), ("nir", (3000, 4000, 2300)))
    }
    arguments = (bands, np.array([80, 20, 5])[kind])
    assert np.bincount(kind[reference.treeless(*arguments, None, 0 * kind, 300)]).tolist() == [0, 0, 100]
    added = np.bincount(kind[reference.treeless(*arguments, np.array([0, 90, 90])[kind], 0 * kind, 300)])
    assert added == pytest.approx([0, 100, 100], abs=3)


def test_a_model_tree_follows_a_bent_line_and_knows_its_errors():
    rng = np.random.default_rng(0)
    x = rng.integers(0, 2000, (1, 6000), np.int16)
    cover = 10 + np.abs(x[0] - 1000) / 15 + rng.normal(0, np.where(x[0] < 1000, 1, 6))
    tree, probes = ModelTree.fit(x, cover), np.array([[250, 1750]], np.int16)
    assert tree(probes) == pytest.approx([60, 60], abs=2)
    assert ten_fold_errors(x, cover, tree)[tree.leaves(probes)] == pytest.approx([1, 6], abs=1)


def test_water_weights_are_those_of_table_4():
    pixels = (
        [(600, 200, 100, 2900)] * 3 + [(500, 500, 500, 2900)] * 2 + [(500, 3000, 1500, 2900), (8000, 7000, 500, 2600)]
    )
    image = dict(zip(("green", "nir", "swir1", "thermal"), np.array(pixels, np.int16).T))
    wet, weight = water.deduced(image, np.array([1, 0, 1, 1, 0, 0, 0], bool), np.arange(7) == 2)
    assert (wet.tolist(), weight.tolist()) == (
        [True, True, False, True, True, False, False],
        [1, 0.5, 0.3, 0.1, 0.05, 0.1, 0.3],
    )
    facing = np.array([[3000, 3000, 1000], [5000, -5000, 1736], [0, 0, 0]], np.int16)  # north, south, and gently north
    assert water.terrain_shadow(facing, 50, 180).tolist() == [True, False, False]


def test_forest_probabilities_the_hedge_and_the_mapping_unit():
    assert change.forest_probability(np.array([30, 40]), np.array([5, 10]), 30) == pytest.approx([0.5, norm.cdf(1)])
    chances = change.joint(np.array([0.9, 0.7, 0.2]), np.array([0.2, 0.2, 0.9]))
    assert chances[:, 0] == pytest.approx([0.18, 0.08, 0.02, 0.72])
    assert change.hedged(chances, 0.6).tolist() == [3, 1, 2]  # a loss of 0.56 is hedged
    classes = np.zeros((30, 30), np.uint8)
    classes[[11, 12, 13], [11, 12, 13]] = classes[17, [12, 13]] = 3
    assert np.argwhere(change.with_mapping_unit(classes, 3) == 3).tolist() == [[2, 2], [3, 3], [4, 4]]


def test_hindcasting_by_equations_25_to_27():
    rate = hindcast.annual_rate(np.arange(100) < 60, np.arange(100) < 57, 5)
    assert rate == pytest.approx(0.006)
    assert hindcast.removed_share(np.array([3.0, 3.0]), np.array([1.0, 3.0]), rate, 10) == pytest.approx(0.18)
    assert (
        hindcast.stablest(np.array([1, 2, 3, 9, 50, 60, 70, 99]), np.arange(8) < 4, 0.25).tolist()
        == [True, True, True, False] * 2
    )


@pytest.mark.parametrize(("model", "target"), [("paper", 8.3), ("best", 6.7)])
def test_tree_cover_at_gewata(shared, tmp_path, model, target):
    store = run_inline(shared / "cases/gewata-treecover.yaml", tmp_path / "out", classification__cover=model)
    path = landloom.export(store, "treecover", tmp_path / "map.tif")
    assert score(shared, path, shared / "data/gewata/reference_treecover.tif", "--continuous")["rmse"] <= target


def test_the_demo_its_file_names_and_zones(tmp_path):
    store, truth = simulated.demo(tmp_path / "store", "gfcc")
    assert np.min(simulated.loss_scores(store, truth)) >= 0.8
    assert (len(markers(store, "hindcast")), len(markers(store, "calibrate"))) == (1, 2)
    assert {200, 210} <= set(np.unique(layer(store, "treecover"))) <= {*range(101), 200, 210, 211, 220}

    for name in ("treecover", "change"):
        landloom.export(store, name, tmp_path / "gfcc", epoch=2000, gfcc=True)
    endings = {
        "TC_2000": (".tif.gz", "_err.tif.gz", "_idx.tif.gz", "_idx.txt"),
        "FCC_19902000": ("_CM.tif.gz", "_CP.tif.gz"),
    }
    expected = {
        f"x000y000_{kind}{ending}" for kind, own in endings.items() for ending in (*own, ".browse.jpg", ".preview.jpg")
    }
    assert {path.name for path in tmp_path.glob("gfcc/*/*")} == expected
    (tmp_path / "cm.tif").write_bytes(gzip.decompress(next(tmp_path.glob("gfcc/*/*_CM.tif.gz")).read_bytes()))
    np.testing.assert_array_equal(read(tmp_path / "cm.tif"), layer(store, "change", 2000))

    everything = {"type": "Polygon", "coordinates": [[[-85, 32], [-83, 32], [-83, 34], [-85, 34], [-85, 32]]]}
    (tmp_path / "zone.geojson").write_text(json.dumps(everything))
    (zone,) = landloom.zones(store, tmp_path / "zone.geojson")
    assert [zone.loss_ha, zone.gain_ha] == pytest.approx(
        [0.09 * np.sum(layer(store, "change") == code) for code in (19, 91)], rel=0.003
    )
    assert zone.tree_cover == pytest.approx(np.ma.masked_greater(layer(store, "treecover"), 100).mean(), abs=0.02)


def test_overlapping_scenes_give_the_least_uncertain_estimate_whatever_the_block_size(tmp_path):
    simulation = simulate(tmp_path / "in", size=128, years=[2003], recipe="gfcc", cloudiness=0.05)
    store, other = (
        run_inline(simulation.run_file, tmp_path / str(n), block_size=n, classification__cover="best")
        for n in (512, 50)
    )
    own = [read(path, simulation.truth[2003]) for path in store.rglob("*_uncertainty.tif")]
    assert len(own) == 2
    assert np.mean(layer(store, "uncertainty", like=simulation.truth[2003]) == np.min(own, axis=0)) > 0.9
    for name in ("treecover", "forest"):
        np.testing.assert_array_equal(layer(store, name), layer(other, name))
