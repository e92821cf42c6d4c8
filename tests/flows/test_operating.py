"""Retrying, updating, cleaning and job scripts, without a cluster."""

import os
import shutil
import subprocess
from datetime import date

import pytest
from moto.server import ThreadedMotoServer

import landloom
from landloom.core import leases
from landloom.core.artifacts import existing
from landloom.core.remote import filesystem, impatient
from landloom.core.store import Store
from landloom.flows import execution, updating
from landloom.flows.loading import load_run
from landloom.infra.profiles import load_profile
from tests.support import (
    ROOT,
    add_corner_scene,
    assert_same_pixels,
    copy_of,
    edit,
    layer,
    run_inline,
    small_archive,
    states,
)  # fmt: skip


@pytest.fixture
def in_process(monkeypatch):
    """The verbs, with their work done here and not on a cluster."""
    for module in ("landloom.flows.updating", "landloom.api.operating"):
        monkeypatch.setattr(f"{module}.execute", lambda *arguments: execution.execute(*arguments, inline=True))


def test_retry_finishes_failed_tiles_and_the_next_run_is_exact(tmp_path, in_process):
    run_file = edit(small_archive(tmp_path / "in", 76, size=128, years=[2010]).run_file)
    damaged = add_corner_scene(tmp_path / "in")
    never_failed, whole = run_inline(run_file, tmp_path / "clean"), damaged.read_bytes()
    damaged.write_bytes(whole[:100])
    store = run_inline(run_file, tmp_path / "out")
    assert list(states(store).values()) == ["provisional"] * 3 + ["failed"]
    assert str(damaged) in landloom.retry(store).failed[0].error
    damaged.write_bytes(whole)
    assert [tile.state for tile in landloom.retry(store).tiles] == ["provisional"] * 3 + ["done"]
    assert set(states(run_inline(run_file, store)).values()) == {"done"}
    assert_same_pixels(store, never_failed)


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
    assert "season is not over" in updating.due_epochs(load_run(run_file), date(2013, 12, 1))[1]
    with leases.exclusive(Store.at(store), "update", "update"):
        assert "Another update" in landloom.update(run_file, store=store).message
    result = landloom.update(run_file, store=store)
    assert (result.epochs, result.status.release) == ([2013], 2)
    assert sum(key.startswith("composite") for key in existing(Store.at(store)) - before) == 4  # of 2013 alone
    assert (layer(store, release=1) == first).all()
    assert_same_pixels(store, mapped)
    assert landloom.update(run_file, store=store).epochs == []
    assert landloom.run(run_file, store=store).epochs == [2010, 2013]


def test_clean_shows_first_spares_a_running_job_and_keeps_every_release(small, mapped, tmp_path):
    store = run_inline(small.run_file, shutil.copytree(mapped, tmp_path / "store"), classification__rounds=3)
    before = existing(Store.at(store))
    shown = landloom.clean(store)
    assert shown.kinds.keys() == {"train", "classify", "compare", "refine", "postprocess", "cross"}
    with leases.visiting(Store.at(store), "tile"):
        assert landloom.clean(store, confirm=True).busy
    assert existing(Store.at(store)) == before
    assert landloom.clean(store, confirm=True).bytes == shown.bytes
    assert landloom.clean(store, intermediates=True, confirm=True).kinds["composite"]["artifacts"] == 8
    assert landloom.run(small.run_file, store=store, overrides={"classification.rounds": 3}).computed == 0
    assert (layer(store, release=1) == layer(mapped)).all()
    assert_same_pixels(run_inline(small.run_file, store), mapped)


def test_a_store_on_moto_and_a_server_that_is_down(small, mapped, monkeypatch):
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    try:
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{server.get_host_and_port()[1]}")
        with pytest.raises(landloom.StoreError, match="the bucket does not exist"):
            Store.at("s3://maps/a").create()
        filesystem("s3://").mkdir("maps")
        assert_same_pixels(run_inline(small.run_file, "s3://maps/a"), mapped)
    finally:
        server.stop()
    with impatient(0.5), pytest.raises(landloom.StoreError, match="no answer after retries.*AWS_ENDPOINT_URL"):
        landloom.status("s3://maps/a")


@pytest.mark.parametrize("kind", ["slurm", "pbs"])
def test_job_scripts_hold_no_secret_and_keep_text_as_text(small, tmp_path, kind):
    run_file = copy_of(small, tmp_path / "it's $(touch x)")
    profile = edit(
        shutil.copy(ROOT / f"deploy/{kind}.yaml", tmp_path), workdir=str(tmp_path / "work"), modules=["python/3.11"]
    )
    job = landloom.submit(run_file, cluster=profile, store=tmp_path / "out", dry_run=True)
    for script in (job.driver_script, job.worker_script):
        assert os.environ["AWS_SECRET_ACCESS_KEY"] not in script
        assert "module load python/3.11" in script
        subprocess.run(["bash", "-n"], input=script, text=True, check=True)
    assert all(
        part in job.worker_script
        for part in ("LANDLOOM_THREADS=8", "--interface ib0", "--lifetime 13395s", "--tls-key")
    )
    command = next(line for line in job.driver_script.splitlines() if line.startswith("timeout")).partition(">>")[0]
    words = subprocess.check_output(["bash", "-c", f"printf '%s\\n' {command}"], text=True, cwd=tmp_path)
    assert str(run_file) in words.splitlines()


@pytest.mark.parametrize(
    "change",
    [
        {"queue": "debug\nreboot"},
        {"account": "$(id)"},
        {"modules": ["python; id"]},
        {"scratch": "/tmp/$(id)"},
        {"scratch": "/tmp/${x:=`id`}"},
        {"interface": "lo --preload x"},
        {"directives": ["--comment=a\nid"]},
        {"walltime": "4h"},
    ],
)
def test_profile_values_cannot_inject_shell(tmp_path, change):
    with pytest.raises(landloom.RunFileError, match=r"p\.yaml.*not allowed in a job script"):
        load_profile(str(edit(tmp_path / "p.yaml", scheduler="slurm", **change)))


def test_the_shipped_files_are_valid():
    assert [load_profile(str(ROOT / f"deploy/{kind}.yaml")).scheduler for kind in ("local", "pbs")] == ["local", "pbs"]
    assert all(load_run(path).epochs for path in (ROOT / "deploy/examples").iterdir())
