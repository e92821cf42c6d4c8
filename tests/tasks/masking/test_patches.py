from types import SimpleNamespace

import numpy as np

from landloom.geo import coordinates
from landloom.store.references import Ref
from landloom.tasks.masking.series import Series, SeriesReader
from tests.support import UTM


def test_patches_are_spread_within_a_scenes_footprint():
    def masks(window):  # a diamond, which fills half of its square
        return np.array([abs(window.row + 32 - 3500) + abs(window.col + 32 - 3500) < 3500])

    store = SimpleNamespace(raster=lambda _: SimpleNamespace(read=masks))
    box = coordinates.make_box("EPSG:32617", UTM[:6], (7000, 7000))
    patches = SeriesReader(store, Series(box, (), Ref("masks"))).patches
    assert len(set(patches)) == 144
    assert all(masks(patch) for patch in patches)
    assert np.ptp([patch[:2] for patch in patches], axis=0).min() > 5500
