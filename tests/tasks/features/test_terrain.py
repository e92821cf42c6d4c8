import numpy as np
import pytest

from landloom.geo import coordinates, grids
from landloom.tasks.features import terrain


@pytest.mark.parametrize("crs", ["EPSG:32611", grids.SINUSOIDAL])
def test_slope_and_aspect_are_true_on_a_sheared_grid(crs):
    x, y = coordinates.transform(coordinates.LONLAT, crs, -117, 45)
    box = coordinates.make_box(crs, (30, 0, float(x), 0, -30, float(y)), (5, 5))
    rows, cols = np.indices((5, 5))
    _, lat = coordinates.transform(crs, coordinates.LONLAT, *(box.affine @ (cols, rows)))
    slope, aspect = terrain.slope_aspect(0.1 * 111_132 * (lat - 45), terrain.ground_axes(box))  # rising to the north
    assert np.degrees([slope[1, 1], aspect[1, 1]]) == pytest.approx([5.71, 180], abs=0.1)
