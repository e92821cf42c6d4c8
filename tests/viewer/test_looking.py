"""What the server shows, against what `landloom export` and the files themselves hold."""

import io
import re
import shutil
import socket
import tarfile
from pathlib import Path

import numpy as np
import pytest
import rasterio
from PIL import Image

import landloom
from landloom.errors import InputError
from landloom.scheduling.records import Run
from landloom.store.store import Store
from tests.support import copy_of, layer, read, run_inline, small_archive


def picture(data):
    return np.array(Image.open(io.BytesIO(data)).convert("RGBA"))


def square(client, name="landcover", epoch=2013, level=0, release=1, row=0, col=0):
    return picture(client.get(f"releases/{release}/{name}/{epoch}/square", level=level, row=row, col=col))


def exported_colours(store, path, epoch=2013):
    """(rows, columns, RGBA) of the exported land cover, by the colour table in its GeoTIFF."""
    with rasterio.open(landloom.export(store, "landcover", path, epoch=epoch)) as dataset:
        table = dataset.colormap(1)
        return np.array([table[code] for code in range(256)], np.uint8)[dataset.read(1)]


def files_of(store):
    return {path: path.stat().st_mtime_ns for path in Path(store).rglob("*")}


def test_only_loopback_is_listened_on_and_only_the_token_is_answered(view, mapped, tmp_path):
    client = view(mapped, edits=tmp_path / "edits.geojson")
    assert client.viewer._socket.getsockname()[0] == "127.0.0.1"
    root, token = client.url[:-1].rsplit("/", 1)
    drawing = {"corners": [[0, 0], [0, 9], [9, 9]], "name": "open water", "first": 2010}
    for start in ("", "/" + token[:-1], f"/{token}x", "/é"):
        for path in ("/", "/progress", "/assets/page.js", "/releases/1/landcover/2013/square?level=0&row=0&col=0"):
            assert client.session.get(root + start + path).status_code == 403
        assert client.session.post(f"{root}{start}/shapes/edits", json=drawing).status_code == 403
    assert not list(tmp_path.iterdir())
    assert "default-src 'self'" in client.send("GET", "").headers["content-security-policy"]


def test_another_sites_host_or_origin_is_refused_but_a_tunnel_is_not(view, mapped):
    client = view(mapped)
    for headers, status in (
        ({"Host": "elsewhere.example"}, 403),
        ({"Host": "127.0.0.1.elsewhere.example"}, 403),
        ({"Origin": "http://elsewhere.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Host": "localhost:8000", "Origin": "http://localhost:8000"}, 200),
    ):
        assert client.session.get(client.url + "setting", headers=headers).status_code == status


def test_a_port_that_is_taken_is_named(mapped):
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(InputError, match="--port .* Choose another"):
        landloom.view(mapped, port=taken.getsockname()[1])


def test_a_square_has_the_exported_pixels_in_their_colours(view, mapped, tmp_path):
    client, expected = view(mapped), exported_colours(mapped, tmp_path / "map.tif")
    shown = square(client)
    rows, cols, _ = expected.shape
    np.testing.assert_array_equal(shown[:rows, :cols], expected)
    assert not shown[rows:, :, 3].any()
    np.testing.assert_array_equal(square(client, level=-2, row=1)[:128], expected[64:96, :64].repeat(4, 0).repeat(4, 1))
    assert not square(client, row=-1)[..., 3].any()


@pytest.mark.parametrize("thumbnail", [160, 8], ids=["from thumbnails", "from overviews"])
def test_further_out_a_pixel_has_a_class_of_the_ground_under_it(view, mapped, tmp_path, monkeypatch, thumbnail):
    monkeypatch.setattr("landloom.viewer.drawing._THUMBNAIL", thumbnail)
    colours = np.pad(exported_colours(mapped, tmp_path / "map.tif"), ((1, 1), (1, 1), (0, 0)))
    # The overview of a tile with an odd width is off by up to a pixel.
    under = np.lib.stride_tricks.sliding_window_view(colours, (4, 4), (0, 1))[:96:2, :96:2]
    shown = square(view(mapped), level=1)
    assert (under == shown[:48, :48, :, None, None]).all(axis=2).any(axis=(2, 3)).all()
    assert not shown[56:, :, 3].any()


