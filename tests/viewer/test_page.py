"""The page in Chromium, served by the command."""

import csv
import io
import re
import signal
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest
import rasterio
import yaml
from PIL import Image
from playwright.sync_api import expect, sync_playwright
from rasterio.warp import transform

import landloom
from landloom.scheduling.records import Run
from landloom.store.store import Store
from tests.support import cli, copy_of, edit, launch_browser, layer, run_inline

CLEARING = (77, 123)
EVERGREEN, PASTURE = (28, 95, 44), (220, 217, 57)
"""NLCD's colours."""


@contextmanager
def page_of(*arguments):
    """The page must raise no error, and ask for nothing but its own server's."""
    command = [sys.executable, "-m", "landloom", "view", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server, sync_playwright() as playwright:
        try:
            url = server.stdout.readline().strip()
            page = launch_browser(playwright).new_page(viewport={"width": 1400, "height": 900})
            page.set_default_timeout(60_000)
            expect.set_options(timeout=60_000)
            errors, asked = [], []
            page.on("pageerror", errors.append)
            page.on("request", lambda request: asked.append(request.url))
            assert page.request.get(url.rsplit("/", 2)[0]).status == 403
            page.goto(url)
            page.wait_for_selector("body[data-ready]")
            yield page, asked
            assert not errors
            assert all(address.startswith(url) for address in asked)
        finally:
            server.send_signal(signal.SIGINT)
            try:
                server.wait(30)
            finally:
                server.kill()


def middle_of(page):
    box = page.locator("#map").bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def colour_at(page, x, y):
    expect(page.locator(".leaflet-tile:not(.leaflet-tile-loaded)")).to_have_count(0)
    return Image.open(io.BytesIO(page.screenshot())).convert("RGB").getpixel((int(x), int(y)))


def go_to(page, like, row, col):
    """Type a pixel's place. It is then in the middle, and eight of the screen's wide."""
    with rasterio.open(like) as dataset:
        (lon,), (lat,) = transform(dataset.crs, "EPSG:4326", *([value] for value in dataset.xy(row, col)))
    page.fill("#place", f"{lon:.7f}, {lat:.7f}")
    page.press("#place", "Enter")
    expect(page.locator("#place")).not_to_be_focused()


def drag_swipe(page, to):
    handle = page.locator("#swipe i").bounding_box()
    page.mouse.move(handle["x"] + 13, handle["y"] + 13)
    page.mouse.down()
    page.mouse.move(to, handle["y"])
    page.mouse.up()


@pytest.mark.case
def test_a_clearing_is_looked_at_a_sample_interpreted_and_an_edit_applied(shared, tmp_path):
    run_file, like = shared / "cases/chehalis.yaml", shared / "data/chehalis/landcover_2000.tif"
    store = run_inline(run_file, tmp_path / "store", epochs=[2000, 2002, 2003], grid__tile_size=128)
    sample, edits = tmp_path / "sample", tmp_path / "edits.geojson"
    landloom.sample(store, sample, size=20, floor=2)
    before = layer(store, like=like)

    with page_of(store, "--sample", sample, "--edits", edits) as (page, asked):
        expect(page.locator("#series circle").first).to_be_attached()
        expect(page.locator("#chips img")).to_have_count(3)
        for plot in range(1, 11):
            expect(page.locator("#plot")).to_contain_text(f"Plot {plot}:")
            if plot == 2:
                page.fill("#comment", "<b>a hedge</b>")
                page.press("#comment", "Enter")
                page.keyboard.press("Shift+Digit3")
            page.keyboard.press("5" if plot % 2 else "4")
        expect(page.locator("#tally")).to_contain_text("10 of")
        page.reload()
        expect(page.locator("#plot")).to_contain_text("Plot 11:")
        assert not [address for address in asked if "landcover" in address or "/facts" in address]

        page.click("#to-ask")
        go_to(page, like, *CLEARING)
        x, y = middle_of(page)
        page.select_option("#against", "landcover 2002")
        drag_swipe(page, x + 100)
        assert colour_at(page, x, y) == EVERGREEN
        drag_swipe(page, x - 100)
        assert colour_at(page, x, y) == PASTURE
        expect(page.locator("#legend")).to_contain_text("evergreen forest")

        page.mouse.click(x, y)
        expect(page.locator("#facts tr").nth(2)).to_contain_text("evergreen forest")
        expect(page.locator("#facts tr").nth(3)).to_contain_text("pasture/hay")
        expect(page.locator("#series .break")).to_contain_text("2003-")
        assert page.locator("#series .masked").count() > 50
        clear = [text.split(": ") for text in page.locator("#series .clear").all_text_contents()]
        summers = [[float(ndvi) for day, ndvi in clear if f"{year}-06" < day < f"{year}-10"] for year in (2002, 2003)]
        assert np.median(summers[0]) > 0.8 > 0.7 > np.median(summers[1])
        page.screenshot(path=tmp_path / "clearing.png")

        page.click("#to-improve")
        page.select_option("#against", "")
        page.select_option("#class", "shrub/scrub")
        for across, down in ((-20, -12), (12, -12), (12, 12), (-20, 12)):  # 4 × 3 pixels
            page.mouse.click(x + across, y + down)
        page.keyboard.press("Enter")
        expect(page.locator("#shapes li")).to_contain_text("shrub/scrub, 2003 on")

    result = landloom.assess(store, sample / "answers.csv")
    assert result.samples == 10
    by_reference = dict(zip(result.classes, np.sum(result.counts, axis=0)))
    assert by_reference["pasture/hay"] == by_reference["evergreen forest"] == 5
    second = list(csv.DictReader((sample / "answers.csv").read_text().splitlines()))[1]
    assert (second["alternate"], second["comment"]) == ("deciduous forest", "<b>a hedge</b>")

    overrides = ["epochs=[2000, 2002, 2003]", "grid.tile_size=128", f"postprocessing.edits={edits}"]
    finished = cli("run", run_file, "--store", store, *(f"--set={each}" for each in overrides))
    assert finished.returncode == 0, finished.stderr
    drawn = np.zeros(before.shape, bool)
    drawn[76:79, 121:125] = True
    np.testing.assert_array_equal(layer(store, like=like), np.where(drawn, 52, before))
    np.testing.assert_array_equal(layer(store, "edited", like=like), drawn)
    np.testing.assert_array_equal(layer(store, release=1, like=like), before)


@pytest.mark.case
def test_names_comments_and_errors_stay_text(small, tmp_path):
    name = "<img src=x onerror=document.title='run'>"
    run_file = copy_of(small, tmp_path / "inputs")
    (tmp_path / "legend.csv").write_text(f"code,name\n41,{name}\n42,other\n81,field\n")
    labels = yaml.safe_load(run_file.read_text())["labels"][0] | {"legend": str(tmp_path / "legend.csv")}
    store = run_inline(edit(run_file, labels=[labels]), tmp_path / "store")
    Run.latest(Store.open(store)).mark("x001y001", "failed", name)
    landloom.sample(store, tmp_path / "sample", size=6, floor=2)
    with page_of(store, "--sample", tmp_path / "sample", "--labels", tmp_path / "labels.geojson") as (page, _):
        expect(page.locator("#choices")).to_contain_text(name)
        page.click("#to-improve")
        expect(page.locator("#legend")).to_contain_text(name)
        x, y = middle_of(page)
        page.locator("path.tile.failed").hover()
        expect(page.locator(".leaflet-tooltip")).to_contain_text(name)
        page.fill("#remark", name)
        for across, down in ((0, 0), (90, 0), (0, -90)):
            page.mouse.click(x + across, y + down)
        page.click("#save")
        expect(page.locator("#shapes li")).to_contain_text(f"{name}, 2013, {name}")
        assert page.locator("img[src=x]").count() == 0


@pytest.mark.case
def test_doubted_labels_are_listed_and_visited(with_points):
    with page_of(with_points.store) as (page, _):
        page.click("#to-doubts")
        item = page.get_by_text(re.compile(f"^{with_points.wrong[0]}: open water, but looks like .* forest"))
        item.click()
        expect(page.locator("#series circle").first).to_be_visible()
        assert colour_at(page, *middle_of(page)) == pytest.approx((70, 107, 159), abs=25)
