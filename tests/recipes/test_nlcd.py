"""Whole runs of the recipe `nlcd`."""

import numpy as np
import pytest

import landloom
from benchmarks import cases, simulated
from landloom.flows.start import execute
from landloom.kernels.compiler import NODATA
from landloom.recipes.nlcd.graph import rounds
from landloom.settings.legends import Legend
from landloom.simulate import simulate
from landloom.tasks.nlcd import themes
from landloom.tasks.nlcd.ruled_maps import RULES
from tests.support import assert_same_pixels, layer, plan_of, run_inline
from tests.tasks.nlcd.series import EPOCHS


def test_the_chain_is_in_the_papers_order():
    assert rounds(EPOCHS, ()) == [
        {2016: ()},
        {2011: (2016,)},
        {2006: (2011,)},
        {2001: (2006,)},
        {2013: (2011, 2016), 2008: (2006, 2011), 2004: (2001, 2006)},
    ]
    assert rounds([2001], ()) == [{2001: ()}]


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

    monkeypatch.setattr("landloom.api.operating.execute", lambda *plan: execute(*plan, inline=True))
    assert landloom.update(truth.with_name("demo.yaml")).epochs == [2019]
    assert simulated.land_cover_scores(store, truth)[0] >= 0.85


@pytest.mark.case
def test_chehalis_without_ancillary_data(shared, tmp_path):
    store = run_inline(shared / "cases/chehalis.yaml", tmp_path, recipe="nlcd", grid="custom")
    assert cases.flicker(cases.chehalis_maps(store)) <= 0.005
    assert "nlcd.mtbs" in (store / "report.html").read_text()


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
