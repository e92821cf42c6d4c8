"""What a node's crash can leave in a store."""

import shutil

import pytest

import landloom
from landloom.flows import start
from landloom.store import artifacts
from landloom.store.store import Store
from tests.support import assert_same_pixels, cli, layer, run_inline

HARMS = {
    "empty": lambda path: path.write_bytes(b""),
    "missing": lambda path: path.unlink(),
    "cut short": lambda path: path.write_bytes(path.read_bytes()[:-9]),
    "a hole": lambda path: path.write_bytes((data := path.read_bytes())[:30] + bytes(40) + data[70:]),
}


def first(store, pattern):
    return min(path for path in store.glob(pattern) if path.is_file())


@pytest.mark.parametrize("harm", ["empty", "a hole"])
def test_what_is_found_damaged_when_it_is_read_is_computed_again(small, mapped, tmp_path, harm, monkeypatch):
    monkeypatch.setattr(start, "_LOOKED_THROUGH", 0)
    store = shutil.copytree(mapped, tmp_path / "store")
    for marker in store.glob("markers/*"):
        if marker.name.startswith(("pool", "combine", "train", "classify", "refine", "postprocess", "publish")):
            marker.unlink()
            shutil.rmtree(store / artifacts.folder_name(marker.stem))
    for folder in (*store.glob("artifacts/composite-*"), *store.glob("artifacts/sample-*")):
        HARMS[harm](max((path for path in folder.rglob("*") if path.is_file()), key=lambda path: path.stat().st_size))
    HARMS[harm](first(store, "markers/fill-*"))
    assert not landloom.status(run_inline(small.run_file, store)).failed
    assert_same_pixels(store, mapped)


@pytest.mark.parametrize("harm", ["empty", "missing"])
def test_a_rerun_mends_a_finished_store(small, mapped, tmp_path, harm):
    store = shutil.copytree(mapped, tmp_path / "store")
    for pattern in ("artifacts/composite-*/**/*", "products/*/*landcover.tif", "tiles/*"):
        HARMS[harm](first(store, pattern))
    assert landloom.status(run_inline(small.run_file, store)).computed == 2
    assert_same_pixels(store, mapped)
    assert (layer(store, "image") == layer(mapped, "image")).all()


def test_doctor_verifies_a_whole_store_and_the_next_run_mends_it(small, mapped, tmp_path):
    store = shutil.copytree(mapped, tmp_path / "store")
    assert [finding.ok for finding in landloom.doctor(store, verify=True)] == [True]
    harmed = [first(store, pattern) for pattern in ("artifacts/mask-*/**/*", "products/*/*confidence.tif")]
    for path, harm in zip(harmed, ("cut short", "a hole")):
        HARMS[harm](path)
    result = cli("doctor", store, "--verify")
    assert (result.returncode, result.stdout.count("FAILED")) == (1, 3)
    assert all(f"{path} is missing or damaged" in result.stdout for path in harmed)
    run_inline(small.run_file, store)
    assert not artifacts.known_damaged(Store.at(store))
    assert [finding.ok for finding in landloom.doctor(store, verify=True)] == [True]
    assert_same_pixels(store, mapped)
