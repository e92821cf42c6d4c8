"""A key stands for one content, whatever becomes of the input files after planning."""

import os
import shutil

import numpy as np
import pytest

import landloom
from landloom.flows.start import execute
from landloom.store.work import Work
from tests.support import plan_of, published, rewrite, run_inline


@pytest.mark.parametrize(("pattern", "meanwhile"), [("labels.tif", False), ("scenes/*_2011*/*_B4.TIF", True)])
def test_nothing_is_kept_that_was_made_of_a_changed_file(growing, grown, tmp_path, monkeypatch, pattern, meanwhile):
    run_file = shutil.copytree(growing.parent, tmp_path / "in") / "run.yaml"
    path = min(tmp_path.glob(f"in/{pattern}"))
    whole, stat, write = path.read_bytes(), path.stat(), Work.write

    def change():
        rewrite(path, np.flipud)

    def changing(work, *arguments, **options):
        """Just as the step that reads it has begun."""
        if work.key.startswith("composite") and len(list(tmp_path.glob("store/markers/composite-*"))) == 1:
            change()
        write(work, *arguments, **options)

    planned = plan_of(run_file, tmp_path / "store")
    with monkeypatch.context() as patch:
        patch.setattr(Work, "write", changing) if meanwhile else change()
        execute(*planned, inline=True)
    errors = [tile.error for tile in landloom.status(tmp_path / "store").failed]
    assert errors
    assert all(f"{path}: the file has changed since the run was planned" in error for error in errors)
    path.write_bytes(whole)
    os.utime(path, ns=(stat.st_atime_ns, stat.st_mtime_ns))
    assert published(run_inline(run_file, tmp_path / "store")) == published(grown, 1)
