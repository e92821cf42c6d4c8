"""The command line, with real Prefect servers and Dask workers."""

import json
import subprocess
import sys

import numpy as np
import psutil
import pytest

import landloom
from tests.support import Files, assert_same_pixels, cli, copy_of, edit, serving, write_tif


def test_a_run_on_two_workers_equals_one_in_process_and_leaves_nothing_behind(small, mapped, tmp_path):
    scratch = tmp_path / "tmp"
    scratch.mkdir()
    proxied = []

    class Proxy(Files):
        def parse_request(self):
            proxied.append(self.raw_requestline)
            return False

    with serving(Proxy) as proxy:
        env = {"TMPDIR": str(scratch), "http_proxy": proxy, "https_proxy": proxy, "no_proxy": "", "NO_PROXY": ""}
        result = cli("run", small.run_file, "--store", tmp_path / "out", env=env)
    assert not proxied
    assert result.returncode == 0, result.stderr
    assert result.stdout.splitlines()[-1].endswith("out/products")
    assert "remaining" in result.stderr
    assert "Traceback" not in result.stderr
    assert_same_pixels(tmp_path / "out", mapped)
    assert not list(scratch.glob("landloom-*"))
    assert not [p for p in psutil.process_iter(["environ"]) if (p.info["environ"] or {}).get("TMPDIR") == str(scratch)]
    status = json.loads(cli("status", tmp_path / "out", "--json").stdout)
    assert status["tiles"][0] == {"id": "x000y000", "state": "done", "error": None}
    assert (status["computed"], status["reused"]) == (landloom.status(mapped).computed, 0)


@pytest.mark.case
def test_one_worker_with_two_threads_gives_the_same_pixels(small, mapped, tmp_path):
    profile = edit(tmp_path / "local.yaml", scheduler="local", cores=2, tasks=1)
    script = f"import landloom; landloom.run({small.run_file!r}, store='out', cluster={str(profile)!r})"
    (tmp_path / "script.py").write_text(script)  # with no __main__ guard, as people write them
    subprocess.run([sys.executable, "script.py"], cwd=tmp_path, check=True)
    assert_same_pixels(tmp_path / "out", mapped)


def test_plan_json(small):
    summary = json.loads(cli("plan", small.run_file, "--json", "--set", "epochs=[2013]").stdout)
    assert (summary["scenes"], len(summary["tiles"]), summary["skipped"]) == (5, 4, [])


def test_help_imports_nothing_heavy():
    code = "import sys, landloom.cli; print({'numpy', 'prefect', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_bad_input_exits_2_with_one_line_and_makes_no_store(small, tmp_path):
    result = cli("run", small.run_file, "--store", tmp_path / "out", "--set", "postprocesing.mmu=3")
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert "run.yaml: unknown key 'postprocesing'. Did you mean 'postprocessing'?" in result.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"training": {"sample": 5}}, "unknown key 'training.sample'. Did you mean 'samples'"),
        ({"labels": [{"path": "labels.tif", "yaer": 2010}]}, "Did you mean 'year'"),
        ({"labels": [{"path": "absent.tif", "year": 2010}]}, r"absent\.tif: no such file"),
        ({"labels": [{"path": "far.tif", "year": 2010}]}, r"far\.tif: the labels lie outside the area"),
        ({"labels": [{"path": "labels.tif", "year": 2010, "legend": "ncld"}]}, "Did you mean 'nlcd'"),
        ({"imagery": ["nowhere"]}, "nowhere: no such file"),
        ({"epochs": [2010, 2011]}, "no imagery for the epoch 2011. There are scenes from 2010, 2013"),
        ({"area": {"bbox": [10, 10, 11, 11]}}, "no scene meets the area"),
        ({"area": {"bbox": [33, -120, 34, -119]}}, "Longitude comes first"),
        ({"grid": "wrs2", "area": {"tiles": ["h1v1"]}}, "no tile 'h1v1'"),
        ({"grid": {"crs": "EPSG:0"}}, "not a known CRS"),
        ({"recipe": "atuo"}, "Did you mean 'auto'"),
        ({"name": "a; rm -rf"}, "cannot name"),
        ({"cluster": "absent.yaml"}, r"absent\.yaml: no such file"),
    ],
)
def test_faults_are_found_before_anything_starts(small, tmp_path, changes, message):
    run_file = edit(copy_of(small, tmp_path / "in"), **changes)
    write_tif(tmp_path / "in/far.tif", np.ones((4, 4), np.uint8))
    with pytest.raises(landloom.InputError, match=message):
        landloom.run(run_file, store=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_export_names_what_there_is(mapped, tmp_path):
    with pytest.raises(landloom.InputError, match="Did you mean 'landcover'"):
        landloom.export(mapped, "landcovr", tmp_path / "a.tif")
    with pytest.raises(landloom.InputError, match="no change for 2010. Choose --epoch from: 2013"):
        landloom.export(mapped, "change", tmp_path / "a.tif", epoch=2010)
    with pytest.raises(landloom.StoreError, match="no Landloom store"):
        landloom.status(tmp_path)
