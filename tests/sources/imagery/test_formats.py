"""Formats and faults of which there is no real sample. The files here are made up."""

import shutil

import numpy as np
import pytest
from affine import Affine
from pyhdf.SD import SD, SDC

import landloom
from landloom.geo import coordinates
from landloom.geo.windows import Window
from landloom.kernels.compiler import NODATA
from landloom.sources.imagery.quality import CLEAR, CLOUD, FILL, SATURATED, SHADOW, SNOW, decode
from landloom.store.jobs import Job
from landloom.store.store import Store
from landloom.store.work import Reader
from landloom.tasks.masking.detection import detect
from tests.support import (
    UTM,
    copy_of,
    edit,
    layer,
    observations,
    plan_of,
    read,
    run_inline,
    small_archive,
    states,
    write_scene,
    write_tif,
)

NAME = "LC08_L2SP_018037_20150601_20200909_02_T1"
ONES = np.ones((4, 4), np.uint16)


@pytest.mark.parametrize(
    ("coding", "expected"),
    [
        ("qa_pixel", {1: FILL, 21824: CLEAR, 21952: CLEAR, 22280: CLOUD, 23888: SHADOW, 30048: SNOW, 5504: CLEAR}),
        ("pixel_qa", {1: FILL, 66: CLEAR, 68: CLEAR, 322: CLEAR, 72: SHADOW, 80: SNOW, 224: CLOUD}),
        ("bqa", {1: FILL, 672: CLEAR, 2720: CLEAR, 752: CLOUD, 928: SHADOW, 1696: SNOW, 676: SATURATED}),
        ("fmask", {0: CLEAR, 1: CLEAR, 2: SHADOW, 3: SNOW, 4: CLOUD, 255: FILL}),
        ("qa_radsat_tm", {0: CLEAR, 1: SATURATED, 32: CLEAR, 512: FILL}),
        ("radsat_qa_tm", {2: SATURATED, 64: CLEAR}),
    ],
)
def test_quality_codings(coding, expected):
    assert decode(coding, np.array(list(expected), np.uint16)).tolist() == list(expected.values())


def test_fill_in_one_row_neither_hides_nor_clears_the_next(tmp_path):
    write_scene(tmp_path, NAME, [[10_000, 20_000, 20_000, 0]], [[21824, 1, 1, 1]])
    write_scene(tmp_path, NAME.replace("018037", "018038"), [[0, 12_000, 30_000, 0]], [[1, 21824, 22280, 1]])
    (seen,), _ = observations(tmp_path)
    box = seen.scenes[0].grid
    assert seen.states(box).tolist() == [[CLEAR, CLEAR, CLOUD, FILL]]
    assert seen.read(box, ["red"]).ravel().tolist() == [750, 1300, 6250, NODATA]


def test_newer_copies_win_and_the_unusable_is_listed(tmp_path):
    for name in (NAME, NAME.replace("20200909", "20240101"), "LC08_CU_024014_20150602_20210502_02"):
        write_scene(tmp_path, name, ONES, ONES)
    for name in ("LM05_L1TP_018037_19850601_20200909_02_T2_B1", "LT50180372000100XXX01_B4", "holiday"):
        write_tif(tmp_path / f"{name}.TIF", ONES)
    seen, skipped = observations(tmp_path)
    assert [each.scenes[0].id[-14:] for each in seen] == ["20240101_02_T1", "02_20210502_02"]
    reasons = " ".join(entry.reason for entry in skipped)
    assert len(skipped) == 4
    assert all(words in reasons for words in ("replaced by", "MSS", "without its MTL", "its name gives none"))
    assert len(observations(tmp_path, exclude=["*_CU_*"])[0]) == 1


def test_hls(tmp_path):
    layers = {"B04": np.array([[500, -9999, 1]], np.int16), "B10": np.array([[2501] * 3], np.int16)}
    for name, values in (layers | {"Fmask": np.array([[64, 255, 8]], np.uint8)}).items():
        write_tif(tmp_path / f"HLS.L30.T19LDD.2022165T144027.v2.0.{name}.tif", values)
    (seen,), _ = observations(tmp_path)
    box = seen.scenes[0].grid
    assert (str(seen.date), seen.states(box).tolist()) == ("2022-06-14", [[CLEAR, FILL, SHADOW]])
    assert seen.read(box, ["red", "thermal", "nir"])[:, 0, 0].tolist() == [500, 2982, NODATA]


def test_gweld(tmp_path):
    file = SD(str(tmp_path / "L57.Globe.month09.2010.hh09vv04.h6v1.doy247to273.NBAR.v3.0.hdf"), SDC.WRITE | SDC.CREATE)
    layers = {
        "Band3_SRF_REF": [400, 400, 400, 400, -32768],
        "Band61_TOA_BT": [2001] * 5,
        "DT_Cloud_State": [0, 1, 0, 200, 0],
        "ACCA_State": [0, 1, 1, 0, 0],
        "Saturation_Flag": [32, 0, 0, 4, 0],
    }
    for name, values in layers.items():
        file.create(name, SDC.INT16, (1, 5))[:] = np.array([values], np.int16)
    file.end()
    (seen,), _ = observations(tmp_path)
    box = seen.scenes[0].grid
    assert (box.affine.c, box.affine.f) == pytest.approx((-9054454.678, 5400902.599), abs=0.01)
    assert seen.states(box).tolist() == [[CLEAR, CLOUD, CLEAR, SATURATED, FILL]]  # cloud needs both masks
    assert seen.read(box, ["red", "thermal"])[:, 0, 0].tolist() == [400, 2932]


