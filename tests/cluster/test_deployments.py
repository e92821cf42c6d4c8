"""Deployments: retrying from the UI, and scheduled updates."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import requests
from playwright.sync_api import sync_playwright

import landloom
from tests.cluster.test_batch import prefect
from tests.support import ROOT, assert_same_pixels, cli, launch_browser, run_inline, states, wait_for

pytestmark = pytest.mark.cluster


@pytest.fixture(autouse=True)
def no_deployments_left(site):
    yield
    login = tuple(site.environment["PREFECT_API_AUTH_STRING"].split(":"))
    for deployment in prefect(site, "deployments"):
        requests.delete(f"{site.environment['PREFECT_API_URL']}/deployments/{deployment['id']}", auth=login)


def ready(site):
    return {each["name"] for each in prefect(site, "deployments") if each["status"] == "READY"}


def test_a_click_on_retry_finishes_a_tile_whose_file_was_mended(site, archive, start, tmp_path):
    inputs, store = shutil.copytree(archive[0].parent, tmp_path / "in"), site.store()
    (damaged,) = inputs.glob("scenes/*20100704*/*_SR_B4.TIF")
    whole = damaged.read_bytes()
    damaged.write_bytes(whole[: len(whole) // 2])
    start("serve")
    wait_for(lambda: "tile" in ready(site))
    result = cli("run", inputs / "run.yaml", "--store", store, "--cluster", site.profile(tmp_path))
    assert result.returncode == 1, result.stderr
    assert not site.queue()
    assert list(states(store).values()) == ["provisional"] * 3 + ["failed"]
    assert damaged.name in landloom.status(store).failed[0].error
    runs = {each["name"]: each for each in prefect(site, "flow_runs") if each["parameters"].get("store") == store}
    failed = runs["x001y001"]
    assert failed["deployment_id"]
    assert "x001y001" in failed["tags"]

    damaged.write_bytes(whole)
    ui = site.environment["PREFECT_API_URL"].removesuffix("/api")
    with sync_playwright() as playwright:
        page = launch_browser(playwright).new_page()
        page.route("**/*", lambda route: route.continue_() if route.request.url.startswith(ui) else route.abort())
        page.goto(f"{ui}/login?redirect=/runs/flow-run/{failed['id']}")
        page.locator("input[type=password]").fill(site.environment["PREFECT_API_AUTH_STRING"])
        page.keyboard.press("Enter")
        page.get_by_role("button", name="Retry").click()
        page.get_by_role("dialog").get_by_role("button", name="Retry").click()
        wait_for(lambda: landloom.status(store).release == 2)
        if picture := os.environ.get("LANDLOOM_SCREENSHOT"):
            page.goto(f"{ui}/runs/flow-run/{failed['id']}?tab=Artifacts")
            page.wait_for_timeout(4000)
            page.screenshot(path=picture, full_page=True)
    assert list(states(store).values()) == ["provisional"] * 3 + ["done"]
    mine = {"flow_run_id": {"any_": [failed["id"]]}}
    assert {each["type"] for each in prefect(site, "artifacts", artifacts=mine)} >= {"image", "markdown"}
    assert any(damaged.name in each["message"] for each in prefect(site, "logs", logs=mine))
    wait_for(lambda: not site.queue(), 30)
    assert_same_pixels(run_inline(inputs / "run.yaml", store), archive[1])


def test_a_schedule_fires_and_adds_an_epoch(site, archive, start, tmp_path):
    run_file = shutil.copytree(archive[0].parent, tmp_path / "in") / "run.yaml"
    run_file.write_text(run_file.read_text().replace("tile_size: 76", "tile_size: 200"))
    store = run_inline(run_file, tmp_path / "store")
    start("serve", run_file, "--store", store, "--cron", "* * * * *")
    wait_for(lambda: landloom.status(store).release == 2, 400)
    assert landloom.status(store).epochs == [2010, 2013]


def test_prefect_yaml_registers_the_three_deployments(site, tmp_path):
    shutil.copy(ROOT / "deploy/prefect.yaml", tmp_path)
    command = [str(Path(sys.executable).with_name("prefect")), "--no-prompt"]
    subprocess.run([*command, "work-pool", "create", "landloom", "--type", "process", "--overwrite"], check=True)
    subprocess.run([*command, "deploy", "--all"], cwd=tmp_path, check=True)
    assert {each["name"] for each in prefect(site, "deployments")} == {"run", "tile", "update"}
