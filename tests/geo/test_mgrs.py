import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from landloom.geo import coordinates
from landloom.geo.mgrs import Mgrs


@given(st.floats(-179.9, 179.8), st.floats(-79, 83))
def test_every_place_has_a_tile_whose_name_leads_back_to_it(lon, lat):
    area = shapely.box(lon, lat, lon + 0.1, lat + 0.1)
    cells = [Mgrs().cell(place) for place in Mgrs().near(area)]
    assert [Mgrs().place(cell.id) for cell in cells] == [cell.place for cell in cells]
    assert shapely.union_all([coordinates.footprint(cell.box) for cell in cells]).buffer(0.003).contains(area)


@pytest.mark.parametrize(
    ("lon", "lat", "name"),
    [(2.35, 48.85, "31UDQ"), (151.2, -33.87, "56HLH"), (5.32, 60.39, "32VKN"), (15.63, 78.22, "33XWG")],
)
def test_the_squares_of_paris_sydney_bergen_and_longyearbyen(lon, lat, name):
    assert [Mgrs().cell(place).id for place in Mgrs().near(shapely.Point(lon, lat).buffer(1e-4))] == [name]