@pytest.mark.parametrize("detector", ["fmask", "acca"])
def test_a_cloud_and_its_shadow_are_found_but_not_bright_sand_or_a_dark_stand(tmp_path, detector):
    def disc(row, col):
        return np.hypot(*(np.indices((200, 200)) - np.array([row, col])[:, None, None])) < 12

    # The sun is due east at 45°, so a cloud at 1,500 m throws its shadow 50 pixels west.
    cloud, shadow, sand, stand = disc(100, 130), disc(100, 80), disc(30, 30), disc(170, 80)
    name = "LC08_L1TP_018037_20150601_20200909_02_T1"
    spectra = {2: (0.09, 0.5, 0.07, 0.22), 3: (0.08, 0.5, 0.05, 0.3), 4: (0.05, 0.5, 0.03, 0.38)}
    spectra |= {5: (0.3, 0.55, 0.12, 0.45), 6: (0.15, 0.4, 0.05, 0.55), 7: (0.07, 0.3, 0.02, 0.5)}
    for number, (ground, *others) in spectra.items():
        values = np.select([cloud, shadow | stand, sand], others, ground)
        write_tif(tmp_path / f"{name}_B{number}.TIF", ((values * 0.7071 + 0.1) / 2e-5).astype(np.uint16))
    write_tif(tmp_path / f"{name}_B10.TIF", np.where(cloud, 21_500, 27_000).astype(np.uint16))
    keys = [f"REFLECTANCE_{key}_BAND_{n} = {value}" for n in spectra for key, value in (("MULT", 2e-5), ("ADD", -0.1))]
    keys += [
        "RADIANCE_MULT_BAND_10 = 3.342E-04",
        "RADIANCE_ADD_BAND_10 = 0.1",
        "SUN_ELEVATION = 45",
        "SUN_AZIMUTH = 90",
    ]
    (tmp_path / f"{name}_MTL.txt").write_text("\n".join(keys))
    (seen,), _ = observations(tmp_path)
    store, step = Store.at(tmp_path / "store"), detect(scene=seen.scenes[0], detector=detector)
    Job(store, step, 64).run()
    found = Reader(store).raster(step["states"]).band(Window(0, 0, 200, 200))
    assert np.mean(found[cloud] == CLOUD) > 0.95
    assert np.mean(found[shadow] == SHADOW) > 0.95
    assert np.mean(found[~cloud & ~shadow] == CLEAR) > 0.999


def test_one_run_mixes_tm_etm_oli_archives_and_scenes_that_lack_a_band(tmp_path):
    simulation = small_archive(tmp_path / "in", 500, cloudiness=0.02)
    folders = sorted((tmp_path / "in/scenes").iterdir())
    assert {folder.name[:4] for folder in folders} == {"LT05", "LE07", "LC08"}
    next(folders[0].glob("*SR_B7.TIF")).unlink()
    for folder, kind in zip(folders[1:3], ("tar", "gztar")):
        shutil.make_archive(str(folder), kind, folder)
        shutil.rmtree(folder)
    store = run_inline(simulation.run_file, tmp_path / "out")
    for year, truth in simulation.truth.items():
        copied = np.mean(read(tmp_path / "in/labels.tif", like=truth) == read(truth))
        assert np.mean(layer(store, epoch=year, like=truth) == read(truth)) > copied + 0.08


def test_a_truncated_tar_fails_its_tile_by_name_and_a_frozen_list_ignores_new_scenes(small, tmp_path):
    run_file = edit(copy_of(small, tmp_path / "in"), epochs=[2010], grid={"tile_size": 500})
    store, folder = run_inline(run_file, tmp_path / "out"), next((tmp_path / "in/scenes").glob("LT05*"))
    name = folder.name[:17] + "20100707" + folder.name[25:]
    with open(shutil.make_archive(str(folder.with_name(name)), "tar", folder), "r+b") as archive:
        archive.truncate(20_000)
    assert landloom.run(run_file, store=store, frozen=True).computed == 0
    assert states(run_inline(run_file, store)) == {"x000y000": "failed"}
    assert f"{name}.tar: the archive is damaged" in landloom.status(store).failed[0].error


def test_no_scene_is_lost_at_180(tmp_path):
    places = {"EPSG:32660": (818_000, "074071"), "EPSG:32601": (180_000, "073071")}
    for crs, (east, path) in places.items():
        place = {"crs": crs, "transform": Affine(30, 0, east, 0, -30, -1_860_000)}
        write_scene(
            tmp_path / "scenes",
            NAME.replace("018037", path),
            np.full((90, 90), 9000),
            np.full((90, 90), 21824),
            **place,
        )
    write_tif(tmp_path / "map.tif", np.ones((180, 360), np.uint8), "EPSG:4326", Affine(1, 0, -180, 0, -1, 90))
    run = {"name": "fiji", "epochs": [2015], "imagery": ["scenes"], "labels": [{"path": "map.tif", "year": 2015}]}
    for area in ({}, {"area": {"bbox": [179.9, -17, -179.9, -16.7]}}):
        plan, _ = plan_of(edit(tmp_path / "run.yaml", **run, **area))
        assert (plan.scenes, len(plan.tiles)) == (2, 1)
        assert max(plan.tiles[0].box.shape) < 1500


def test_headers_give_the_grid_that_gdal_does(tmp_path):
    for day, shift in (("01", 0), ("17", 7)):
        write_scene(
            tmp_path, NAME.replace("0601", f"06{day}"), ONES, ONES, transform=UTM @ Affine.translation(shift, -shift)
        )
    for seen in observations(tmp_path)[0]:
        assert coordinates.box_values(seen.scenes[0].grid) == coordinates.box_values(seen.scenes[0].bands["red"].grid())
