"""Imagery that has been through Earth Engine, QGIS, xarray, FORCE or a browser."""

import shutil
import zipfile
from datetime import date

import numpy as np
import pyproj
import pytest
import rasterio
import rasterio.shutil
import xarray
from affine import Affine

import landloom
from landloom.geo import coordinates
from landloom.io.files import File
from landloom.kernels.compiler import NODATA
from landloom.settings.entries import Imagery
from landloom.sources.imagery import quality
from landloom.sources.imagery.scene import REFLECTIVE
from landloom.sources.inventory import take_inventory
from tests.support import UTM, edit, observations, plan_of, write_tif

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

ID = "LC08_L2SP_018037_20200615_20200901_02_T1"
BOX = coordinates.make_box("EPSG:32617", UTM[:6], (20, 30))
TRUE = np.array([300, 600, 500, 3000, 1800, 900])[:, None, None] + np.arange(600).reshape(20, 30)
"""Reflectance × 10,000."""
STORED = np.rint((TRUE / 10_000 + 0.2) / 2.75e-5).astype(np.uint16)
OLI = [f"SR_B{number}" for number in range(2, 8)]


def product(folder, values=STORED, name="{id}_{band}.TIF", **place):
    for band, own in zip((*OLI, "QA_PIXEL"), (*values, np.full(values.shape[1:], 21824, np.uint16))):
        write_tif(folder / name.format(id=ID, band=band), own, **place)
    return folder


def stack(path, values, names, tags=None, **options):
    with rasterio.open(write_tif(path, values, **options), "r+") as out:
        out.descriptions = tuple(names)
        out.update_tags(**tags or {})
    return path


def assert_true(folder, days=(date(2020, 6, 15),), **entry):
    found, skipped = observations(folder, **entry)
    assert [each.date for each in found] == list(days), skipped
    for each in found:
        np.testing.assert_allclose(each.read(BOX, REFLECTIVE), TRUE, atol=1)
    return [each.reason for each in skipped]


