import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from skimage.measure import label

import landloom
from landloom.flows import start
from landloom.scheduling import driver
from landloom.scheduling.driver import Inline
from landloom.store import leases
from landloom.store.artifacts import existing
from landloom.store.store import Store
from tests.support import (
    RELEASE_METHODS,
    assert_same_pixels,
    copy_of,
    layer,
    plan_of,
    run_inline,
    small_archive,
    states,
    wait_for,
)


def methods(keys):
    """Those of the tiles' steps."""
    return {key.split("-")[0] for key in keys} - RELEASE_METHODS


def test_only_what_a_change_touches_is_computed(small, mapped, tmp_path):
    store = shutil.copytree(mapped, tmp_path / "store")
    before = existing(Store.at(store))
    status = landloom.run(small.run_file, store=store)
    assert (status.computed, status.reused, status.release) == (0, sum(bool(methods([key])) for key in before), 1)
    assert landloom.plan(small.run_file, store=store).unfinished == 0
    run_inline(small.run_file, store, postprocessing__mmu=12)
    assert methods(existing(Store.at(store)) - before) == {"postprocess", "publish", "cross_table", "change_rates"}
    np.testing.assert_array_equal(layer(store, release=1), layer(mapped))
    patches = label(layer(store), background=255, connectivity=2)
    assert np.mean(np.bincount(patches.ravel())[patches] < 12) < 0.002


@pytest.mark.case
def test_chosen_tiles_are_finished_and_the_rest_follow_later(small, mapped, tmp_path):
    run_file, store = copy_of(small, tmp_path / "in"), tmp_path / "out"
    plan, _ = plan_of(run_file)
    others = [name for name in plan.by_id if name != "x001y001"]
    run_inline(run_file, store, others[:1])
    assert states(store) == {name: "done" if name == others[0] else "pending" for name in plan.by_id}
    assert_same_pixels(run_inline(run_file, store), mapped)


class Holding(Inline):
    """Works in threads, and holds the first tile back until `may_go` is true of the run."""

    def launch(self, tile, advance):
        if tile == "x000y000":
            wait_for(lambda: self.may_go(self.run), 120)
        return super().launch(tile, advance)


def held(monkeypatch, may_go):
    monkeypatch.setattr(Holding, "may_go", staticmethod(may_go), raising=False)
    monkeypatch.setattr(start, "Inline", lambda run: Holding(run, tiles=3))


@pytest.mark.case
def test_a_slow_tile_holds_up_only_those_that_learn_from_it(tmp_path, monkeypatch):
    run_file = small_archive(tmp_path / "in", 40, years=[2010]).run_file
    settings = {"training.reach": 0, "training.samples": 400, "area": {"tiles": [f"x00{n}y000" for n in range(3)]}}
    settings["training.blend"] = False  # or the third would wait too, for the model of the second
    clean = run_inline(run_file, tmp_path / "clean", **settings)
    held(monkeypatch, lambda run: (run.tile("x001y000").state, run.tile("x002y000").state) == ("waiting", "done"))
    store = run_inline(run_file, tmp_path / "store", **settings)
    assert set(states(store).values()) == {"done"}
    assert_same_pixels(store, clean)


def test_cancel_stops_a_driver_and_status_says_what_to_type(small, mapped, tmp_path, monkeypatch):
    store = tmp_path / "store"
    with ThreadPoolExecutor(1) as pool:
        cancelled = []

        def once_cancelled(run):
            if not cancelled:
                assert "The driver is process" in landloom.status(store).driver
                cancelled.append(pool.submit(landloom.cancel, store))
            return run.store.has(f"leases/requests/{run.record.lease}/cancel")

        held(monkeypatch, once_cancelled)
        monkeypatch.setattr(driver, "_VISIT_SECONDS", 0)
        with pytest.raises(landloom.ClusterError, match="cancelled"):
            start.execute(*plan_of(small.run_file, store), inline=True, command="landloom run it.yaml")
        status = cancelled[0].result()
    assert (status.running, status.next_command) == (False, "landloom run it.yaml")
    assert status.driver == "No driver is alive: the run was cancelled by `landloom cancel`."
    monkeypatch.undo()
    assert_same_pixels(run_inline(small.run_file, store), mapped)
    assert (landloom.status(store).driver, landloom.status(store).next_command) == ("", "")


def test_a_driver_whose_lease_has_passed_on_publishes_nothing(small, tmp_path, monkeypatch):
    def taken_over(run):
        run.store.save("leases/store/9.json", leases.Lease("theirs", "run", "another-host", 1, 0.0, 1.0))
        return True

    held(monkeypatch, taken_over)
    with pytest.raises(landloom.StoreError, match="lease lapsed"):
        run_inline(small.run_file, tmp_path / "store", epochs=[2010])
    assert landloom.status(tmp_path / "store").release == 0


def test_a_run_goes_on_with_all_its_tiles_after_the_retry_of_one_was_killed(mapped, tmp_path, monkeypatch):
    store = Store.at(shutil.copytree(mapped, tmp_path / "store"))
    asked = []
    monkeypatch.setattr(start, "_carry_out", lambda run: asked.append(run.record.to_finish))  # so it never ends
    with leases.exclusive(store, "run") as lease:
        start.resume(store, lease, "x001y001")
    start.go_on(store)
    assert asked == [("x001y001",), tuple(states(mapped))]
