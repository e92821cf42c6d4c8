from datetime import date

import netCDF4
import numpy as np
import pytest
import rasterio
import shapely
from affine import Affine

import landloom
from landloom.geo import coordinates
from landloom.sources.ancillary import air, layers
from landloom.sources.labels.formats.maps import find_surface
from tests.support import write_tif

GROUND = shapely.box(-85, 33, -83, 35)
PLACE = coordinates.make_box(coordinates.LONLAT, (1.0, 0.0, -85.0, 0.0, -1.0, 35.0), (2, 2))
WORLD = {"crs": "EPSG:4326", "transform": Affine(0.05, 0, -180, 0, -0.05, 90)}


def test_water_vapour_as_ncep_gives_it(tmp_path):
    """Packed kg/m², in hours since 1800, from 0 to 360° and with no CRS."""
    with netCDF4.Dataset(tmp_path / "pr_wtr.eatm.2001.nc", "w") as out:
        hours = 24.0 * ((date(2001, 1, 1) - date(1800, 1, 1)).days + np.array([0, 180]))
        axes = {"time": hours, "lat": np.arange(90, -91, -2.5), "lon": np.arange(0, 360, 2.5)}
        for (name, values), units in zip(
            axes.items(), ("hours since 1800-01-01 00:00:0.0", "degrees_north", "degrees_east")
        ):
            out.createDimension(name, len(values))
            out.createVariable(name, "f8", (name,)).units = units
            out[name][:] = values
        water = out.createVariable("pr_wtr", "i2", tuple(axes))
        water.setncatts({"units": "kg/m^2", "scale_factor": 0.01, "add_offset": 277.65})
        water[0], water[1] = 8.0, 42.0
    days, notes = [date(2001, 1, 3), date(2001, 7, 1), date(2001, 11, 1)], []
    found = air.find_air(str(tmp_path), "water_vapour", GROUND, days, notes)
    assert [found[air.serving(found, day)].nearest(PLACE).mean() for day in days[:2]] == pytest.approx(
        [0.8, 4.2], abs=0.01
    )
    assert air.serving(found, days[2]) is None
    assert "2001-11-01" in notes[0]


def test_files_by_date_and_units_by_their_values(tmp_path):
    place = {"crs": "EPSG:4326", "transform": PLACE.affine}
    for name, value in (("ozone/L3_ozone_20010324.tif", 0.28), ("ozone/L3_ozone_2001200.tif", 0.35), ("p.tif", 98_000)):
        write_tif(tmp_path / name, np.full((2, 2), value, np.float32), **place)
    ozone = air.find_air(str(tmp_path / "ozone"), "ozone", GROUND, [date(2001, 7, 18)], [])
    assert list(ozone) == [date(2001, 7, 19)]
    assert ozone[date(2001, 7, 19)].nearest(PLACE) == pytest.approx(350)
    pressure = air.find_air(str(tmp_path / "p.tif"), "pressure", GROUND, [date(2001, 7, 18)], [])
    assert pressure[air.UNDATED].nearest(PLACE) == pytest.approx(980)
    with pytest.raises(landloom.InputError, match="no water vapour"):
        air.find_air(str(tmp_path / "p.tif"), "water_vapour", GROUND, [date(2001, 7, 18)], [])


def test_each_file_of_a_series_has_its_own_units(tmp_path):
    days = [date(2001, 7, 1), date(2002, 7, 1)]
    for day, value, units in zip(days, (8.0, 2.5), ("mm", "cm")):
        path = tmp_path / f"water_{day}.tif"
        write_tif(path, np.full((2, 2), value, np.float32), crs="EPSG:4326", transform=PLACE.affine)
        with rasterio.open(path, "r+") as dataset:
            dataset.units = (units,)
    found = air.find_air(str(tmp_path), "water_vapour", GROUND, days, [])
    assert [found[day].nearest(PLACE).mean() for day in days] == pytest.approx([0.8, 2.5])


@pytest.mark.parametrize(("stored", "percent"), [(5, 5), (0.05, 5)])
def test_cropland_in_a_global_layer_whose_centre_is_sea(tmp_path, stored, percent):
    values = np.zeros((3600, 7200), np.float32)
    values[1100:1140, 1900:1940] = stored
    surface = find_surface(str(write_tif(tmp_path / "crops.tif", values, tiled=True, compress="lzw", **WORLD)))
    assert layers.in_percent(surface, GROUND).nearest(PLACE) == pytest.approx(percent)