@pytest.mark.parametrize("number", [1, 2, 3])
def test_every_layer_of_every_release_of_a_released_store_is_drawn(view, tmp_path, number):
    with tarfile.open(Path(__file__).parents[1] / f"store/released/format-{number}.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    before, client = files_of(tmp_path), view(tmp_path)
    for release, epochs in ((1, [2010]), (2, [2010, 2013])):
        layers = {each["name"]: each for each in client.get(f"releases/{release}")["layers"]}
        assert layers["landcover"]["epochs"] == layers["image"]["epochs"] == epochs
        for name in layers.keys() - {"observations"}:
            for level in (0, 2):
                assert square(client, name, layers[name]["epochs"][-1], level, release)[20 >> level, 20 >> level, 3], (
                    name
                )
    assert len(client.get("releases/2/facts", row=20, col=20)["epochs"]) == 2
    assert files_of(tmp_path) == before


def test_the_legend_has_the_classes_that_occur(view, mapped):
    layers = {each["name"]: each for each in view(mapped).get("releases/1")["layers"]}
    legend = Run.latest(Store.open(mapped)).plan.legend
    names = [each["name"] for each in layers["landcover"]["legends"]["2013"]["classes"]]
    assert names == [legend.name(code) for code in np.unique(layer(mapped)) if code != 255]
    assert layers["confidence"]["legends"]["2013"]["ramp"]["limits"] == [0, 100]


def test_without_intermediates_the_imagery_is_drawn_from_previews(view, own_store):
    whole = square(view(own_store), "image")
    landloom.clean(own_store, intermediates=True, confirm=True)
    before, client = files_of(own_store), view(own_store)
    np.testing.assert_array_equal(square(client, "image"), whole)
    assert client.get("releases/1/facts", row=20, col=20)["epochs"][0]["cells"]["landcover"]["text"]
    assert len(client.get("releases/1/series", row=20, col=20)["dates"]) >= 4
    assert files_of(own_store) == before


def test_a_run_is_followed_before_it_has_a_release(view, own_store, monkeypatch):
    monkeypatch.setattr("landloom.viewer.store_contents._FRESH_SECONDS", 0)
    run = Run.latest(Store.open(own_store))
    last = (own_store / "tiles/x001y001.json").read_bytes()
    (own_store / "catalog.json").unlink()
    shutil.rmtree(own_store / "releases")
    run.mark("x001y001", "failed", "a file is cut short")
    client = view(own_store)
    progress = client.get("progress")
    assert [(tile["state"], tile["error"]) for tile in progress["tiles"][2:]] == [
        ("done", None),
        ("failed", "a file is cut short"),
    ]
    corners = np.array(progress["tiles"][3]["rings"][0])
    assert [*corners.min(axis=0), *corners.max(axis=0)] == [64, 64, *np.add(64, run.plan.by_id["x001y001"].core.shape)]
    assert square(client, release=0)[[30, 80], [30, 80], 3].tolist() == [255, 0]
    (own_store / "tiles/x001y001.json").write_bytes(last)
    assert client.get("progress")["unreleased"] not in (None, progress["unreleased"])
    assert square(client, release=0)[80, 80, 3] == 255


def test_a_pixels_facts_and_series_are_those_of_the_files(view, small, mapped, tmp_path):
    client, (row, col) = view(mapped), (70, 23)
    facts = client.get("releases/1/facts", row=row + 0.5, col=col + 0.5)
    legend = Run.latest(Store.open(mapped)).plan.legend
    assert facts["tile"] == "x000y001"
    for own in facts["epochs"]:
        assert own["cells"]["landcover"]["text"] == legend.name(layer(mapped, epoch=own["epoch"])[row, col])
        assert own["cells"]["confidence"]["text"] == str(layer(mapped, "confidence", own["epoch"])[row, col])
        assert own["cells"]["label"]["text"].partition(" (")[0] in [each.name for each in legend.classes]

    series = client.get("releases/1/series", row=row + 0.5, col=col + 0.5)
    like = landloom.export(mapped, "landcover", tmp_path / "like.tif")
    assert len(series["dates"]) >= 4
    for day, masked, value in zip(series["dates"], series["masked"], series["values"]["nir"]):
        scenes = sorted(Path(small.folder).glob(f"scenes/*_{day.replace('-', '')}_*/*QA_PIXEL.TIF"))
        quality = next(path for path in scenes if read(path, like)[row, col] > 1)
        band = quality.with_name(quality.name.replace("QA_PIXEL", "SR_B5" if "LC08" in quality.name else "SR_B4"))
        assert value == pytest.approx(read(band, like)[row, col] * 2.75e-5 - 0.2, abs=1e-4)
        assert masked or not read(quality, like)[row, col] & 0b11000  # the bits of cloud and shadow


def test_the_viewer_plots_every_band(view, with_radar, mapped_with_radar, tmp_path):
    series = view(mapped_with_radar).get("releases/1/series", row=12.5, col=20.5)
    like = landloom.export(mapped_with_radar, "landcover", tmp_path / "like.tif")
    plotted = {
        name: {day: value for day, value in zip(series["dates"], values) if value is not None}
        for name, values in series["values"].items()
    }
    assert (len(plotted["vh"]), series["dates"]) == (60, sorted(series["dates"]))
    for day, value in plotted["vh"].items():
        (path,) = with_radar.parent.glob(f"radar/*IW2_{day.replace('-', '')}*VH.tif")
        assert value == pytest.approx(10 * np.log10(read(path, like)[12, 20]), abs=0.03)
    height = pytest.approx(read(with_radar.with_name("height.tif"), like)[12, 20], abs=0.2)
    assert plotted["height"] == {f"{year}-07-01": height for year in (2017, 2018, 2019)}
    assert plotted["nir"]


@pytest.mark.case
def test_an_observation_whose_file_is_gone_is_named(view, small, tmp_path):
    store = run_inline(copy_of(small, tmp_path / "inputs"), tmp_path / "store")
    for path in tmp_path.glob("inputs/scenes/*_20130601_*/*"):
        path.unlink()
    series = view(store).get("releases/1/series", row=70, col=23)
    assert len(series["dates"]) >= 3
    assert re.match(r"1 observation\(s\) could not be read.*_20130601_", series["note"])


def test_the_clear_observations_are_those_that_the_composites_counted(view, mapped):
    client, counts = view(mapped), layer(mapped, "observations", 2013)
    for row, col in np.random.default_rng(0).integers(15, 90, (12, 2)).tolist():
        series = client.get("releases/1/series", row=row, col=col)
        clear = [day for day, masked in zip(series["dates"], series["masked"]) if day[:4] == "2013" and not masked]
        assert len(clear) == counts[row, col]


def test_a_bad_request_is_answered_in_words(view, mapped):
    client = view(mapped)
    for path, words in {
        "releases/1/facts?row=-5&col=3": "no map at this place",
        "releases/1/facts?row=nan&col=3": "must be a number",
        "releases/7": "no release 7",
        "releases/1/change/2010/square?level=0&row=0&col=0": "no change for 2010",
        "shapes/edits": "no file was named",
    }.items():
        assert words in client.send("GET", path).json()["error"]


@pytest.mark.case
@pytest.mark.parametrize("recipe", ["gweld", "monthly", "nlcd", "gfcc", "modis"])
def test_each_recipes_layers_and_pixels_are_shown(view, tmp_path, recipe):
    options = {"size": 480, "years": (2010, 2011)} if recipe == "modis" else {"size": 160, "years": (2001, 2004)}
    simulation = small_archive(tmp_path / "inputs", 500, recipe=recipe, **options)
    client = view(run_inline(simulation.run_file, tmp_path / "store", recipe=recipe))
    for each in client.get("releases/1")["layers"]:
        for level in (0, 2):
            shown = square(client, each["name"], each["epochs"][-1], level)
            assert shown[..., 3].any() or each["name"] in ("lai", "bgc", "pft"), each["name"]
    middle = dict(zip(("row", "col"), np.divide(client.viewer.contents.grid.shape.yx, 2)))
    assert [len(own["cells"]) > 2 for own in client.get("releases/1/facts", **middle)["epochs"]] == [True] * 2
    series = client.get("releases/1/series", **middle)
    assert None in series["masked"]
    scene = {"tile": series["tile"], "scene": series["scenes"][series["masked"].index(None)]}
    assert picture(client.get("releases/1/scene/chip", **scene, **middle))[16, 16, 3]
    assert all(-0.2 <= value <= 1.6 for value in series["values"]["nir"] if value is not None)