def run_file(folder, epochs=(2020,), **imagery):
    write_tif(folder / "labels.tif", (np.arange(600).reshape(20, 30) // 300 + 1).astype(np.uint8))
    keys = {"imagery": [imagery or {"path": "scenes"}], "labels": [{"path": "labels.tif", "year": 2020}]}
    return edit(folder / "run.yaml", name="a", epochs=list(epochs), **keys)


@pytest.mark.parametrize(
    "name",
    ["{id}_{band}_clip.tif", "Clip_{id}_{band}.tiff", "{id}_{band} (1).TIF", "{band}/{id}_site2_{band} - Copy.tif"],
)
def test_names_with_additions(tmp_path, name):
    assert assert_true(product(tmp_path, name=name)) == []


def test_an_entry_excludes_only_its_own_stacks(tmp_path):
    for folder, day in (("a", "20200615"), ("b", "20200701"), ("b", "20200717")):
        stack(tmp_path / folder / f"{ID.replace('20200615', day)}.tif", STORED, OLI)
    entries = [Imagery(path=str(tmp_path / "a")), Imagery(path=str(tmp_path / "b"), exclude=["*0615*", "*0701*"])]
    assert [scene.date for scene in take_inventory(entries, [2020]).scenes] == [date(2020, 6, 15), date(2020, 7, 17)]


def test_floats_under_a_products_names_are_not_scaled_twice(tmp_path):
    assert_true(product(tmp_path / "scenes", (TRUE / 10_000).astype(np.float32)))
    assert "scaled already" in " ".join(plan_of(run_file(tmp_path))[0].notes)


def test_other_numbers_under_a_products_names_are_refused(tmp_path):
    product(tmp_path / "scenes", TRUE.astype(np.int16))
    with pytest.raises(landloom.InputError, match="seem to have been rescaled"):
        plan_of(run_file(tmp_path))


def test_clips_are_joined_and_copies_and_damage_are_listed(tmp_path):
    product(tmp_path / "west", STORED[..., :18])
    product(tmp_path / "east", STORED[..., 12:], transform=UTM @ Affine.translation(12, 0))
    product(tmp_path / "a small one", STORED[:, :5, :5])
    whole = tmp_path / f"west/{ID}_SR_B5.TIF"
    shutil.copy(whole, whole.with_stem(f"{whole.stem} (1)"))
    whole.write_bytes(whole.read_bytes()[:500])
    (tmp_path / "notes.docx").touch()
    write_tif(tmp_path / f"west/{ID}_tasseled.tif", STORED[0])
    reasons = assert_true(tmp_path)
    assert sum("shows nothing" in reason for reason in reasons) == 7
    assert sum("another copy is used" in reason for reason in reasons) == 1
    assert len(reasons) == 10


def test_a_zipped_scene_beside_a_damaged_download(tmp_path):
    (tmp_path / "scenes").mkdir()
    with zipfile.ZipFile(path := tmp_path / f"scenes/{ID} (1).zip", "w", zipfile.ZIP_DEFLATED) as out:
        for file in product(tmp_path / "loose").iterdir():
            out.write(file, f"order/{file.name}")
    path.with_name(f"{ID}.zip").write_bytes(path.read_bytes()[:900])
    assert all("another copy is used" in reason for reason in assert_true(tmp_path / "scenes"))


@pytest.mark.parametrize(
    ("name", "values", "bands", "tags"),
    [
        ("LC08_018037_20200615.tif", STORED, OLI, None),
        ("site_2020-06-15.tif", (TRUE / 1e4), OLI, None),
        ("export.tif", TRUE.astype(np.int16), [name.upper() for name in REFLECTIVE], {"DATE_ACQUIRED": "2020-06-15"}),
        ("L5_2020167.tif", TRUE.astype(np.int16), ["B1", "B2", "B3", "B4", "B5", "B7"], None),
        ("series.tif", STORED, [f"LC08_018037_20200615_{band}" for band in OLI], None),
    ],
)  # fmt: skip
def test_stacks(tmp_path, name, values, bands, tags):
    stack(tmp_path / name, values, bands, tags)
    assert assert_true(tmp_path) == []


def test_a_stack_in_earth_engines_parts(tmp_path):
    for start in (0, 15):
        place = {"transform": UTM @ Affine.translation(start, 0)}
        stack(tmp_path / f"a_20200615-0000000000-{start:010d}.tif", STORED[..., start : start + 15], OLI, **place)
    assert assert_true(tmp_path) == []


@pytest.mark.parametrize(
    ("name", "bands", "cause"),
    [
        ("a_20200615.tif", ["B2", "B3", "B4", "B5", "B6", "B7"], "names no sensor"),
        ("LC08_20200615.tif", ["B2", "B3", "B4", "B5", "B6", "B7"], "Level-1 numbers"),
        (f"{ID}.tif", [""] * 6, "no descriptions"),
        ("a_20200615.tif", [f"Layer_{number}" for number in range(6)], "not named as a band of the ground"),
    ],
)
def test_a_stack_that_says_too_little_gives_the_true_cause(tmp_path, name, bands, cause):
    stack(tmp_path / "scenes" / name, STORED, bands)
    with pytest.raises(landloom.InputError, match=cause) as caught:
        plan_of(run_file(tmp_path))
    assert "There are scenes from 2020" not in str(caught.value)


@pytest.mark.parametrize("way", ["zeros", "nan", "huge", "mask", "alpha"])
def test_every_way_of_saying_no_data(tmp_path, way):
    gaps = np.arange(600).reshape(20, 30) < 100
    fill = {"zeros": 0, "nan": np.nan, "huge": -1.7e308}.get(way, 777)
    values = np.where(gaps, fill, TRUE).astype(np.float64 if way in ("nan", "huge") else np.uint16)
    if way == "alpha":
        values = np.concatenate([values[:3], 65535 * ~gaps[None]]).astype(np.uint16)
    options = {"photometric": "RGB", "alpha": "YES"} if way == "alpha" else {}
    path = stack(
        tmp_path / "a_20200615.tif", values, ["blue", "green", "red", ""] if options else REFLECTIVE, **options
    )
    if way == "mask":
        with rasterio.open(path, "r+") as out:
            out.write_mask(~gaps)
    (found,), _ = observations(tmp_path)
    np.testing.assert_array_equal(found.states(BOX) == quality.FILL, gaps)
    assert NODATA not in found.read(BOX, ["red"])[0][~gaps]


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("name", "options"), [("c.nc", {}), ("c.zarr", {"zarr_format": 2}), ("c.zarr", {"zarr_format": 3})]
)
@pytest.mark.parametrize("step", [1, -1])
def test_cubes_as_xarray_writes_them(tmp_path, name, options, step):
    days = np.array(["2020-06-15T16:05", "2020-07-01T16:05"], "datetime64[ns]")
    places = {"x": UTM.c + 15 + 30 * np.arange(30), "y": (UTM.f - 15 - 30 * np.arange(20))[::step], "time": days}
    layers = {
        band: (("time", "y", "x"), np.array([own[::step] / 1e4] * 2), {"grid_mapping": "spatial_ref"})
        for band, own in zip(("blue", "green", "red", "nir08", "swir16", "swir22"), TRUE)
    }
    cube = xarray.Dataset(layers | {"spatial_ref": ((), 0, pyproj.CRS(32617).to_cf())}, places)
    for axis in "xy":
        cube[axis].attrs = {"standard_name": f"projection_{axis}_coordinate", "units": "m"}
    packing = {"red": {"dtype": "int16", "scale_factor": 1e-4, "_FillValue": -9999}}
    (cube.to_zarr if options else cube.to_netcdf)(tmp_path / name, encoding=packing, **options)
    assert assert_true(tmp_path, (date(2020, 6, 15), date(2020, 7, 1))) == []
    rows = "".join(f"{name},2020-07-01,{band}\n" for band in REFLECTIVE)
    (tmp_path / "m.csv").write_text(f"path,date,band\n{rows}")
    assert_true(None, (date(2020, 7, 1),), manifest=str(tmp_path / "m.csv"))


def test_a_datacube_of_force(tmp_path):
    bits = np.zeros((20, 30), np.int16)
    bits[0, :7] = 1, 2, 4, 8, 16, 32, 512
    write_tif(tmp_path / "X0069_Y0043/20200615_LEVEL2_LND08_BOA.tif", TRUE.astype(np.int16), nodata=-9999)
    write_tif(tmp_path / "X0069_Y0043/20200615_LEVEL2_LND08_QAI.tif", bits, nodata=1)
    assert assert_true(tmp_path) == []
    expected = [
        quality.FILL,
        quality.CLOUD,
        quality.CLOUD,
        quality.SHADOW,
        quality.SNOW,
        quality.CLEAR,
        quality.SATURATED,
    ]
    assert observations(tmp_path)[0][0].states(BOX)[0, :7].tolist() == expected


def test_a_vrt_changes_with_its_sources(tmp_path):
    rasterio.shutil.copy(write_tif(tmp_path / "a.tif", STORED), tmp_path / "a.vrt", driver="VRT")
    before = File(str(tmp_path / "a.vrt")).stamped()
    assert before.refreshed() == before
    write_tif(tmp_path / "a.tif", STORED[:, ::-1], compress="lzw")
    assert before.refreshed() != before


def test_a_manifest_without_indices(tmp_path):
    rows = "".join(f"a.tif,2020-06-15,{band},0.0001\n" for band in REFLECTIVE)
    (tmp_path / "m.csv").write_text(f"path,date,band,scale\n{rows}")
    stack(tmp_path / "a.tif", TRUE[::-1].astype(np.int16), REFLECTIVE[::-1])
    assert_true(None, manifest=str(tmp_path / "m.csv"))
    write_tif(tmp_path / "a.tif", TRUE.astype(np.int16))
    with pytest.raises(landloom.InputError, match="listed as both blue and green"):
        observations(None, manifest=str(tmp_path / "m.csv"))


def test_an_epoch_ten_times_another_and_one_that_lacks_a_band(tmp_path):
    for year in (2020, 2021):
        stack(tmp_path / f"{year}.tif", TRUE.astype(np.int16), REFLECTIVE)

    def planned(scale):
        rows = (f"{y}.tif,{y},{band},{s}\n" for y, s in ((2020, 1e-4), (2021, scale)) for band in REFLECTIVE[:5])
        (tmp_path / "m.csv").write_text("path,date,band,scale\n" + "".join(rows))
        return plan_of(run_file(tmp_path, (2020, 2021), manifest="m.csv"))[0]

    assert "The imagery of 2020, 2021 lacks swir2." in planned(1e-4).notes
    with pytest.raises(landloom.InputError, match="10 times as dark"):
        planned(1e-5)


def test_brackets_in_a_folder_are_no_pattern(tmp_path):
    assert_true(product(tmp_path / "site [a]/one").parent / "o*")


@pytest.mark.parametrize("grid", ["custom", "wrs2", "native"])
def test_pixels_that_are_kilometres_wide(data, tmp_path, grid):
    for scene in (data / "collection2").iterdir():
        (found,), _ = observations(scene)
        box = found.scenes[0].grid
        write_tif(tmp_path / "l.tif", (np.indices(box.shape)[0] % 2 + 1).astype(np.uint8), str(box.crs), box.affine)
        keys = {"imagery": [str(scene)], "labels": [{"path": "l.tif", "year": found.date.year}], "grid": grid}
        assert plan_of(edit(tmp_path / "run.yaml", name="a", epochs=[found.date.year], **keys))[0].tiles


def test_a_stack_takes_the_quality_layer_beside_it(tmp_path):
    stack(tmp_path / f"{ID}.tif", STORED, OLI)
    write_tif(tmp_path / f"{ID}_QA_PIXEL.TIF", np.full((20, 30), 22280, np.uint16))
    assert assert_true(tmp_path) == []
    assert (observations(tmp_path)[0][0].states(BOX) == quality.CLOUD).all()
