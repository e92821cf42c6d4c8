import numpy as np
import rasterio

from landloom.simulate import coarse, simulate
from landloom.simulate.archive import GEORGIA
from landloom.simulate.landscape import make_landscape
from landloom.store.store import Store
from landloom.tasks.corrections import registration
from landloom.tasks.masking import leaf_on
from tests.artifacts import markers
from tests.support import observations, run_inline, write_tif


def test_leaf_off_images_are_rejected_and_an_offset_is_measured():
    ndvi = np.repeat([[4000, 8000], [8500, 8000], [8300, -32768], [8400, 8000]], 100, axis=1).astype(np.int16)
    assert (leaf_on.chosen(ndvi, 2), leaf_on.chosen(ndvi, 9)) == ([1, 3], [1, 2, 3])
    ground = np.random.default_rng(0).integers(0, 3000, (80, 80), np.int16)
    assert registration.offset([ground[5:69, 10:74]], [ground[8:72, 8:72]]) == (3, -2)


def test_a_shifted_scene_is_put_back_and_checked_against_modis(tmp_path):
    simulation = simulate(tmp_path, size=128, years=[2010], scenes_per_year=3, cloudiness=0.0)
    days = [each.date for each in observations(tmp_path / "scenes")[0]]
    landscape = make_landscape(128, [2010], 0, GEORGIA)
    coarse.write_mcd43a4(Store(str(tmp_path)), landscape, days[1:2])
    for path in tmp_path.glob(f"scenes/*_{days[2]:%Y%m%d}_*/*.TIF"):
        with rasterio.open(path) as source:
            values, place = source.read(1), {"crs": source.crs, "transform": source.transform, "nodata": source.nodata}
        write_tif(path, np.roll(values, (3, -2), (0, 1)), **place)
    settings = {
        "features__registration": True,
        "ancillary__modis_reflectance": "MCD43A4",
        "grid": {"crs": "EPSG:32617"},
    }
    store = run_inline(simulation.run_file, tmp_path / "out", training__samples=500, **settings)
    assert np.subtract(*np.array(markers(store, "register")[0]["shifts"])[[2, 0]]).tolist() == [3, -2]
    assert [r2 > 0.95 for r2 in markers(store, "check_against_modis")[0]["r2"].values()] == [True]
