"""Releases: what they cover, what they record, and what becomes of them."""

import json
import shutil

import numpy as np
import pystac
import pytest

import landloom
from landloom.store import leases
from landloom.store.store import Store
from tests.support import (
    TWO_TILES,
    cli,
    edit,
    files_below,
    layer,
    published,
    rewrite,
    run_inline,
    states,
    update_inline,
)

FIRST, SECOND = TWO_TILES


@pytest.fixture
def store(grown, tmp_path):
    return shutil.copytree(grown, tmp_path / "store")


@pytest.fixture
def own_run_file(growing, tmp_path):
    return shutil.copytree(growing.parent, tmp_path / "in") / "run.yaml"


def of_tile(store, tile, release=None):
    return {key: data for key, data in published(store, release).items() if key[0] == tile}


def test_a_run_of_some_tiles_leaves_the_others_in_the_release_as_stale(growing, store):
    run_inline(growing, store, [FIRST], postprocessing__mmu=9)
    status = landloom.status(store)
    assert (status.release, status.stale, states(store)) == (3, [SECOND], {FIRST: "done", SECOND: "stale"})
    assert of_tile(store, SECOND) == of_tile(store, SECOND, 2)
    assert of_tile(store, FIRST) != of_tile(store, FIRST, 2)
    items = pystac.Catalog.from_file(store / "catalog.json").get_items(recursive=True)
    assert {(i.properties["landloom:tile"], i.properties["landloom:stale"]) for i in items} == {
        (FIRST, False),
        (SECOND, True),
    }
    assert "1 of 2 tiles are stale" in (store / "report.html").read_text()
    assert landloom.status(run_inline(growing, store, [SECOND], postprocessing__mmu=9)).stale == []
    assert published(run_inline(growing, store)) == published(store, 2)  # the run file's own series, as it grew


@pytest.mark.case
def test_a_stale_tile_stays_so_through_an_update_until_it_is_named(growing, store):
    run_inline(growing, store, [FIRST], postprocessing__mmu=9)
    update_inline(growing, store, 2013, postprocessing__mmu=9)
    first = of_tile(store, FIRST)
    assert landloom.status(run_inline(growing, store, postprocessing__mmu=9)).stale == [SECOND]
    assert landloom.status(run_inline(growing, store, [SECOND], postprocessing__mmu=9)).stale == []
    assert of_tile(store, FIRST) == first


def test_corrected_labels_make_the_other_tiles_stale(own_run_file, tmp_path):
    store = run_inline(own_run_file, tmp_path / "store")
    rewrite(own_run_file.with_name("labels.tif"), np.flipud)
    assert states(run_inline(own_run_file, store, [FIRST])) == {FIRST: "done", SECOND: "stale"}
    assert of_tile(store, SECOND) == of_tile(store, SECOND, 1)


def test_a_release_that_covers_less_is_current_only_if_the_user_asks(growing, store, tmp_path):
    (tmp_path / "legend.csv").write_text("code,name\n" + "".join(f"{code},class {code}\n" for code in range(11, 96)))
    renamed = [{"path": "labels.tif", "year": 2010, "legend": str(tmp_path / "legend.csv")}]
    run_inline(growing, store, [FIRST], labels=renamed)  # whose maps cannot stand beside the old ones
    assert [(each.number, each.current, each.missing) for each in landloom.releases(store)[1:]] == [
        (2, True, []),
        (3, False, [SECOND]),
    ]
    landloom.releases(store, make_current=3)
    assert {tile for tile, _, _ in published(store)} == {FIRST}
    landloom.releases(store, make_current=2)
    run_inline(growing, store, area={"tiles": [SECOND]})
    assert (landloom.status(store).release, {tile for tile, _, _ in published(store)}) == (4, {SECOND})


def test_imagery_that_has_gone_takes_no_ground_from_the_current_release(own_run_file, tmp_path):
    edit(own_run_file, area=None, epochs=[2010])
    store = run_inline(own_run_file, tmp_path / "store")
    shape = layer(store).shape
    for path in tmp_path.glob("in/scenes/*/*.TIF"):
        rewrite(path, lambda values: values[:20])
    assert layer(run_inline(own_run_file, store)).shape == shape
    assert len(landloom.releases(store)) == 2


def test_choosing_and_dropping_releases(growing, store):
    first, second = published(store, 1), published(store, 2)
    with pytest.raises(landloom.InputError, match="release 2 is the current one"):
        landloom.releases(store, drop=2)
    with pytest.raises(landloom.InputError, match="no release 7. Choose from: 1, 2"):
        landloom.releases(store, make_current=7)
    with leases.exclusive(Store.at(store), "run"), pytest.raises(landloom.StoreError, match="a job is at work"):
        landloom.releases(store, make_current=1)
    landloom.releases(store, make_current=1)
    assert (landloom.status(store).epochs, landloom.status(run_inline(growing, store)).release) == ([2010, 2011], 1)
    assert (store / "report.html").read_bytes() == (store / "releases/0001/report.html").read_bytes()
    landloom.clean(store, intermediates=True, confirm=True)
    assert published(store, 2) == second

    result = cli("releases", store, "--drop", 2)
    assert (result.returncode, result.stdout.split()[:2]) == (0, ["1", "current"])
    assert landloom.clean(store, confirm=True).kinds["publish"]["artifacts"] == 2
    with pytest.raises(landloom.InputError, match="release 2 was dropped"):
        layer(store, release=2)
    assert "0002" not in (store / "catalog.json").read_text()
    update_inline(growing, store, 2012)
    assert [each["number"] for each in json.loads(cli("releases", store, "--json").stdout)] == [1, 3]
    assert (published(store, 1), published(store, 3)) == (first, second)


