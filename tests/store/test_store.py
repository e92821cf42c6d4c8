import json
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from landloom.errors import StoreError
from landloom.geo import coordinates
from landloom.geo.windows import Window
from landloom.io.files import File
from landloom.io.rasters.reading import Band
from landloom.sources.imagery.scene import Scene
from landloom.store import artifacts, steps
from landloom.store.artifacts import Bands
from landloom.store.jobs import Job
from landloom.store.references import Ref
from landloom.store.steps import method, ordered
from landloom.store.store import FORMAT, ReadOnlyStore, Store
from landloom.store.work import Reader, Work

BOX = coordinates.make_box("EPSG:32617", (30, 0, 0, 0, -30, 0), (50, 70))
VALUES = np.arange(3500, dtype=np.int16).reshape(1, 50, 70)
computed, fail_at = [], []


@method("test", version=1)
def ramp(work, *, add=0, after=None):
    def block(window):
        if window in fail_at:
            raise RuntimeError("interrupted")
        computed.append(window)
        return {"ramp": VALUES[:, *window.within(Window.whole(BOX))] + add}

    work.write(BOX, {"ramp": Bands(("value",))}, block)


def test_keys_follow_arguments_and_upstream_keys():
    assert ramp(add=1).key == ramp(add=1).key != ramp(add=2).key
    assert ramp(after=ramp(add=1)["ramp"]).key != ramp(after=ramp(add=2)["ramp"]).key
    last = ramp(after=ramp(add=1)["ramp"])
    assert [step.key for step in ordered([last])] == [ramp(add=1).key, last.key]
    assert pickle.loads(pickle.dumps(last)) == Ref(last.key)


def test_a_new_reader_changes_every_key(monkeypatch):
    before = ramp().key
    monkeypatch.setattr(steps, "READER_VERSION", steps.READER_VERSION + 1)
    assert ramp().key != before


@pytest.mark.parametrize("fact", [{"level": "surface"}, {"satellite": 8}, {"sentinel": "S2A"}, {"path": 16}])
def test_all_that_a_scene_states_enters_keys(fact):
    scene = Scene("one", date(2010, 7, 4), {"red": Band(File("red.tif"))})
    assert ramp(after=scene).key == ramp(after=replace(scene)).key != ramp(after=replace(scene, **fact)).key


def test_an_interrupted_artifact_does_not_exist_and_resumes_by_block(tmp_path):
    store = Store.at(tmp_path)
    computed.clear()
    fail_at.append(Window(32, 32, 18, 32))
    with pytest.raises(RuntimeError):
        Job(store, ramp(), 32).run()
    assert not artifacts.existing(store)
    fail_at.clear()
    Job(store, ramp(), 32).run()
    assert len(computed) == len(set(computed)) == 6
    assert artifacts.existing(store) == {ramp().key}


@given(st.integers(16, 80), st.integers(-20, 60), st.integers(-20, 80), st.integers(1, 60))
def test_any_window_of_a_stored_raster(tmp_path_factory, block, row, col, size):
    store = Store.at(tmp_path_factory.mktemp("store"))
    Job(store, ramp(), block).run(threads=2)
    raster, padded = Reader(store).raster(ramp()["ramp"]), np.pad(VALUES[0], 100, constant_values=-32768)
    expected = padded[100 + row : 100 + row + size, 100 + col : 100 + col + size]
    np.testing.assert_array_equal(raster.band(Window(row, col, size, size)), expected)
    np.testing.assert_array_equal(raster.thinned(400), VALUES[:, ::3, ::3])


def test_a_later_format_is_refused(tmp_path):
    (tmp_path / "landloom.json").write_text(json.dumps({"format": FORMAT + 1}))
    with pytest.raises(StoreError, match="Upgrade Landloom"):
        Store.open(tmp_path)


def test_one_claimant_wins(tmp_path):
    with ThreadPoolExecutor(8) as pool:
        assert sum(pool.map(lambda n: Store.at(tmp_path).claim("lock", bytes([n])), range(8))) == 1


def test_blocks_shrink_until_they_fit_in_256_mb(tmp_path):
    work = Work(Store.at(tmp_path), "none", 512, 1)
    assert [work.block_side(size) for size in (0, 1024, 1025, 4097, 10**9)] == [512, 512, 256, 128, 64]


def test_nothing_behind_a_present_artifact_is_computed():
    middle = ramp(after=ramp(add=1))
    last = ramp(after=middle)
    assert [step.key for step in steps.to_compute([last], {middle.key})] == [last.key]


def test_a_store_opened_for_reading_changes_nothing(tmp_path):
    Store.at(tmp_path).write("a", b"1")
    store = ReadOnlyStore(str(tmp_path))
    changes = {"write": ("a", b"2"), "claim": ("b", b"2"), "upload": ("b", tmp_path / "a"), "blank": "a", "remove": "a"}
    for verb, arguments in changes.items():
        with pytest.raises(StoreError, match="only for reading"):
            getattr(store, verb)(*arguments)
    assert (store.sizes(""), store.read("a")) == ({"a": 1}, b"1")
