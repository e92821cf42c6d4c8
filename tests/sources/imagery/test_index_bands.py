"""Indices as a manifest's bands."""

from datetime import date, timedelta

import numpy as np
import pytest

import landloom
from tests.support import edit, layer, plan_of, run_inline, write_tif

DAYS = np.arange(23) * 16 + 4


def archive(folder, band="ndvi", scale=0.0001, more=()):
    """Water, an early crop and a late one, in strips. The two crops change places in the second year."""
    rng = np.random.default_rng(0)
    curves = np.array([0 * DAYS - 3000, *(2000 + 6000 * np.exp(-(((DAYS - peak) / 40) ** 2)) for peak in (150, 230))])
    first = np.repeat(np.arange(3), 12)[:, None] + np.zeros(36, int)
    truth = {2010: first, 2011: np.array([0, 2, 1])[first]}
    rows = ["path,date,band,index,scale", *more]
    for year, classes in truth.items():
        write_tif(folder / f"{year}.tif", rng.normal(curves.T[:, classes], 300).astype(np.int16))
        rows += [
            f"{year}.tif,{date(year, 1, 1) + timedelta(int(day))},{band},{n},{scale}" for n, day in enumerate(DAYS, 1)
        ]
    (folder / "images.csv").write_text("\n".join(rows))
    write_tif(folder / "labels.tif", (first + 1).astype(np.uint8))
    keys = {"imagery": [{"manifest": "images.csv"}], "labels": [{"path": "labels.tif", "year": 2010}]}
    return edit(folder / "run.yaml", name="a", epochs=[2010, 2011], **keys), truth


@pytest.mark.case
@pytest.mark.parametrize("band", ["NDVI", "evi", "nbr"])
def test_an_index_alone_maps_a_rotation_from_one_years_labels(tmp_path, band):
    run_file, truth = archive(tmp_path, band)
    store = run_inline(run_file, tmp_path / "out")
    for year, classes in truth.items():
        assert np.mean(layer(store, epoch=year) == classes + 1) > 0.98
    assert np.median(layer(store, "image")[:12]) == pytest.approx(-3000, abs=50)


def test_an_index_beside_a_few_dates_of_reflectance(tmp_path):
    write_tif(tmp_path / "bands.tif", np.array([np.full((36, 36), 1000), np.full((36, 36), 3000)], np.int16))
    more = [
        f"bands.tif,{year}-07-01,{band},{n},0.0001" for year in (2010, 2011) for n, band in ((1, "red"), (2, "nir"))
    ]
    run_file, truth = archive(tmp_path, more=more)
    assert plan_of(run_file)[0].bands[2010] == ("red", "nir", "ndvi")
    assert np.mean(layer(run_inline(run_file, tmp_path / "out")) == truth[2011] + 1) > 0.98


def test_an_unscaled_index_is_refused(tmp_path):
    with pytest.raises(landloom.InputError, match=r"ndvi is about \d{4}.*between -1 and 1"):
        plan_of(archive(tmp_path, scale=1)[0])
