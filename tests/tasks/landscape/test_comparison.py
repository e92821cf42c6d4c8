import json

import numpy as np
import pytest
import rasterio
from affine import Affine

import landloom
from tests.support import UTM, cli, write_tif


def test_a_summary_has_class_shares(tmp_path):
    values = np.repeat([[1] * 7 + [2] * 3 + [2] * 10], 10, axis=0).astype(np.uint8)
    path = write_tif(tmp_path / "map.tif", values, "EPSG:4326", Affine(0.005, 0, 10, 0, -0.005, 0.05))
    with rasterio.open(landloom.summarise(path, tmp_path / "cmg.tif", legend="igbp")) as source:
        assert source.read()[:, 0].tolist() == [[1, 2], [70, 0], [30, 100]]
        assert (source.descriptions[1], source.transform.c) == ("evergreen needleleaf forest, %", pytest.approx(10))


def test_two_maps_are_compared_class_by_class(woods, tmp_path):
    other = write_tif(
        tmp_path / "other.tif", np.array([[42, 81], [81, 81]], np.uint8), "EPSG:5070", UTM @ Affine.scale(45)
    )
    result = json.loads(cli("compare", other, woods, "--legend", "nlcd", "--json").stdout)
    assert result["classes"]["evergreen forest"] == pytest.approx(
        {"first_ha": 182.25, "second_ha": 89.1, "both_ha": 81}, 1e-4
    )
    assert result["agreement"] == pytest.approx(1 - (1125 + 90) / 8100)
