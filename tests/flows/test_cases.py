"""The real cases, unchanged."""

import numpy as np
import pytest

import landloom
from tests.support import layer, run_inline, score


@pytest.mark.parametrize(("case", "accuracy"), [("gewata", 0.915), ("zion", 0.745)])
def test_a_30_m_map_from_a_480_m_one(shared, tmp_path, case, accuracy):
    store = run_inline(shared / f"cases/{case}.yaml", tmp_path / "store")
    landloom.export(store, "landcover", tmp_path / "map.tif")
    assert score(shared, tmp_path / "map.tif", shared / f"data/{case}/reference_landcover.tif")["accuracy"] >= accuracy


def test_chiapas_is_mapped_under_its_clouds(shared, tmp_path):
    store = run_inline(shared / "cases/chiapas.yaml", tmp_path)
    cloudy = layer(store, "filled", 2002) == 2
    assert 0.1 < cloudy.mean() < 0.7
    before, after = layer(store, epoch=1999), layer(store, epoch=2002)
    assert set(np.unique(after)) == {1, 2, 3, 4, 5}
    assert np.mean((before == after)[cloudy]) > 0.95


def test_chehalis_keeps_its_clearings_and_does_not_flicker(shared, tmp_path):
    store = run_inline(shared / "cases/chehalis.yaml", tmp_path)
    maps = np.array([layer(store, epoch=year) for year in range(2000, 2006)])
    assert ((maps[:-2] == maps[2:]) & (maps[:-2] != maps[1:-1])).any(axis=0).mean() <= 0.005
    change = layer(store, "change", 2003)
    assert change[77, 123] > 0
    assert change[126, 120] > 0
