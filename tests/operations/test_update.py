import csv
import shutil
from datetime import date
from pathlib import Path

import numpy as np
import pytest
import rasterio
from affine import Affine

import landloom
from benchmarks.accuracy import series
from benchmarks.speed import updates
from landloom.flows.start import execute
from landloom.geo.gdal import gdal_settings
from landloom.operations import update
from landloom.planning.loading import load_run
from landloom.recipes.registry import RECIPES
from landloom.simulate import simulate
from landloom.store import leases
from landloom.store.artifacts import existing
from landloom.store.store import Store
from tests.support import (
    add_corner_scene,
    assert_same_pixels,
    copy_of,
    edit,
    layer,
    published,
    rewrite,
    run_inline,
    small_archive,
    spoil_unnoticed,
    states,
    update_inline,
    write_tif,
)


@pytest.mark.case
def test_update_waits_for_a_complete_epoch_and_reuses_the_old(small, mapped, tmp_path, in_process):
    run_file = edit(copy_of(small, tmp_path / "in"), epochs=[2010])
    late = sorted(tmp_path.glob("in/scenes/*_2013*"), key=lambda path: path.name[17:25])[2:]
    for folder in late:
        folder.rename(tmp_path / folder.name)
    store = run_inline(run_file, tmp_path / "out")
    first, before = layer(store), existing(Store.at(store))
    assert (
        "2013 is not complete: the imagery of tile x000y000 stops at" in landloom.update(run_file, store=store).message
    )
    for folder in late:
        (tmp_path / folder.name).rename(folder)
    assert "season is not over" in update.due_epochs(load_run(run_file), date(2013, 12, 1))[1]
    with leases.exclusive(Store.at(store), "update", "update"):
        assert "Another update" in landloom.update(run_file, store=store).message
    spoil_unnoticed(tmp_path.glob("in/scenes/*_2010*/*_SR_B*.TIF"))  # the earlier imagery must not be read again
    result = landloom.update(run_file, store=store)
    assert (result.epochs, result.status.release) == ([2013], 2)
    assert sum(key.startswith("composite") for key in existing(Store.at(store)) - before) == 4  # of 2013 alone
    assert (layer(store, epoch=2010) == first).all()
    assert landloom.update(run_file, store=store).epochs == []
    again = landloom.run(run_file, store=store)
    assert (again.epochs, again.release, again.computed) == ([2010, 2013], 2, 0)
    assert landloom.update(run_file, store=store, revise=True).message == "Revised 2010, 2013."
    assert_same_pixels(store, mapped)


def assert_kept(store, before, but=()):
    now = published(store)
    assert [key for key, data in before.items() if key[1] not in but and now[key] != data] == []


def changed_share(store, first, second):
    one, other = layer(store, epoch=first), layer(store, epoch=second)
    return np.mean((one != other)[(one != 255) & (other != 255)])


def table(store, name):
    path = store / f"releases/{landloom.status(store).release:04d}/tables/{name}.csv"
    return list(csv.DictReader(path.read_text().splitlines()))


def test_published_epochs_stay_and_change_is_counted_from_them(growing, grown, tmp_path):
    assert_kept(grown, published(grown, 1))
    store = shutil.copytree(grown, tmp_path / "store")
    before = existing(Store.at(store))
    assert update_inline(growing, store, training__seed=5).message == "Added 2013, 2014."
    assert_kept(store, published(grown))
    assert sum(key.startswith("publish") for key in existing(Store.at(store)) - before) == 2 * 2  # tiles and epochs
    maps = np.array([layer(store, epoch=epoch) for epoch in range(2010, 2015)], int)
    seen = (maps != 255).all(axis=0)
    maps = maps[:, seen]
    differ = maps[1:] != maps[:-1]
    assert differ[2:].any()
    np.testing.assert_array_equal(layer(store, "change", 2013)[seen], (100 * maps[2] + maps[3]) * differ[2])
    np.testing.assert_array_equal(layer(store, "change_year")[seen], (differ.T * np.arange(2011, 2015)).T.max(axis=0))
    rates = [float(row["mapped"]) for row in table(store, "change-rates")]
    assert rates == pytest.approx([changed_share(store, year - 1, year) for year in range(2011, 2015)], abs=1e-5)
    assert landloom.status(run_inline(growing, store)).release == 3


