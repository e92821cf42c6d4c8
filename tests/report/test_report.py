"""The report, in headless Chromium."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest
import rasterio
from playwright.sync_api import sync_playwright

import landloom
from landloom.geo import coordinates
from tests.support import copy_of, edit, files_below, launch_browser, layer, read, run_inline

HOSTILE = "<script>window.ran = 1</script>"


def table(store, name):
    return list(csv.reader((store / f"releases/0001/tables/{name}.csv").read_text().splitlines()))


def test_tables_agree_with_the_maps(small, mapped):
    cover, areas = layer(mapped, epoch=2010), {row[0]: float(row[1]) for row in table(mapped, "areas")[1:]}
    assert areas["pasture/hay"] == pytest.approx(0.09 * np.sum(cover == 81), rel=2e-3)
    changed = sum(float(row[2]) for row in table(mapped, "transitions")[1:])
    assert changed == pytest.approx(0.09 * np.sum((cover != layer(mapped)) & (cover != 255)), rel=2e-3)
    header, *rows = table(mapped, "cross-table")
    source = read(f"{small.folder}/labels.tif", landloom.export(mapped, "landcover", mapped.parent / "grid.tif"))
    share = next(row for row in rows if row[0] == "pasture/hay")[header.index("pasture/hay")]
    assert float(share) == pytest.approx(np.mean(cover[(source == 81) & (cover != 255)] == 81), abs=0.02)
    assert 0.3 < float(table(mapped, "validation")[1][1]) < 0.85  # 15 % of the labels are wrong


def test_the_page_works_offline_and_shows_names_as_text(small, tmp_path):
    run_file = copy_of(small, tmp_path / "in")
    codes = np.unique(read(small.truth[2013]))
    names = {code: {11: HOSTILE, 41: "=1+1"}.get(code, f"class {code}") for code in range(11, 96)}
    (tmp_path / "in/legend.csv").write_text("code,name\n" + "\n".join(f"{code},{name}" for code, name in names.items()))
    edit(run_file, labels=[{"path": "labels.tif", "year": 2010, "legend": "legend.csv"}], grid={"tile_size": 500})
    store = run_inline(run_file, tmp_path / "out")
    landloom.sample(store, tmp_path / "s", size=300, floor=10)
    points = np.loadtxt(tmp_path / "s/points.csv", delimiter=",", skiprows=1)
    with rasterio.open(small.truth[2013]) as truth:
        labels = [
            value[0]
            for value in truth.sample(zip(*coordinates.transform(coordinates.LONLAT, str(truth.crs), *points.T[:2])))
        ]
    lines = [
        f"{lon},{lat},{plot:.0f},{label if label in codes else ''}" for (lon, lat, plot), label in zip(points, labels)
    ]
    (tmp_path / "s/answers.csv").write_text("\n".join(["lon,lat,plotid,reference", *lines]))
    before = files_below(store)
    page_file = landloom.report(store, tmp_path / "alone/report.html", reference=tmp_path / "s/answers.csv")
    assert files_below(store) == before
    accuracy = (tmp_path / "alone/report-tables/accuracy-2013.csv").read_text()
    assert "'=1+1" in [row[0] for row in csv.reader(accuracy.splitlines())]
    release = files_below(store / "releases")
    assert 'id="accuracy-2013"' in Path(landloom.report(store, reference=tmp_path / "s/answers.csv")).read_text()
    assert (store / "reports/0001/tables/accuracy-2013.csv").read_text() == accuracy
    assert files_below(store / "releases") == release
    shutil.rmtree(store)

    with sync_playwright() as playwright:
        page, requests, errors = launch_browser(playwright).new_page(), [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(f"file://{page_file}")

        def looks():
            return page.locator("#map").screenshot()

        seen = [looks()]
        page.locator("#epoch").fill("0")
        assert page.locator("#year").text_content() == "2010"
        for action in (lambda: None, lambda: page.locator("#swipe").fill("50"), lambda: page.locator("#in").click()):
            action()
            seen.append(looks())
        page.locator("#picture").locator("..").drag_to(page.locator("#keys"))
        seen.append(looks())
        for section in ("#keys", "#areas", "#accuracy-2013", "#confusion-2013", "#cross-table"):
            assert HOSTILE in page.locator(section).inner_text()
        page.locator("#layer").select_option("confidence")
        assert len({*seen, looks()}) == 6
        assert "accuracy" not in page.locator("#validation").inner_text().lower()
        assert page.evaluate("window.ran") is None
    assert errors == []
    assert [url for url in requests if not url.startswith("data:")] == [f"file://{page_file}"]


def test_mapped_change_stands_beside_that_of_each_epoch_alone(small, mapped, tmp_path):
    def changed(store):
        before, after = layer(store, epoch=2010), layer(store, epoch=2013)
        return np.mean((before != after)[(before != 255) & (after != 255)])

    store = shutil.copytree(mapped, tmp_path / "store")
    alone = run_inline(small.run_file, store, postprocessing={"temporal": "none", "mmu": 1})
    header, row = table(mapped, "change-rates")
    rates = dict(zip(header[1:], map(float, row[1:])))
    assert (rates["mapped"], rates["each epoch alone"]) == pytest.approx((changed(mapped), changed(alone)), abs=1e-5)
    assert rates["each epoch alone"] - rates["removed"] + rates["added"] == pytest.approx(rates["mapped"], abs=1e-5)
