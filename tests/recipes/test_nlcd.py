"""The recipe `nlcd`: its rules worked by hand, and whole runs."""

from dataclasses import fields

import numpy as np
import pytest

import landloom
from benchmarks import cases, simulated
from landloom.core.legends import Legend
from landloom.core.settings import RegionalRule
from landloom.flows import updating
from landloom.flows.execution import execute
from landloom.flows.wiring.chain import rounds
from landloom.kernels.compiler import NODATA
from landloom.simulate import simulate
from landloom.tasks.filling.groups import MeanDifference, SimilarityGroups
from landloom.tasks.masking import two_date
from landloom.tasks.nlcd import ancillary, final, initial, intermediates, objects, themes, training, trajectories
from landloom.tasks.nlcd.evidence import Evidence
from landloom.tasks.nlcd.verdicts import RULES, Verdicts
from tests.support import assert_same_pixels, layer, plan_of, run_inline

EPOCHS = (2001, 2004, 2006, 2008, 2011, 2013, 2016)
YEARLY = [field.name for field in fields(Evidence)][:12]


def series(*pixels):
    """(epochs, 1, pixels) from each pixel's series."""
    return np.array(pixels).T[:, None]


def verdicts(*pixels):
    return Verdicts(series(*pixels).astype(np.uint8), 0 * series(*pixels).astype(np.uint8))


def result(maps):
    return maps.codes[:, 0].T.tolist()


def evidence(epochs, pixels, **given):
    usual = (
        {"age": -1}
        | dict.fromkeys(("legacy", "developed", "cdl", "nwi", "evt"), 255)
        | dict.fromkeys(("water", "snow", "changed"), False)
    )
    shapes = {field.name: (epochs, 1, pixels) if field.name in YEARLY else (1, pixels) for field in fields(Evidence)}
    return Evidence(
        **{name: np.broadcast_to(given.get(name, usual.get(name, 0)), shape) for name, shape in shapes.items()}
    )


def test_the_chain_is_in_the_papers_order():
    assert rounds(EPOCHS, ()) == [
        {2016: ()},
        {2011: (2016,)},
        {2006: (2011,)},
        {2001: (2006,)},
        {2013: (2011, 2016), 2008: (2006, 2011), 2004: (2001, 2006)},
    ]
    assert rounds([2001], ()) == [{2001: ()}]


def test_the_two_date_test_needs_a_cloud_towards_the_sun_for_a_shadow():
    size = 2 * two_date.REACH + 40
    pair = {name: np.full((2, size, size), value, np.int16) for name, value in (("blue", 300), ("nir", 3000))}
    pair["blue"][0, 70:80, 70:80] = 2000
    pair["nir"][0, 90:96, 70:80] = pair["nir"][0, 90:96, 95:101] = 1000
    spoiled = two_date.spoiled(pair, {"blue": 0, "nir": 0}, np.array([-1.0, 0]))
    assert [spoiled[11, 11], spoiled[29, 11], spoiled[29, 34], spoiled[2, 30]] == [True, True, False, False]


def test_a_similarity_group_gives_its_mean_on_the_target_date():
    reference, target = (np.repeat([[a, b]], 4000, axis=1).astype(np.int16) for a, b in ((500, 2500), (3000, 1000)))
    assert SimilarityGroups(target, reference, ["red"])(np.array([[510, 2490]], np.int16))[0] == pytest.approx(
        [3000, 1000], abs=1
    )


def test_the_mean_difference_is_that_of_green_vegetation():
    reference = np.repeat([[300, 2000], [3000, 2200]], 40, axis=1).astype(np.int16)
    target = reference + np.repeat([[50, 900], [-200, 900]], 40, axis=1).astype(np.int16)
    assert MeanDifference(target, reference, ["red", "nir"])(np.array([[1000], [1000]])).ravel().tolist() == [1050, 800]


def test_the_ancillary_layers():
    nwi, legacy, hydric = np.array([[0, 0, 0, 1, 0, 1, 1, 1], [0, 0, 1, 0, 1, 0, 1, 1], [0, 1, 0, 0, 1, 1, 0, 1]], bool)
    assert ancillary.wetland_potential(nwi, legacy, hydric).tolist() == list(range(8))
    assert ancillary.developed_classes(np.array([0, 1, 19, 20, 49, 50, 80, 127])).tolist() == [
        255,
        21,
        21,
        22,
        22,
        23,
        24,
        255,
    ]
    fires = {2003: np.array([2, 1]), 1990: np.array([4, 0]), 2010: np.array([5, 0])}
    assert ancillary.fire_history(fires, (2,)).T.tolist() == [[1990, 2003, 4, 2, 2], [0] * 5]
    assert ancillary.topographic_index(np.array(10), np.arctan(0.1), 30) == pytest.approx(np.log(3000))
    assert [ancillary.year_for(epoch, [2001, 2006, 2011]) for epoch in (1999, *EPOCHS)] == [2001] * 3 + [2006] * 2 + [
        2011
    ] * 3


