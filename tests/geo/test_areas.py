import pyproj
import pytest

from landloom.geo import areas, coordinates
from landloom.geo.windows import Window


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "EPSG:32633", "EPSG:3035"])
def test_areas_are_true_on_any_crs(crs):
    x, y = coordinates.transform(coordinates.LONLAT, crs, 20, 65)
    side = 0.001 if crs == coordinates.LONLAT else 100
    box = coordinates.make_box(crs, (side, 0, float(x), 0, -side, float(y)), (300, 300))
    expected = (
        abs(pyproj.Geod(ellps="WGS84").geometry_area_perimeter(coordinates.footprint(box).segmentize(0.01))[0]) / 1e4
    )
    assert areas.hectares(box, Window.whole(box)).sum() == pytest.approx(expected, rel=1e-4)
