"""Whole runs of the recipe `gfcc`."""

import gzip
import json

import numpy as np
import pytest

import landloom
from benchmarks.accuracy import simulated
from landloom.simulate import simulate
from tests.artifacts import markers
from tests.support import layer, read, rewrite, run_inline, score


@pytest.mark.parametrize(("model", "target"), [("paper", 8.3), ("best", 6.7)])
@pytest.mark.case
def test_tree_cover_at_gewata(shared, tmp_path, model, target):
    store = run_inline(shared / "cases/gewata-treecover.yaml", tmp_path / "out", gfcc__cover=model)
    path = landloom.export(store, "treecover", tmp_path / "map.tif")
    assert score(shared, path, shared / "data/gewata/reference_treecover.tif", "--continuous")["rmse"] <= target
    true = read(shared / "data/gewata/reference_treecover.tif", path).astype(float)
    within = np.abs(read(path) - true) <= layer(store, "uncertainty")
    assert 0.6 <= within[(true <= 100) & (read(path) <= 100)].mean() <= 0.75


@pytest.mark.case
def test_the_demo_its_file_names_and_zones(tmp_path):
    store, truth = simulated.demo(tmp_path / "store", "gfcc")
    found = simulated.tree_cover_scores(store, truth)
    assert found["gfcc"][0] < 0.8 * found["copy"][0]
    assert min(map(simulated.f1, simulated.loss_scores(store, truth))) > simulated.f1(found["copy"]) + 0.2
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
        run_inline(simulation.run_file, tmp_path / str(n), block_size=n, gfcc__cover="best") for n in (512, 50)
    )
    own = [read(path, simulation.truth[2003]) for path in store.rglob("*_uncertainty.tif")]
    assert len(own) == 2
    assert np.mean(layer(store, "uncertainty", like=simulation.truth[2003]) == np.min(own, axis=0)) > 0.9
    for name in ("treecover", "forest"):
        np.testing.assert_array_equal(layer(store, name), layer(other, name))


def test_a_stand_in_is_named_and_the_hindcast_counts_from_its_year(tmp_path):
    """The imagery is of 1994 and 2001, for the epochs 1990 and 2000. In 1990 itself there is only cloud."""
    simulation = simulate(tmp_path / "in", size=96, years=[1990, 1994, 2001], scenes_per_year=3, recipe="gfcc")
    for path in tmp_path.glob("in/scenes/*/*_1990????_*QA_PIXEL.TIF"):
        rewrite(path, lambda codes: np.full_like(codes, 5896))
    store = run_inline(simulation.run_file, tmp_path / "store", epochs=[1990, 2000], grid="custom")
    assert np.isin(layer(store, "forest", 1990), (11, 99)).mean() > 0.5
    assert set(np.unique(layer(store, "source_year", 2000))) - {0} == {2001}
    items = [json.loads(path.read_text()) for path in sorted(store.glob("releases/0001/items/*.json"))]
    assert [item["properties"]["landloom:stand_in_year"] for item in items] == [1994, 2001]
    (hindcast,) = markers(store, "hindcast")
    assert hindcast["removed"] == pytest.approx(2 * 0.005 * (2001 - 1994))
