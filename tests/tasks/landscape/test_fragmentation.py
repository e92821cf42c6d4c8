import csv
import json

import numpy as np
import pytest
import shapely

import landloom
from landloom.geo import coordinates
from tests.support import UTM, cli, read, write_tif
from tests.tasks.landscape.maps import rows_of


def test_fragmentation_at_90_m_by_hand(woods, tmp_path):
    result = cli("fragmentation", woods, "--legend", "nlcd", "-o", tmp_path / "out")
    assert result.stdout.startswith("2 patches of 88.29 ha"), result.stderr
    assert [list(row.values()) for row in rows_of(tmp_path / "out/patches.csv")] == [
        ["1", "81.0", "540.0"],
        ["2", "7.29", "540.0"],
    ]
    assert read(tmp_path / "out/edge.tif")[9, 4:11].tolist() == [-1, 90, 180, 270, 360, 450, 450]
    assert read(tmp_path / "out/patch_area_5km.tif")[0, 0] == pytest.approx((100 * 81 + 9 * 7.29) / 109)
    with pytest.raises(landloom.InputError, match="which classes are forest"):
        landloom.fragmentation(woods, tmp_path / "out")


def test_zones_and_their_belts(woods, tmp_path):
    later = read(woods)
    later[15:25, 15:25] = 81
    square = coordinates.moved(shapely.box(*(UTM @ (15, 45)), *(UTM @ (45, 15))), "EPSG:5070", coordinates.LONLAT)
    feature = {"type": "Feature", "geometry": json.loads(shapely.to_geojson(square)), "properties": {"name": "=Park"}}
    (tmp_path / "park.geojson").write_text(json.dumps(feature))
    path = write_tif(tmp_path / "later.tif", later, "EPSG:5070")
    result = cli("zones", path, tmp_path / "park.geojson", "--since", woods, "--classes", "42", "--buffer", "0.3")
    park, belt = csv.DictReader(result.stdout.splitlines())
    assert [park[name] for name in ("zone", "mapped_ha", "forest_ha", "loss_ha", "gain_ha", "patches")] == [
        "'=Park",
        "81.0",
        "72.0",
        "9.0",
        "0.0",
        "1",
    ]
    assert float(belt["mapped_ha"]) == pytest.approx(4 * 27 + np.pi * 9, rel=0.02)
    assert belt["forest_ha"] == "0.0"
