"""Whole runs of the recipe `nlcd`."""

import shutil

import numpy as np
import pyogrio
import pytest
import shapely

import landloom
from benchmarks.accuracy import cases, nlcd, simulated, splicing
from landloom.kernels.compiler import NODATA
from landloom.recipes.nlcd.graph import rounds
from landloom.settings.legends import Legend
from landloom.simulate import simulate
from landloom.sources.labels.formats.maps import find_surface
from landloom.sources.labels.sources import near
from landloom.tasks.nlcd import themes
from landloom.tasks.nlcd.ruled_maps import RULES
from tests.support import assert_same_pixels, edit, layer, plan_of, read, rewrite, run_inline, write_tif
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
def test_the_demo_and_an_eighth_epoch(tmp_path, in_process):
    store, truth = simulated.demo(tmp_path, "nlcd")
    first, second, last = (
        simulated.land_cover_scores(store, truth, name) for name in ("initial", "postprocessed", "landcover")
    )
    copied = simulated.copy_scores(store, truth)
    assert min(second[0], last[0]) > max(first[0], copied[0] + 0.03)
    assert simulated.f1(last) > max(simulated.f1(first), simulated.f1(copied) + 0.05)
    built = np.array([layer(store, epoch=epoch) // 10 == 2 for epoch in EPOCHS])
    assert not (built[:-1] & ~built[1:]).any()
    assert RULES.index("urban adopted") in layer(store, "rule")

    assert landloom.update(truth.with_name("demo.yaml")).epochs == [2019]
    assert simulated.land_cover_scores(store, truth)[0] > simulated.copy_scores(store, truth)[0]


@pytest.mark.case
def test_chehalis_without_ancillary_data(shared, tmp_path):
    store = run_inline(shared / "cases/chehalis.yaml", tmp_path, recipe="nlcd", grid="custom")
    maps = cases.chehalis_maps(store)
    assert cases.flicker(maps) <= 0.005
    assert [maps[2, *place] // 10 == 4 != maps[3, *place] // 10 for place in splicing.CLEARINGS] == [True, True]
    labels = read(shared / "data/chehalis/landcover_2000.tif")
    for water in maps == 11:  # a map without water misses all 308 pixels of the river, and has no false one
        assert water[labels == 11].mean() >= 0.85
        assert water[(labels != 11) & (labels > 0)].sum() < 0.1 * 308
    assert "nlcd.mtbs" in (store / "report.html").read_text()


def test_the_clouds_of_chiapas_are_filled_to_meet_their_edges(shared, tmp_path):
    store = run_inline(shared / "cases/chiapas.yaml", tmp_path, recipe="nlcd")
    blue, filled = layer(store, "image", 2002).astype(int), layer(store, "filled", 2002) > 0
    steps, edge = np.abs(np.diff(blue, axis=1)), np.diff(filled, axis=1)
    assert NODATA not in blue
    assert 0.1 < filled.mean() < 0.6
    assert np.median(steps[edge]) < 2.5 * np.median(steps[~filled[:, 1:] & ~edge])


@pytest.mark.case
def test_scenes_are_mapped_in_albers_whatever_the_block_size(tmp_path):
    run_file = simulate(tmp_path / "in", size=96, years=[2010, 2013], scenes_per_year=4, recipe="nlcd").run_file
    plan, _ = plan_of(run_file)
    assert [(tile.id, "aea" in str(tile.box.crs)) for tile in plan.tiles] == [("p018r037", True), ("p019r037", True)]
    assert_same_pixels(
        *(run_inline(run_file, tmp_path / str(size), block_size=size, classification__rounds=4) for size in (50, 512))
    )


@pytest.mark.case
def test_spliced_patches_at_chehalis(shared, tmp_path):
    scores, clearings = nlcd.at_splices(tmp_path)
    assert scores.change_f1 >= 0.7
    assert clearings == 2


@pytest.fixture(scope="module")
def growing(tmp_path_factory):
    folder = tmp_path_factory.mktemp("growing")
    simulation = simulate(folder, size=160, years=[2001, 2011], scenes_per_year=3, cloudiness=0.0, recipe="nlcd")
    edit(simulation.run_file, grid="custom", classification={"rounds": 8}, ancillary={})
    return simulation


def test_a_late_map_does_not_erase_urban_growth(growing, tmp_path):
    labels = [{"path": growing.truth[2011], "year": 2011, "legend": "nlcd"}]
    store = run_inline(growing.run_file, tmp_path, labels=labels)
    then, now = (read(growing.truth[year]) // 10 == 2 for year in (2001, 2011))
    mapped = layer(store, epoch=2001, like=growing.truth[2001]) // 10 == 2
    assert mapped[now & ~then].mean() < 0.5
    assert mapped[then].mean() > 0.9


def truths(simulation, *years):
    return [{"path": simulation.truth[year], "year": year, "legend": "nlcd"} for year in years]


def test_urban_growth_between_an_old_map_and_the_first_epoch(growing, tmp_path):
    """A copy of the map finds none of it, and none that is false."""
    store = run_inline(
        growing.run_file, tmp_path, labels=truths(growing, 2001), epochs=[2011], classification__rounds=20
    )
    then, now = (read(growing.truth[year]) // 10 == 2 for year in (2001, 2011))
    mapped = layer(store, like=growing.truth[2001]) // 10 == 2
    assert mapped[now & ~then].mean() > 0.25
    assert mapped[~now].sum() < 0.1 * mapped[now & ~then].sum()


@pytest.mark.case
@pytest.mark.parametrize(("years", "producers", "users"), [((2001, 2011), 0.6, 0.9), ((2011,), 0.3, 0.5)])
def test_a_later_map_does_not_erase_wetland_loss(tmp_path, years, producers, users):
    simulation = simulate(tmp_path / "in", years=[2001, 2011], scenes_per_year=3, cloudiness=0.0, recipe="nlcd")
    edit(simulation.run_file, grid="custom", classification={"rounds": 12}, ancillary={}, nlcd={})
    store = run_inline(simulation.run_file, tmp_path / "store", labels=truths(simulation, *years))
    then, now = (read(simulation.truth[year]) == 90 for year in (2001, 2011))
    before, after = (layer(store, epoch=year, like=simulation.truth[year]) == 90 for year in (2001, 2011))
    true, mapped = then & ~now, before & ~after
    assert mapped[true].mean() > producers
    assert true[mapped].mean() > users


def test_open_space_has_a_confidence(growing, tmp_path):
    """The suburbs are called open space here. They have a spectrum of their own, so the model can be sure of them."""
    path = shutil.copy(growing.truth[2011], tmp_path / "labels.tif")
    rewrite(path, lambda codes: np.where(codes == 22, 21, codes).astype(np.uint8))
    labels = [{"path": str(path), "year": 2011, "legend": "nlcd"}]
    store = run_inline(growing.run_file, tmp_path / "store", labels=labels, epochs=[2011])
    assert np.median(layer(store, "confidence")[layer(store) == 21]) > 50


def test_a_state_geopackage_of_nwi_and_a_fire_year_elsewhere(growing, tmp_path):
    grid = find_surface(growing.truth[2001]).grid
    left, bottom, right, top = grid.boundingbox
    shapes = [shapely.box(left, bottom, left + 600, top), shapely.box(right + 9e4, bottom, right + 1e5, top)]
    for name, field in (("Georgia", "NAME"), ("GA_Wetlands", "ATTRIBUTE"), ("GA_Riparian", "ATTRIBUTE")):
        columns = [np.array(["PFO1A", "PEM1C"], object)]
        options = {"layer": name, "geometry_type": "Polygon", "crs": str(grid.crs)}
        pyogrio.raw.write(tmp_path / "nwi.gpkg", shapely.to_wkb(shapes), columns, [field], **options)
    write_tif(tmp_path / "mtbs/mtbs_2003.tif", np.full((4, 4), 3, np.uint8))
    plan, _ = plan_of(growing.run_file, nlcd={"nwi": str(tmp_path / "nwi.gpkg"), "mtbs": str(tmp_path / "mtbs")})
    assert "`nlcd.mtbs` does not meet the area in 2003." in plan.notes
    nearby = near(plan.classed["nwi"], grid)
    assert (nearby.layer, len(nearby.features().shapes)) == ("GA_Wetlands", 1)
    assert np.unique(themes.CODES[nearby.read(grid)], return_counts=True)[1].tolist() == [20 * 160, 140 * 160]
    assert (near(plan.classed["nwi"], grid.translate_pix(900, 0)).read(grid.translate_pix(900, 0)) == 255).all()
