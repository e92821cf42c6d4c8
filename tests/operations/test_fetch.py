"""From an area and some years to a map, by way of a folder that needs no network."""

import json
import shutil
import subprocess
import sys
import threading
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rasterio.shutil
import shapely
import yaml

import landloom
from benchmarks.provider import providing
from landloom.io.rasters.remote_source import HEADER
from landloom.simulate import simulate
from tests.public_data import BLOCKS, as_worldcover, planetary_computer
from tests.support import QUICK, assert_same_pixels, cli, edit, layer, plan_of, read, run_inline, wait_for, write_tif


@pytest.fixture
def provider(public):
    with planetary_computer(public.folder) as provider:
        yield provider


def started(folder, public, epochs="2021", **options):
    return edit(landloom.init(area=public.area, epochs=epochs, out=folder / "run.yaml", **options), **QUICK)


def sent_twice(provider):
    """The rasters of which some bytes were sent again. Every plan opens a few masks, whose headers do not count."""
    counts = defaultdict(lambda: np.zeros(2**20, int))
    for name, start, end in provider.sent:
        counts[name][start:end] += end > (HEADER if "QA_PIXEL" in name else 16)
    return {name: int((each > 1).sum()) for name, each in counts.items() if name.endswith(".TIF") and each.max() > 1}


@pytest.mark.case
def test_from_an_area_to_a_report_with_the_server_stopped(public, tmp_path):
    area = ",".join(map(str, public.area))
    begun = cli("init", "--area", area, "--epochs", "2020-2021", cwd=tmp_path)
    assert all(words in begun.stderr for words in ("U.S. Geological Survey", "WorldCover", "CC BY 4.0", "DLR"))
    with planetary_computer(public.folder, limit_every=97, drop_every=89):
        direct = run_inline(tmp_path / "run.yaml", tmp_path / "direct")
        fetched = cli("fetch", "run.yaml", "inputs", cwd=tmp_path)
    assert fetched.returncode == 0, fetched.stderr
    assert "To fetch: " in fetched.stderr and "run inputs/run.yaml" in fetched.stdout
    moved = (tmp_path / "inputs").rename(tmp_path / "on the cluster")
    store = run_inline(moved / "run.yaml", tmp_path / "offline")
    assert_same_pixels(store, direct)
    report = Path(landloom.report(store)).read_text()
    assert "Tree cover" in report and "ESA WorldCover project" in report
    mapped, true = layer(store, epoch=2020, like=public.truth[2020]), as_worldcover(read(public.truth[2020]))
    inside = np.isin(mapped, true)
    assert 0.05 < inside.mean() < 0.08
    assert (mapped == true)[inside].mean() > max(0.9, np.bincount(true[inside]).max() / inside.sum() + 0.2)


@pytest.mark.case
@pytest.mark.parametrize(
    "keys",
    [
        {"grid": {"crs": "EPSG:5070", "tile_size": 40}, "masking": {"buffer": 5}, "features": {"nbar": True}},
        {"recipe": "monthly", "labels": [{"stac": "planetary-computer", "collections": "io-lulc"}], "training": {}},
    ],
)
def test_other_settings_give_the_maps_of_the_direct_run(provider, public, tmp_path, keys):
    run_file = edit(started(tmp_path, public), **keys)
    direct = run_inline(run_file, tmp_path / "direct")
    fetched = landloom.fetch(run_file, tmp_path / "inputs")
    provider.requests = 0
    assert_same_pixels(run_inline(fetched.run_file, tmp_path / "offline"), direct)
    assert provider.requests == 0


@pytest.mark.case
def test_a_thin_polygon_costs_less_than_its_rectangle(provider, public, tmp_path):
    west, south, east, north = public.area
    valley = shapely.LineString([(west - 0.012, south - 0.012), (east + 0.012, north + 0.012)]).buffer(0.001)
    (tmp_path / "valley.geojson").write_text(shapely.to_geojson(valley))
    run_file = edit(started(tmp_path, public), area={"path": "valley.geojson"})
    whole = landloom.fetch(run_file, tmp_path / "box", overrides={"area": {"bbox": valley.bounds}}, dry_run=True)
    direct = run_inline(run_file, tmp_path / "direct")
    done = landloom.fetch(run_file, tmp_path / "inputs")
    assert done.bytes < 0.9 * whole.bytes
    assert_same_pixels(run_inline(done.run_file, tmp_path / "offline"), direct)