def test_a_release_records_what_made_it(growing, grown):
    first, second = landloom.releases(grown)
    record = json.loads((grown / "releases/0002/provenance.json").read_text())
    assert record["software"]["version"] == second.software == landloom.__version__ != "1.0.0"
    assert record["software"]["libraries"]["numpy"] == np.__version__
    assert len(record["software"]["code"]) == 64
    assert record["settings"]["training"]["samples"] == 600
    assert {run: list(each["tiles"]) for run, each in record["made_by"].items()} == {
        first.provenance["run"]: ["2010", "2011"],
        second.provenance["run"]: ["2012"],
    }
    listed = {line.split(",")[1] for line in (grown / "releases/0002/scenes.csv").read_text().splitlines()[1:]}
    assert listed == {path.name for path in growing.parent.glob("scenes/*") if path.name[17:21] <= "2012"}


HARMS = {
    "empty": lambda path: path.write_bytes(b""),
    "missing": lambda path: path.unlink(),
    "braces": lambda path: path.write_bytes(b"{}"),
}


@pytest.mark.parametrize("harm", HARMS)
def test_no_damage_to_the_records_loses_or_overwrites_a_release(growing, store, harm):
    before, maps = files_below(store / "releases"), [published(store, number) for number in (1, 2)]
    names = ["catalog.json", "landloom.json", "runs/latest.json", "releases/0001/release.json"]
    names += ["releases/0002/collection.json", f"releases/0001/items/{FIRST}_2010.json"]
    for path in (*(store / name for name in names), *store.glob("runs/*/plan.json")):
        HARMS[harm](path)
    assert landloom.status(store).release == 2
    landloom.clean(store, intermediates=True, confirm=True)
    faults = " ".join(finding.detail for finding in landloom.doctor(store, verify=True) if not finding.ok)
    assert all(f"{name} is missing or damaged" in faults for name in (names[0], *names[3:]))
    assert landloom.status(run_inline(growing, store)).release == 2
    assert all(finding.ok for finding in landloom.doctor(store, verify=True))
    assert files_below(store / "releases") == before
    assert [published(store, number) for number in (1, 2)] == maps


def test_clean_removes_nothing_while_a_release_cannot_be_read(store):
    shutil.rmtree(store / "releases/0001")
    (store / "releases/spare/0001.json.gz").unlink()
    with pytest.raises(landloom.StoreError, match="0001/release.json is missing.*--drop 1"):
        landloom.clean(store, confirm=True)
    assert [each.damaged for each in landloom.releases(store)] == [True, False]
    landloom.releases(store, drop=1)
    assert not landloom.clean(store).busy


def test_a_run_mends_the_products_of_every_release_as_doctor_promises(growing, store):
    run_inline(growing, store, postprocessing__mmu=9)
    before = [published(store, number) for number in (1, 2, 3)]
    landloom.clean(store, intermediates=True, confirm=True)
    for folder in store.glob("products/*"):
        if any(folder.glob(f"{FIRST}_201[12]_landcover.tif")):
            shutil.rmtree(folder)
            (store / f"markers/{folder.name}.json").unlink()
    faults = [finding.detail for finding in landloom.doctor(store, verify=True) if not finding.ok]
    assert sum(detail.endswith("`landloom run` computes it again.") for detail in faults) == 4
    run_inline(growing, store, postprocessing__mmu=9)
    assert all(finding.ok for finding in landloom.doctor(store, verify=True))
    assert [published(store, number) for number in (1, 2, 3)] == before


@pytest.mark.case
def test_doctor_promises_no_mend_once_the_inputs_have_gone(own_run_file, tmp_path):
    store = run_inline(own_run_file, tmp_path / "store")
    update_inline(own_run_file, store, 2012)
    landloom.clean(store, intermediates=True, confirm=True)
    for path in tmp_path.glob("in/scenes/*_2010*/*_B4.TIF"):
        path.touch()
    lost = next(store.glob(f"products/*/{FIRST}_2011_landcover.tif"))
    backup = lost.rename(tmp_path / "backup.tif")
    assert not landloom.doctor(store, verify=True)[0].ok
    shutil.copy(backup, lost)
    run_inline(own_run_file, store)
    assert list(store.glob("damaged/*")) == []
    lost.unlink()
    detail = landloom.doctor(store, verify=True)[0].detail
    assert "release 1, 2, and cannot be computed again" in detail
    assert "_B4.TIF has changed" in detail
    assert "not complete" in update_inline(own_run_file, store, 2013).message
    update_inline(own_run_file, store, 2013, revise=True)
    for release in landloom.releases(store)[:-1]:
        landloom.releases(store, drop=release.number)
    run_inline(own_run_file, store)
    assert all(finding.ok for finding in landloom.doctor(store, verify=True))
