import os
from datetime import date

import landloom
from landloom.operations import update
from landloom.planning.loading import load_run
from landloom.store import leases
from landloom.store.artifacts import existing
from landloom.store.store import Store
from tests.support import (
    assert_same_pixels,
    copy_of,
    edit,
    layer,
    run_inline,
)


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
    for path in tmp_path.glob("in/scenes/*_2010*/*_SR_B*.TIF"):  # the earlier imagery must not be read again
        stat = path.stat()
        path.write_bytes(path.read_bytes()[:1000].ljust(stat.st_size, b"\xff"))
        os.utime(path, ns=(stat.st_atime_ns, stat.st_mtime_ns))
    result = landloom.update(run_file, store=store)
    assert (result.epochs, result.status.release) == ([2013], 2)
    assert sum(key.startswith("composite") for key in existing(Store.at(store)) - before) == 4  # of 2013 alone
    assert (layer(store, release=1) == first).all()
    assert_same_pixels(store, mapped)
    assert landloom.update(run_file, store=store).epochs == []
    assert landloom.run(run_file, store=store).epochs == [2010, 2013]
