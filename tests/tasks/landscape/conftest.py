import numpy as np
import pytest

from tests.support import write_tif


@pytest.fixture
def woods(tmp_path):
    """A square of 900 m, one of 270 m that lies 450 m east of it, and a speck."""
    values = np.full((90, 90), 81, np.uint8)
    values[15:45, 15:45] = values[15:24, 60:69] = values[75:78, 75:78] = 42
    return write_tif(tmp_path / "woods.tif", values, "EPSG:5070")