@pytest.mark.case
def test_the_sentinels_are_fetched_from_jpeg_2000_and_bursts(tmp_path):
    folder = tmp_path / "theirs"
    simulation = simulate(folder, size=64, years=[2021], scenes_per_year=2, sentinel2_per_year=3, sentinel1_per_year=2)
    with providing(folder) as provider:
        for product in sorted(folder.rglob("*.SAFE")):
            assets = {path.stem[23:]: as_jpeg_2000(path) for path in sorted(product.rglob("*.tif"))}
            provider.add("sentinel-2-l2a", product.stem, assets, datetime=noon(product.name[11:19]))
        for path in sorted(folder.rglob("OPERA*_VV.tif")):
            assets = {"vv": path, "vh": path.with_name(path.name.replace("_VV", "_VH"))}
            provider.add("sentinel-1-rtc", path.stem[:-3], assets, datetime=noon(path.name[32:40]))
        imagery = [{"stac": f"{provider.url}/", "collections": ["sentinel-2-l2a", "sentinel-1-rtc"]}]
        area = {"bbox": [-83.983, 33.197, -83.977, 33.203]}
        run_file = edit(simulation.run_file, imagery=imagery, area=area, **QUICK)
        direct = run_inline(run_file, tmp_path / "direct")
        done = landloom.fetch(run_file, tmp_path / "inputs")
    assert done.scenes == len(provider.items) and list(tmp_path.glob("inputs/files/**/*B05_20m.jp2.tif"))
    assert_same_pixels(run_inline(done.run_file, tmp_path / "offline"), direct)


def noon(day):
    return f"{day[:4]}-{day[4:6]}-{day[6:]}T12:00:00Z"


def as_jpeg_2000(path):
    copy = path.with_suffix(".jp2")
    rasterio.shutil.copy(path, copy, "JP2OpenJPEG", quality=100, reversible=True, blockxsize=64, blockysize=64)
    return copy


def test_only_the_windows_and_bands_that_are_read_are_copied(provider, public, tmp_path):
    run_file = started(tmp_path, public)
    measured = landloom.fetch(run_file, tmp_path / "inputs", dry_run=True)
    assert measured.run_file is None and not list(tmp_path.glob("inputs/files"))
    assert measured.bytes > 0
    done = landloom.fetch(run_file, tmp_path / "inputs")
    assert (done.bytes, done.new_files) == (measured.bytes, measured.files)
    assert not [name for name, *_ in provider.sent if "ST_B" in name or "_2020" in name[:32] or "io-lulc" in name]
    copy = sorted(tmp_path.glob("inputs/files/*/scenes/*/*SR_B4.TIF"))[0]
    ours, theirs = read(copy), read(next(public.folder.rglob(copy.name)))
    assert ((ours == theirs) | (ours == 0)).all()
    assert 0 < (ours > 0).sum() < 0.5 * (theirs > 0).sum()


@pytest.mark.case
def test_a_later_fetch_adds_only_what_is_new(provider, public, tmp_path):
    run_file, folder = started(tmp_path, public), tmp_path / "inputs"
    first = landloom.fetch(run_file, folder)
    again = landloom.fetch(run_file, folder)
    assert (again.bytes, again.new_files, again.files) == (0, 0, first.files)
    with pytest.raises(landloom.InputError, match="2022"):
        landloom.plan(first.run_file, overrides={"epochs": [2021, 2022]})
    provider.sent.clear()
    edit(first.run_file, name="mine")
    later = landloom.fetch(edit(run_file, epochs=[2021, 2022]), folder)
    assert {name.split("_")[3][:4] for name, _, end in provider.sent if "scenes" in name and end > HEADER} == {"2022"}
    assert "name: mine" in next(folder.glob("run-edited-*")).read_text() and "had been edited" in later.notes[-1]

    wider = [*public.area[:2], public.area[2] + 0.01, public.area[3]]
    with pytest.raises(landloom.InputError, match="beyond the area that was fetched"):
        landloom.plan(later.run_file, overrides={"area.bbox": wider})
    more = landloom.fetch(edit(run_file, area={"bbox": wider}), folder)
    assert 0 < more.new_files <= more.files
    assert_same_pixels(run_inline(more.run_file, tmp_path / "offline"), run_inline(run_file, tmp_path / "direct"))


def test_settings_that_read_more_than_was_fetched_are_refused(provider, public, tmp_path):
    fetched = landloom.fetch(started(tmp_path, public, epochs="2020,2022"), tmp_path / "inputs").run_file
    for key, value, words in (
        ("features.years", 3, "imagery of 2019, 2021, 2023"),
        ("year_start", 9, "imagery of 2019, 2021"),
        ("change.method", "breaks", "imagery of 2021"),
        ("features.nbar", True, "`features.nbar`"),
        ("masking.buffer", 20, "`masking.buffer`"),
        ("classification.regional_prior", 0.5, "regional_prior"),
    ):
        with pytest.raises(landloom.InputError, match=f"{words}.*`landloom fetch` again"):
            landloom.plan(fetched, overrides={key: value})
    assert landloom.plan(fetched, overrides={"epochs": [2022], "postprocessing.mmu": 9}).scenes == 3


def test_labels_on_a_turned_grid_gain_no_class_from_what_was_not_fetched(provider, public, tmp_path):
    labels = [{"path": f"{provider.url}/worldcover/0_Map.tif", "year": 2021}]  # which has no nodata
    run_file = edit(started(tmp_path, public), labels=labels, grid={"crs": "EPSG:3413"})
    fetched = landloom.fetch(run_file, tmp_path / "inputs").run_file
    assert plan_of(fetched)[0].legend == plan_of(run_file)[0].legend


