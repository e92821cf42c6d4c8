"""Runs that follow each pixel through every observation."""

from collections import Counter
from datetime import date

import numpy as np
import pytest
import rasterio

import landloom
from benchmarks.accuracy import splicing
from benchmarks.speed import breaks
from landloom.flows.start import execute
from landloom.recipes.wiring.imagery import Imagery
from landloom.sources.imagery.pixels.observations import Observation
from landloom.store.references import Ref
from landloom.store.store import Store
from landloom.store.work import Reader
from tests.support import assert_same_pixels, copy_of, edit, layer, plan_of, run_inline, small_archive, spoil_unnoticed


@pytest.fixture(scope="module")
def dense(tmp_path_factory):
    """Simulated imagery of five years, three of which are epochs."""
    simulation = small_archive(
        tmp_path_factory.mktemp("dense"), 96, size=80, years=range(2010, 2015), scenes_per_year=16
    )
    edit(simulation.run_file, epochs=[2010, 2012, 2014])
    return simulation


def notes(run_file, **overrides):
    plan = plan_of(run_file, **overrides)[0]
    return plan.run.change.method, " ".join(plan.notes)


def test_the_plan_says_which_method_it_chose_and_what_that_costs(dense, small):
    method, text = notes(dense.run_file)
    assert method == "breaks"
    assert "Change is dated by `breaks`" in text
    assert "core-hours" in text
    method, text = notes(small.run_file)
    assert method == "miica"
    assert "needs 12 a year" in text
    assert notes(small.run_file, change__method="breaks")[0] == "breaks"
    assert notes(dense.run_file, change__method="miica")[0] == "miica"
    assert notes(dense.run_file, recipe="gweld")[0] == "none"
    assert notes(dense.run_file, recipe="nlcd")[0] == "breaks"


def test_a_run_warns_of_sparse_imagery_only_if_breaks_were_asked_for(small):
    def warnings(**overrides):
        plan = plan_of(small.run_file, **overrides)[0]
        return " ".join(note for note in plan.notes if note not in plan.explanations)

    assert "needs 12 a year" not in warnings()
    assert "needs 12 a year to be of much use" in warnings(change__method="breaks")


def stored_layers(store, method):
    """Every raster of a method's artifacts, by key and name."""
    reader = Reader(Store.open(store))
    refs = [Ref(path.stem) for path in store.glob(f"markers/{method}-*")]
    rasters = {(ref.key, name): reader.raster(ref[name]) for ref in refs for name in reader.marker(ref).layers}
    return {name: raster.read(raster.whole) for name, raster in rasters.items()}


def test_one_reading_serves_both_composites_and_breaks_and_changes_neither(dense, tmp_path, monkeypatch):
    """A corner is always under snow, which the composites use as a last resort and the breaks never do."""

    def snowy(qa):
        qa[:, :8, :8] = 1 << 5
        return qa

    run_file = edit(copy_of(dense, tmp_path / "in"), epochs=[2010, 2011], features={"season": [5, 9]})
    for path in tmp_path.glob("in/scenes/*/*_QA_PIXEL.TIF"):
        with rasterio.open(path, "r+", IGNORE_COG_LAYOUT_BREAK="YES") as dataset:
            dataset.write(snowy(dataset.read()))
    readings, read = Counter(), Observation.read

    def counted(observation, *arguments, **options):
        readings[observation.date] += 1
        return read(observation, *arguments, **options)

    plan, scenes = plan_of(run_file, tmp_path / "together")
    monkeypatch.setattr(Observation, "read", counted)
    execute(plan, scenes, None, inline=True)
    assert set(readings.values()) == {1}
    assert min(day.month for day in readings) < 5

    monkeypatch.setattr(Imagery, "_reads_once", lambda *_: False)
    apart = run_inline(run_file, tmp_path / "apart")
    for method in ("composite", "follow_pixels"):
        found, expected = (stored_layers(store, method) for store in (tmp_path / "together", apart))
        assert found.keys() == expected.keys() != set()
        for name, values in expected.items():
            np.testing.assert_array_equal(found[name], values)
    assert any(values.any() for (_, name), values in stored_layers(apart, "mask").items() if name == "doubtful")


@pytest.mark.case
def test_an_update_reads_only_new_imagery_and_loses_no_break(dense, tmp_path, in_process):
    """Those that are confirmed too late for the published layers of 2012 are in the layers of 2014."""

    def breaks_in(store):
        return sum(layer(store, "break_count", epoch).astype(int) for epoch in (2012, 2014))

    whole = run_inline(dense.run_file, tmp_path / "whole", block_size=64)
    assert layer(whole, "break_count", 2014).any()
    run_file = edit(copy_of(dense, tmp_path / "in"), epochs=[2010, 2012])
    store = run_inline(run_file, tmp_path / "out")
    spoil_unnoticed(path for path in tmp_path.glob("in/scenes/*/*_SR_B*.TIF") if path.name[17:21] <= "2012")
    assert landloom.update(run_file, store=store).epochs == [2014]
    assert (layer(store, "break_count", 2012) < layer(whole, "break_count", 2012)).any()
    np.testing.assert_array_equal(breaks_in(store), breaks_in(whole))
    landloom.update(run_file, store=store, revise=True)
    assert_same_pixels(store, whole)


@pytest.mark.case
def test_spliced_patches_and_real_clearings_at_chehalis(shared, tmp_path):
    """COLD's figures are those of pyxccd 1.1 on these splices, from `python -m benchmarks breaks`."""
    splices = splicing.choose_splices(0)
    days = breaks.our_breaks(splicing.write_spliced(tmp_path, splices), tmp_path / "out")
    found = breaks.detection(days, splices)
    assert found.found >= 0.982
    assert found.in_forest <= 0.068
    assert found.in_fields < 0.383
    assert found.days <= 14
    for clearing in (days[77, 123], days[126, 120]):
        assert date(2002, 9, 1) < date.fromordinal(clearing) < date(2003, 6, 21)


@pytest.mark.case
def test_nlcd_takes_its_disturbance_years_from_breaks(shared, tmp_path):
    store = run_inline(shared / "cases/chehalis.yaml", tmp_path, recipe="nlcd", epochs=[2000, 2001, 2005])
    years = layer(store, "disturbance", 2005)
    assert years[77, 123] == years[126, 120] == 2003  # midway between the epochs would be 2004
    assert np.mean(years > 0) < 0.15
