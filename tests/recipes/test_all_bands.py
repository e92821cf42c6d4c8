"""`auto` with radar and other bands. The series are simulated; `canada` and `alphaearth` are real."""

import numpy as np
import pytest
import rasterio

import landloom
from benchmarks.accuracy import radar
from landloom.sources.imagery.scene import REFLECTIVE
from landloom.tasks.filling.steps import SEEN_OTHERWISE
from tests.support import (
    assert_same_pixels,
    at_sites,
    layer,
    published,
    read,
    run_inline,
    update_inline,
    write_tif,
)


def accuracy_and_baseline(store, with_radar, epoch, where=np.s_[:]):
    """The map's, and that of a map of the commonest class."""
    truth = with_radar.parent / f"truth/landcover_{epoch}.tif"
    true = read(truth)[where]
    return np.mean(layer(store, epoch=epoch, like=truth)[where] == true), np.bincount(true.ravel()).max() / true.size


def test_a_pixel_that_only_radar_sees_is_mapped(with_radar, mapped_with_radar):
    like, south = with_radar.parent / "dem.tif", np.s_[38:]
    assert (layer(mapped_with_radar, epoch=2017, like=like)[south] == 255).all()
    assert (layer(mapped_with_radar, "filled", 2018, like)[south] == SEEN_OTHERWISE).all()
    assert np.mean(layer(mapped_with_radar, "filled", 2018, like)[:20] == SEEN_OTHERWISE) < 0.1
    accuracy, baseline = accuracy_and_baseline(mapped_with_radar, with_radar, 2018, south)
    assert accuracy > max(0.65, baseline + 0.15)


def test_radar_that_the_labels_lack_leaves_no_pixel_unmapped(with_radar, tmp_path):
    """The labels are in the north and radar only in the south, which Landsat sees in another year."""
    inputs = with_radar.parent
    with rasterio.open(inputs / "labels.tif") as labels:
        place, rows = (labels.crs, labels.transform), np.indices(labels.shape)[0]
        north = write_tif(tmp_path / "north.tif", np.where(rows < 20, labels.read(1), 255), *place, nodata=255)
    for path in inputs.glob("radar/*IW2_2018*"):
        write_tif(tmp_path / "radar" / path.name, np.where(rows > 36, read(path), 0), *place)
    for name in REFLECTIVE:
        write_tif(tmp_path / f"earlier/20170615_{name}.tif", read(inputs / "truth/landcover_2017.tif") / 500, *place)
    imagery = [str(inputs / "scenes/L*_0?????_2018*"), str(tmp_path / "earlier"), str(tmp_path / "radar")]
    labels = [{"path": str(north), "year": 2018, "legend": "nlcd"}]
    store = run_inline(with_radar, tmp_path / "store", epochs=[2017, 2018], imagery=imagery, labels=labels)
    assert (layer(store, epoch=2018, like=north)[38:] != 255).all()


@pytest.mark.case
def test_block_size_changes_no_pixel(with_radar, mapped_with_radar, tmp_path):
    assert_same_pixels(mapped_with_radar, run_inline(with_radar, tmp_path, block_size=19))


@pytest.mark.case
def test_radar_alone_is_mapped_and_updated(with_radar, tmp_path):
    settings = {"imagery": ["radar"], "epochs": [2018, 2019]}
    before = published(store := run_inline(with_radar, tmp_path / "store", **settings))
    assert update_inline(with_radar, store, **settings).message == "Added 2020."
    assert before.items() < published(store).items()
    accuracy, baseline = accuracy_and_baseline(store, with_radar, 2020)
    assert accuracy > max(0.75, baseline + 0.3)
    with rasterio.open(landloom.export(store, "image", tmp_path / "image.tif")) as image:
        assert image.descriptions == ("vv", "vh")


@pytest.mark.case
@pytest.mark.parametrize(
    ("steady", "altered"),
    [
        ("Landsat", "Landsat, and radar from the third year"),
        ("Radar, one orbit", "Radar, one orbit lost after two years"),
        ("Radar, one orbit", "Radar, one orbit and then the other"),
    ],
)
def test_bands_and_orbits_that_come_or_go_make_no_false_change(tmp_path, steady, altered):
    """As a mean of two landscapes, for one field of so small a landscape is 0.2 % of it."""
    found = [
        [radar.mapped_errors(radar.with_radar(tmp_path / str(seed), seed, orbits, 128), sources) for seed in (3, 4)]
        for orbits, sources in (radar.CASES[steady], radar.CASES[altered])
    ]
    (accuracy, false, missed), (new_accuracy, new_false, new_missed) = np.mean(found, axis=1)
    assert new_false < false + 0.002
    assert new_missed < missed + 0.15
    assert new_accuracy > accuracy - 0.03


@pytest.mark.case
def test_red_edge_and_radar_help_on_canadian_crops(data, tmp_path):
    sites = data / "canada/sites-0.csv"
    six, everything = (
        at_sites(run_inline(data / "canada/run-0.yaml", tmp_path / str(wanted), auto__all_bands=wanted), sites)
        for wanted in (False, True)
    )
    assert everything["accuracy"] > six["accuracy"] + 0.04
    assert everything["macro_f1"] > six["macro_f1"] + 0.02


@pytest.mark.case
def test_alphaearths_64_bands_are_learnt_from(data, tmp_path):
    """A random forest has 0.678 over the three splits, and nine equal classes give a constant map 0.11."""
    store = run_inline(data / "alphaearth/run-0.yaml", tmp_path / "store")
    assert at_sites(store, data / "alphaearth/sites-0.csv")["macro_f1"] > 0.67