@pytest.mark.case
@pytest.mark.parametrize("models", ["shared", "per_epoch"])
def test_a_new_models_opinion_of_the_same_imagery_is_no_change(growing, tmp_path, models):
    inputs = shutil.copytree(growing.parent, tmp_path / "in")
    for path in list(inputs.glob("scenes/*_2011*/*")):
        copy = Path(inputs, "scenes", *(name[:17] + "2015" + name[21:] for name in path.parts[-2:]))
        copy.parent.mkdir(exist_ok=True)
        shutil.copy(path, copy)
    store = run_inline(inputs / "run.yaml", tmp_path / "store", auto__models=models)
    update_inline(inputs / "run.yaml", store, 2015, training__seed=9, auto__models=models)
    assert np.mean(layer(store, epoch=2015) != layer(store, epoch=2011)) < 0.002  # gaps are filled from other years
    kept = layer(store, epoch=2015)
    update_inline(inputs / "run.yaml", store, 2015, revise=True, training__seed=9, auto__models=models)
    assert np.mean(layer(store, epoch=2015) != kept) > 0.03


@pytest.mark.case
def test_provisional_epochs_and_a_revision_are_mapped_again_and_reported(growing, grown, tmp_path):
    store = shutil.copytree(grown, tmp_path / "store")
    for revised, options in (([2012], {"update__provisional": 1}), (range(2010, 2014), {"revise": True})):
        files, maps = published(store), {epoch: layer(store, epoch=epoch) for epoch in revised}
        update_inline(growing, store, 2013, **options)
        assert_kept(store, files, but=revised)
        now = {epoch: layer(store, epoch=epoch) for epoch in revised}
        shares = {e: np.mean((now[e] != then)[(now[e] != 255) | (then != 255)]) for e, then in maps.items()}
        assert max(shares.values()) > 0
        reported = {int(row["epoch"]): float(row["share"]) for row in table(store, "revisions")}
        assert reported == pytest.approx(shares, abs=1e-5)
    assert_same_pixels(store, run_inline(growing, tmp_path / "at-once", epochs=[*range(2010, 2014)]))
    assert "changed nothing, so release 4 stays" in update_inline(growing, store, 2013, revise=True).message


@pytest.mark.case
def test_an_update_is_the_same_after_cleaning_and_beside_a_wider_scene(growing, grown, tmp_path):
    cleaned, whole = (shutil.copytree(grown, tmp_path / name) for name in ("cleaned", "whole"))
    assert landloom.clean(cleaned, intermediates=True, confirm=True).removed
    assert landloom.status(run_inline(growing, cleaned)).computed == 0
    for store in (cleaned, whole):
        update_inline(growing, store, 2013)
    assert published(cleaned) == published(whole)

    run_file = edit(shutil.copytree(growing.parent, tmp_path / "in") / "run.yaml", area=None)
    store = run_inline(run_file, tmp_path / "store")
    before, shape = published(store), layer(store).shape
    for path in tmp_path.glob("in/scenes/*_2012*/*.TIF"):
        with gdal_settings(), rasterio.open(path) as band:
            values, place = band.read(1), {"crs": band.crs, "nodata": band.nodata}
            moved = band.transform @ Affine.translation(-30, -30)
        write_tif(path, np.pad(values, 30, "reflect"), transform=moved, **place)
    assert update_inline(run_file, store, 2012).message == "Added 2012."
    assert_kept(store, before)
    assert layer(store).shape == shape
    assert changed_share(store, 2011, 2012) < 0.2
    assert landloom.status(run_inline(run_file, store)).release == 2
    update_inline(run_file, store, 2012, revise=True)
    assert layer(store).shape > shape


@pytest.mark.parametrize(
    "finish", ["update", *(pytest.param(way, marks=pytest.mark.case) for way in ("retry", "exclude"))]
)
@pytest.mark.case
def test_a_corrupt_scene_holds_the_update_back_until_it_is_mended(tmp_path, in_process, finish):
    simulation = small_archive(tmp_path / "in", 76, size=128, years=[2008, 2010], scenes_per_year=3)
    run_file = edit(simulation.run_file, epochs=[2008], training={"samples": 600}, classification={"rounds": 4})
    damaged = add_corner_scene(tmp_path / "in")
    store = run_inline(run_file, tmp_path / "out")
    never_failed, before, whole = shutil.copytree(store, tmp_path / "never"), published(store), damaged.read_bytes()
    damaged.write_bytes(whole[:100])
    result = landloom.update(run_file, store=store, epoch=2010)
    assert "not complete" in result.message
    assert (result.status.release, published(store)) == (1, before)
    assert f"add '{damaged.parent.name}' to `imagery.exclude`" in result.status.failed[0].error
    assert landloom.releases(store)[1].stale == ["x001y001"]
    if finish == "retry":
        landloom.releases(store, make_current=2, drop=1)
    if finish == "exclude":
        edit(run_file, imagery=[{"path": "scenes", "exclude": [damaged.parent.name]}])
    else:
        damaged.write_bytes(whole)
    landloom.retry(store) if finish == "retry" else landloom.update(run_file, store=store)
    landloom.update(run_file, store=never_failed)
    assert set(states(store).values()) == {"done"}
    assert published(store) == published(never_failed)
    assert_kept(store, before)


