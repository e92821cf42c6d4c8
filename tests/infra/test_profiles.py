import os
import shutil
import subprocess

import pytest

import landloom
from landloom.infra.processes import umask
from landloom.infra.profiles import load_profile
from landloom.planning.loading import load_run
from tests.support import (
    ROOT,
    copy_of,
    edit,
)


@pytest.mark.parametrize("kind", ["slurm", "pbs"])
def test_job_scripts_hold_no_secret_and_keep_text_as_text(small, tmp_path, kind):
    run_file = copy_of(small, tmp_path / "it's $(touch x)")
    profile = edit(
        shutil.copy(ROOT / f"deploy/{kind}.yaml", tmp_path), workdir=str(tmp_path / "work"), modules=["python/3.11"]
    )
    job = landloom.submit(run_file, cluster=profile, store=tmp_path / "out", dry_run=True)
    for script in (job.driver_script, job.worker_script):
        assert os.environ["AWS_SECRET_ACCESS_KEY"] not in script
        assert f"umask {umask()}" in script
        assert "module load python/3.11" in script
        subprocess.run(["bash", "-n"], input=script, text=True, check=True)
    assert all(
        part in job.worker_script
        for part in ("LANDLOOM_THREADS=8", "--interface ib0", "--lifetime 13395s", "--tls-key")
    )
    command = next(line for line in job.driver_script.splitlines() if line.startswith("exec")).partition(">>")[0]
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
