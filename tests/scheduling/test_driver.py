import shutil

import numpy as np
from skimage.measure import label

import landloom
from landloom.store.artifacts import existing
from landloom.store.store import Store
from tests.support import (
    assert_same_pixels,
    copy_of,
    layer,
    plan_of,
    run_inline,
    states,
)


def methods(keys):
    return {key.split("-")[0] for key in keys}


def test_only_what_a_change_touches_is_computed(small, mapped, tmp_path):
    store = shutil.copytree(mapped, tmp_path / "store")
    before = existing(Store.at(store))
    status = landloom.run(small.run_file, store=store)
    assert (status.computed, status.reused, status.release) == (0, len(before), 1)
    assert landloom.plan(small.run_file, store=store).unfinished == 0
    run_inline(small.run_file, store, postprocessing__mmu=12)
    assert methods(existing(Store.at(store)) - before) == {"postprocess", "publish", "cross", "change_rates"}
    np.testing.assert_array_equal(layer(store, release=1), layer(mapped))
    patches = label(layer(store), background=255, connectivity=2)
    assert np.mean(np.bincount(patches.ravel())[patches] < 12) < 0.002


def test_chosen_tiles_are_finished_and_the_rest_follow_later(small, mapped, tmp_path):
    run_file, store = copy_of(small, tmp_path / "in"), tmp_path / "out"
    plan, _ = plan_of(run_file)
    others = [name for name in plan.by_id if name != "x001y001"]
    run_inline(run_file, store, others[:1])
    assert states(store) == {name: "done" if name == others[0] else "pending" for name in plan.by_id}
    assert_same_pixels(run_inline(run_file, store), mapped)