@pytest.mark.case
def test_an_earlier_epoch_is_joined_to_the_published_ones(growing, tmp_path):
    store = run_inline(growing, tmp_path / "store", epochs=[2011, 2013])
    before = published(store)
    for epoch in (2010, 2012):
        assert update_inline(growing, store, epoch, epochs=[2011, 2013]).message == f"Added {epoch}."
    assert_kept(store, before)
    assert all(changed_share(store, epoch, 2011) < 0.2 for epoch in (2010, 2012))
    assert {row["period"] for row in table(store, "transitions")} <= {"2011–2012", "2011–2013"}


@pytest.mark.case
def test_other_classes_are_refused_and_corrected_labels_wait_for_a_revision(growing, tmp_path, caplog):
    run_file = shutil.copytree(growing.parent, tmp_path / "in") / "run.yaml"
    store = run_inline(run_file, tmp_path / "store")
    update_inline(run_file, store, 2012)
    (tmp_path / "legend.csv").write_text("code,name\n" + "".join(f"{code},class {code}\n" for code in range(11, 96)))
    renamed = [{"path": "labels.tif", "year": 2010, "legend": str(tmp_path / "legend.csv")}]
    with pytest.raises(landloom.InputError, match="classes are not those of release 2.*--revise"):
        update_inline(run_file, store, 2013, labels=renamed)
    rewrite(tmp_path / "in/labels.tif", lambda values: np.full_like(values, 11))
    moved = run_file.parent.rename(tmp_path / "moved") / "run.yaml"
    assert landloom.status(run_inline(moved, store)).release == 2
    assert "labels.tif has changed since. `landloom update --revise`" in caplog.text
    update_inline(moved, store, 2012, revise=True)
    assert set(np.unique(layer(store, epoch=2012))) <= {11, 255}


def test_a_run_that_waited_for_an_update_keeps_its_epoch(growing, grown, tmp_path, monkeypatch):
    store = shutil.copytree(grown, tmp_path / "store")

    def after_an_update(*plan, **options):
        if landloom.status(store).release == 2:
            update_inline(growing, store, epochs=[2010, 2011, 2012, 2013], epoch=2013)
        return execute(*plan, inline=True, **options)

    monkeypatch.setattr("landloom.api.mapping.execute", after_an_update)
    status = landloom.run(growing, store=store)
    assert (status.release, status.epochs) == (3, [2010, 2011, 2012, 2013])


@pytest.mark.case
@pytest.mark.parametrize("recipe", ["gweld", "monthly", "modis", "nlcd", "gfcc"])
def test_every_recipe_keeps_its_published_epochs(tmp_path, recipe):
    """The new epoch changes less than when all are mapped at once, where each has a model with errors of its own."""
    demo = RECIPES[recipe].demo
    years = [2006, 2009, 2012]
    simulation = simulate(
        tmp_path / "in", **{**demo.simulation, "years": years, "size": 448 if recipe == "modis" else 224}
    )
    quick = {"classification": {"trees": 20}} if recipe in ("gweld", "monthly") else {}
    run_file = edit(simulation.run_file, **{**demo.run_file, **quick, "epochs": years[:2]})
    store = run_inline(run_file, tmp_path / "store")
    before = published(store)
    assert update_inline(run_file, store, 2012).message == "Added 2012."
    assert_kept(store, before)
    assert {name for _, epoch, name in published(store) if epoch == 2012} == {
        key[2] for key in before if key[1] == 2009
    }
    assert landloom.status(run_inline(run_file, store)).release == 2

    def changed():
        old, new = (layer(store, "forest" if recipe == "gfcc" else "landcover", epoch) for epoch in years[1:])
        return (old != new) & (old > 3) & (new > 3) & (old != 255) & (new != 255)

    added = changed()
    if recipe == "gfcc":
        assert not np.isin(layer(store, "change"), (19, 91))[~added].any()
        assert np.mean(layer(store, "treecover", 2009) == layer(store, "treecover")) > 0.5
    else:
        np.testing.assert_array_equal(layer(store, "change")[added] > 0, True)
    update_inline(run_file, store, 2012, revise=True)
    assert 0 < added.mean() <= (1.2 if recipe == "nlcd" else 1) * changed().mean()


@pytest.mark.case
def test_prodes_as_it_was_published(shared, tmp_path):
    maps, relabelled = updates.grown(shared / "cases/prodes.yaml", tmp_path)
    assert relabelled == 0
    assert series.at_sites(maps, "prodes").change_f1 >= 0.91