@pytest.mark.case
def test_a_killed_fetch_resumes_without_fetching_twice(provider, public, tmp_path):
    run_file, folder, held = started(tmp_path, public), tmp_path / "inputs", threading.Event()
    waiting = []

    def until_some_are_copied(path, headers):
        if len(list(folder.glob("files/*/scenes/*/*"))) >= 5 and not held.is_set():
            waiting.append(path)
            held.wait(60)
            return False
        return True

    provider.admits = until_some_are_copied
    command = [sys.executable, "-m", "landloom", "fetch", run_file, folder, "--connections", "1"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        wait_for(lambda: waiting or process.poll() is not None, 120, "some copies")
        with pytest.raises(landloom.StoreError, match="another `landloom fetch` is at work"):
            landloom.fetch(run_file, folder)
        process.kill()
    held.set()
    assert waiting and not (folder / "run.yaml").exists()
    resumed = landloom.fetch(run_file, folder)
    assert 0 < resumed.new_files <= resumed.files - 5
    assert not sent_twice(provider)
    assert_same_pixels(run_inline(resumed.run_file, tmp_path / "offline"), run_inline(run_file, tmp_path / "direct"))


def test_tokens_expire_and_the_limit_on_connections_is_kept(provider, public, tmp_path):
    run_file = started(tmp_path, public)
    settings = yaml.safe_load(run_file.read_text())
    for entry in (*settings["imagery"], *settings["labels"], settings["ancillary"]["dem"]):
        entry["access"] = "planetary_computer"
    provider.token_uses, provider.admits = 40, lambda path, headers: not time.sleep(0.01)
    landloom.fetch(edit(run_file, **settings), tmp_path / "inputs", connections=3)
    assert provider.most_at_once == 3 and len(provider.tokens) > 4
    assert not [path for path in tmp_path.glob("inputs/*.*") if "sig=" in path.read_text()]


def test_a_damaged_copy_is_fetched_again(provider, public, tmp_path):
    run_file = started(tmp_path, public)
    landloom.fetch(run_file, tmp_path / "inputs")
    folder = shutil.copytree(tmp_path / "inputs", tmp_path / "moved", copy_function=shutil.copyfile)
    cut, gone = sorted(folder.glob("files/*/scenes/*/*SR_B4.TIF"))[:2]
    expected = read(cut)
    cut.write_bytes(cut.read_bytes()[:-99])
    gone.unlink()
    assert landloom.fetch(run_file, folder).new_files == 2
    np.testing.assert_array_equal(read(cut), expected)


def test_a_file_that_is_damaged_at_its_provider_costs_its_scene(public, tmp_path):
    theirs = shutil.copytree(public.folder, tmp_path / "theirs")
    spoilt = sorted(theirs.glob("scenes/*/L*_L2SP_018???_2021*_SR_B5.TIF"))[0]
    with rasterio.open(spoilt) as band:
        values, place = band.read(1), (band.crs, band.transform, band.nodata)
    with rasterio.open(write_tif(spoilt, values, *place, compress="deflate", **BLOCKS)) as band:
        start = int(band.get_tag_item("BLOCK_OFFSET_0_0", "TIFF", 1) or 2000)
    spoilt.write_bytes(spoilt.read_bytes()[:start].ljust(spoilt.stat().st_size, b"\xff"))
    with planetary_computer(theirs):
        done = landloom.fetch(started(tmp_path, public), tmp_path / "inputs")
    assert [each["path"] for each in done.skipped] == [spoilt.parent.name]
    assert spoilt.parent.name not in str(json.loads((tmp_path / "inputs/scenes.json").read_text())["scenes"])
    assert not landloom.status(run_inline(done.run_file, tmp_path / "store")).failed


def test_a_server_that_ignores_ranges_sends_each_file_once(provider, public, tmp_path, caplog):
    provider.ignores_ranges = True
    landloom.fetch(started(tmp_path, public), tmp_path / "inputs")
    assert all("QA_PIXEL" in name for name in sent_twice(provider)) and len(sent_twice(provider)) <= 3  # of the plan
    assert "ignores requests for parts of a file" in caplog.text


def test_plain_addresses_are_copied_and_local_files_stay(provider, public, tmp_path):
    labels = [{"path": f"{provider.url}/truth/landcover_2021.tif", "legend": "nlcd"}]
    run_file = edit(started(tmp_path, public), labels=labels, ancillary={"dem": str(public.folder / "dem.tif")})
    settings = yaml.safe_load(Path(landloom.fetch(run_file, tmp_path / "inputs").run_file).read_text())
    assert (tmp_path / "inputs" / settings["labels"][0]["path"]).is_file()
    assert settings["ancillary"]["dem"] == str(public.folder / "dem.tif")


def test_a_folder_of_other_files_is_left_alone(public, tmp_path):
    run_file = started(tmp_path, public)
    with pytest.raises(landloom.InputError, match="would take its place"):
        landloom.fetch(run_file, tmp_path)
    with pytest.raises(landloom.InputError, match="holds other files"):
        landloom.fetch(run_file, public.folder)
