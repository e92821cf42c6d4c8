import shutil

import pytest

import landloom
from landloom.store import leases
from landloom.store.artifacts import existing
from landloom.store.store import Store
from tests.support import (
    RELEASE_METHODS,
    assert_same_pixels,
    layer,
    run_inline,
)


def test_clean_shows_first_spares_a_running_job_and_keeps_every_release(small, mapped, tmp_path):
    store = run_inline(small.run_file, shutil.copytree(mapped, tmp_path / "store"), classification__rounds=3)
    before = existing(Store.at(store))
    shown = landloom.clean(store)
    assert shown.kinds.keys() == {
        "train",
        "classify",
        "local_prior",
        "refine",
        "learn_transitions",
        "postprocess",
        "cross_table",
        "change_rates",
        *RELEASE_METHODS,
    }
    with leases.visiting(Store.at(store), "tile"):
        assert landloom.clean(store, confirm=True).busy
    assert existing(Store.at(store)) == before
    assert landloom.clean(store, confirm=True).bytes == shown.bytes
    assert landloom.clean(store, intermediates=True, confirm=True).kinds["composite"]["artifacts"] == 8
    assert landloom.run(small.run_file, store=store, overrides={"classification.rounds": 3}).computed == 0
    assert (layer(store, release=1) == layer(mapped)).all()
    assert_same_pixels(run_inline(small.run_file, store), mapped)


@pytest.mark.parametrize("folder", ["artifacts", "products"])
def test_clean_leaves_files_that_are_not_its_own(mapped, tmp_path, folder):
    store = shutil.copytree(mapped, tmp_path / "store")
    (store / folder / "mine").mkdir()
    (notes := store / folder / "mine/notes.txt").write_text("Checked in the field.")
    assert landloom.clean(store, intermediates=True, confirm=True).removed
    assert notes.exists()