def test_water_is_not_dark_forest_or_a_shaded_slope():
    image = {
        name: np.array(values, np.int16)
        for name, values in {"green": [500] * 4, "nir": [200, 500, 500, 3000], "swir1": [100] * 4}.items()
    }
    found = intermediates.water_extent(image, np.array([0, 0, 2000, 0]), np.array([41, 42, 52, 11], np.uint8))
    assert found.tolist() == [True, False, False, False]


def test_disturbances_are_dated_and_joined_with_vct():
    assert intermediates.spectral_distance(
        np.array([500, 900]), np.array([200, 100]), np.array([100, 200])
    ) == pytest.approx(12.5**0.5)
    distance = series([1, 1, 9, 7], [1, 9, 1, 1], [1, 1, 9, 7], [1, 1, 1, 1], [8, 8, 8, 8]).astype(float)
    cleared = intermediates.clearings(distance, -500 * distance, EPOCHS[:4])
    years = intermediates.disturbance_years(cleared, np.array([[1, 1, 2005, 1992, 0]]), EPOCHS[:4])
    assert years[:, 0].T.tolist() == [[0, 0, 2006, 2006], [0] * 4, [0, 0, 2005, 2005], [1992] * 4, [0] * 4]
    strata = intermediates.long_term_strata(distance, years[-1] > 0, np.array([[0, 0, 80, 0, 0]]))
    assert [intermediates.STRATA.name(code) for code in strata[0]] == [
        "transitional forest", "persistent forest", "agriculture", "transitional forest", "rangeland",
    ]  # fmt: skip


def test_the_polygon_majority():
    winners, share = objects.majority(np.array([0, 0, 0, 0, 1, 2]), np.array([41, 41, 52, 255, 255, 11], np.uint8))
    assert winners.tolist() == [41, 41, 41, 41, 255, 11]
    assert share == pytest.approx([2 / 3] * 4 + [0, 1])


def test_training_themes_in_their_order():
    basis = np.array([[82, 82, 82, 52, 90, 90, 41, 255, 255, 255]], np.uint8)
    e = evidence(
        1, 10, legacy=np.uint8(41), developed=[22] + [255] * 9, cultivated=[90, 90, 90, 90] + [0] * 6,
        cdl=[255, 82, 81] + [255] * 7, water_frequency=[0] * 5 + [1] + [0] * 4, strata=[0] * 6 + [2, 3, 3, 3],
        age=[-1] * 6 + [200, 1, 5, 10], deficit=[0] * 7 + [5000, 2000, 500], nwi=np.uint8(255),
    )[0]  # fmt: skip
    found = training.assembled(training.themes(e, basis, basis, (4, 9, 14)), (1, 10))
    # Urban first; a crop that CDL denies, shrub on cultivated land and wetland that was once water are barred.
    assert found.tolist() == [[22, 82, 255, 255, 90, 255, 41, 46, 45, 44]]
    assert training.agreed(
        [np.array([41, 41, 255, 255], np.uint8), np.array([41, 52, 52, 255], np.uint8)]
    ).tolist() == [41, 255, 52, 255]
    assert np.array(training.quotas(np.array([1_000_000, 40_000]), 2, 5000)).tolist() == [
        [20_000, 5000],
        [30_000, 5400],
    ]


def test_the_integration_rules():
    full, light = (np.array([row], np.uint8) for row in ([41, 22, 90, 90, 41, 82], [41, 81, 41, 41, 41, 82]))
    e = evidence(
        1,
        6,
        developed=np.array([23] + [255] * 5, np.uint8),
        legacy=np.uint8(41),
        wpi=[0, 0, 0, 1, 5, 5],
        nwi=np.array([255] * 4 + [95, 95], np.uint8),
    )[0]
    map_ = initial.integrated(e, full, light, full, np.full_like(full, 255), np.zeros((1, 6), bool))
    assert map_.codes.tolist() == [[23, 81, 41, 90, 95, 82]]
    assert [RULES[code] for code in map_.rules[0, [0, 1, 4]]] == [
        "urban adopted",
        "extra urban replaced",
        "wetland: two sources",
    ]


def test_the_trajectories():
    maps = verdicts(
        [41, 41, 11, 41, 41],
        [90, 41, 90, 90, 11],
        [42, 41, 42, 52, 42],
        [42, 71, 45, 46, 42],
        [82, 31, 82, 81, 82],
        [12, 31, 31, 31, 31],
    )
    cleared = series([0] * 5, [0] * 5, [0] * 5, [0] + [2004] * 4, [0] * 5, [0] * 5)
    age = np.where(cleared > 0, np.array(EPOCHS[:5])[:, None, None] - cleared, -1)
    e = evidence(5, 6, disturbance=cleared, age=age, water=series([0] * 5, [0, 0, 0, 0, 1], *[[0] * 5] * 4) > 0)
    trajectories.water(maps, e)
    trajectories.wetland(maps)
    trajectories.forest(maps, e, (4, 9, 14))
    trajectories.snow(maps, e)
    trajectories.agriculture(maps, e)
    assert result(maps) == [[41] * 5, [90, 90, 90, 90, 11], [42] * 5, [42, 46, 45, 45, 44], [82] * 5, [31] * 5]


