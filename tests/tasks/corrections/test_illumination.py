import numpy as np
import pytest

from landloom.tasks.corrections import illumination


def test_the_rotation_correction():
    light = illumination.relative_illumination(np.array(0.5), np.array(0.0), 30, 180)  # 30° away from the sun: IC 0.5
    assert illumination.rotated(0.25, 0.2, light) == pytest.approx(0.32321, abs=1e-5)
    shade, patches = np.tile(np.linspace(-0.3, 0.3, 100), 2) + np.repeat([0, 0.2], 100), np.repeat([0, 1], 100)
    assert illumination.fitted_slope(0.2 * shade + patches, shade, patches) == pytest.approx(0.2)
