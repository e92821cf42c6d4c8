"""A submitted driver on a real SLURM: continued, requeued and cancelled."""

import shutil
import subprocess
from pathlib import Path

import psutil
import pytest

import landloom
from landloom.store.artifacts import existing
from landloom.store.store import Store
from tests.cluster.test_batch import prefect
from tests.support import assert_same_pixels, cli, wait_for, wrap_commands

pytestmark = pytest.mark.cluster


def driver_of(store):
    """Its process, once it has frozen its plan."""
    status = wait_for(lambda: (now := landloom.status(store)).running and now.tiles and now)
    return psutil.Process(int(status.driver.split()[4]))


def ended(job):
    """The status of each of its jobs."""
    folder = Path(job.log).parent
    wait_for(lambda: not (folder / "environment").exists(), 500)
    return (folder / "statuses").read_text().split()


def test_a_pbs_driver_that_hangs_at_its_walltime_is_continued_with_its_plan(site, archive, tmp_path, monkeypatch):
    """As on OpenPBS, jobs start with a private umask, and a user may queue only so many."""
    inputs, store = shutil.copytree(archive[0].parent, tmp_path / "in"), tmp_path / "store"
    qsub = """
        if [[ $1 = *worker.sh && ! -e $HERE/room ]]; then
            echo "qsub: would exceed complex's per-user limit" >&2; exit 38
        fi
        umask 077; exec $REAL "$@"
    """
    wrap_commands(tmp_path / "bin", monkeypatch, qsub=qsub, qstat='exec $REAL "$@"')
    profile = site.profile(tmp_path, "pbs", driver={"walltime": "00:00:56", "memory": "1GB"})
    job = landloom.submit(inputs / "run.yaml", store=store, cluster=profile)
    assert landloom.status(store).next_command == ""
    hung = driver_of(store)
    wait_for(lambda: "per-user limit" in Path(job.log).read_text() or not hung.is_running())
    if hung.is_running():
        hung.suspend()
    (inputs / "run.yaml").write_text("Somebody is editing this.")
    (tmp_path / "bin/room").touch()
    statuses = ended(job)
    assert (statuses[0], statuses[-1]) == ("124", "0"), Path(job.log).read_text()
    wait_for(lambda: not site.queue(), 30)
    assert_same_pixels(store, archive[1])
    assert len(list(store.glob("runs/*/plan.json"))) == 1
    (tmp_path / "mine").touch()
    assert {path.stat().st_mode for path in store.rglob("*") if path.is_file()} == {(tmp_path / "mine").stat().st_mode}
    assert all(call.startswith(("-u ", "-f ")) for call in (tmp_path / "bin/qstat.calls").read_text().splitlines())
    states = {
        each["state_type"] for each in prefect(site, "flow_runs") if each["parameters"].get("store") == str(store)
    }
    assert states <= {"COMPLETED", "CRASHED", "CANCELLED"}


def test_a_run_is_cancelled_submitted_again_and_requeued(site, archive, tmp_path):
    store, profile = site.store(), site.profile(tmp_path, driver={"memory": "1GB"})
    cancelled = landloom.submit(archive[0], store=store, cluster=profile)
    wait_for(lambda: len(site.queue()) > 1)
    assert cli("cancel", store).returncode == 0
    assert not site.queue()
    assert not Path(cancelled.log).with_name("environment").exists()
    *_, account, advice = cli("status", store).stdout.splitlines()
    assert account.startswith("No driver is alive: it was cancelled by `landloom cancel`.")
    assert advice == f"To go on: landloom submit {archive[0]} --store={store} --cluster={profile}"

    job = landloom.submit(archive[0], store=store, cluster=profile)
    before = len(existing(Store(store)))
    wait_for(lambda: len(existing(Store(store))) > before)
    subprocess.run(["scontrol", "requeue", job.id], check=True)
    wait_for(lambda: "is queued" in landloom.status(store).driver)
    wait_for(lambda: any(line.startswith(f"{job.id} ") and "PENDING" in line for line in site.queue()))
    subprocess.run(["scontrol", "update", f"jobid={job.id}", "starttime=now"], check=True)
    assert ended(job) == ["143", "0"], Path(job.log).read_text()
    wait_for(lambda: not site.queue(), 30)
    assert_same_pixels(store, archive[1])
    assert landloom.status(store).driver == ""