def test_fire_recovery_goes_by_zone_and_severity():
    maps, burnt = verdicts(*[[52] * 7] * 3), series(*[[0] + [2003] * 6] * 3)
    e = evidence(7, 3, fire_year=burnt, fire_severity=np.array([3, 3, 2]), zone=np.array([1, 2, 1]), evt=np.uint8(255))
    trajectories.rangeland(maps, e, EPOCHS, {0: 6, 2: 10})
    assert [row.count(71) for row in result(maps)] == [3, 4, 1]


def test_final_integration():
    maps = verdicts([41, 42, 42], [41, 71, 71], [81, 22, 81], [41, 46, 41])
    final.backward_pairs(maps, evidence(3, 4, changed=series([0, 0, 0], [0, 1, 0], [0, 1, 1], [0, 1, 1]) > 0))
    final.never_shrinks(maps)
    rule = RegionalRule(name="thinning", classes=[46], to=41, zone=2, after=[41])
    final.regional(maps, np.array([[2, 2, 2, 2]]), EPOCHS[:3], [rule])
    assert result(maps) == [[42] * 3, [41, 71, 71], [81, 22, 22], [41] * 3]
    assert [final.CHANGE_CLASSES.name(code) for code in final.change_classes(maps.codes)[0]] == [
        "no change",
        "forest change",
        "urban change",
        "no change",
    ]
    young = series([42, 46, 45, 44]).astype(np.uint8)
    assert [themes.published(young, way).ravel().tolist() for way in ("forest", "shrub")] == [
        [42, 71, 52, 42],
        [42, 71, 52, 52],
    ]


def test_elimination_weighs_classes_and_spares_streams():
    maps = Verdicts(
        np.array([[[52, 52, 31, 41, 41, 11], [52, 52, 52, 41, 41, 41]]], np.uint8), np.zeros((1, 2, 6), np.uint8)
    )
    final.eliminate(maps, 3)
    assert maps.codes[0, 0].tolist() == [52, 52, 41, 41, 41, 11]


def test_other_legends_are_told_by_name_or_refused(small, tmp_path):
    assert themes.by_name(Legend.of([(1, "Forest", None), (2, "wooded swamp", None), (3, "quarry", None)])) == {
        0: 43,
        1: 90,
    }
    (tmp_path / "legend.csv").write_text("code,name\n41,quarry\n")
    with pytest.raises(landloom.InputError, match="which of NLCD's classes 'quarry' is"):
        plan_of(
            small.run_file,
            recipe="nlcd",
            labels=[{"path": "labels.tif", "year": 2010, "legend": str(tmp_path / "legend.csv")}],
        )


@pytest.mark.case
def test_the_demo_and_an_eighth_epoch(tmp_path, monkeypatch):
    store, truth = simulated.demo(tmp_path, "nlcd")
    first, second, last = (
        simulated.land_cover_scores(store, truth, name) for name in ("initial", "postprocessed", "landcover")
    )
    assert first[0] < second[0] < last[0]
    assert last[0] >= 0.85
    assert min(last[1:]) >= 0.7
    built = np.array([layer(store, epoch=epoch) // 10 == 2 for epoch in EPOCHS])
    assert not (built[:-1] & ~built[1:]).any()
    assert RULES.index("urban adopted") in layer(store, "rule")

    monkeypatch.setattr(updating, "execute", lambda *plan: execute(*plan, inline=True))
    assert landloom.update(truth.with_name("demo.yaml")).epochs == [2019]
    assert simulated.land_cover_scores(store, truth)[0] >= 0.85


@pytest.mark.case
def test_chehalis_without_ancillary_data(shared, tmp_path):
    store = run_inline(shared / "cases/chehalis.yaml", tmp_path, recipe="nlcd", grid="custom")
    assert cases.flicker(cases.chehalis_maps(store)) <= 0.005
    assert "ancillary.mtbs" in (store / "report.html").read_text()


def test_the_clouds_of_chiapas_are_filled_to_meet_their_edges(shared, tmp_path):
    store = run_inline(shared / "cases/chiapas.yaml", tmp_path, recipe="nlcd")
    blue, filled = layer(store, "image", 2002).astype(int), layer(store, "filled", 2002) > 0
    steps, edge = np.abs(np.diff(blue, axis=1)), np.diff(filled, axis=1)
    assert NODATA not in blue
    assert 0.1 < filled.mean() < 0.6
    assert np.median(steps[edge]) < 2.5 * np.median(steps[~filled[:, 1:] & ~edge])


def test_scenes_are_mapped_in_albers_whatever_the_block_size(tmp_path):
    run_file = simulate(tmp_path / "in", size=96, years=[2010, 2013], scenes_per_year=4, recipe="nlcd").run_file
    plan, _ = plan_of(run_file)
    assert [(tile.id, "aea" in str(tile.box.crs)) for tile in plan.tiles] == [("p018r037", True), ("p019r037", True)]
    assert_same_pixels(
        *(run_inline(run_file, tmp_path / str(size), block_size=size, classification__rounds=4) for size in (50, 512))
    )
