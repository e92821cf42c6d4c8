import numpy as np
import pytest

from landloom.geo import coordinates
from landloom.geo.windows import Window
from landloom.kernels.compiler import NODATA
from landloom.store import blocks
from landloom.store.artifacts import Bands
from landloom.store.steps import method
from landloom.tasks.filling.steps import PARTLY_FILLED, Gaps, fill
from tests.artifacts import computed

BOX = coordinates.make_box("EPSG:32617", (30, 0, 0, 0, -30, 0), (512, 1536))
WHOLE = Window.whole(BOX)
YEAR = np.random.default_rng(0).integers(500, 4000, WHOLE.shape)
SPRING = YEAR // 2 + 300


@method("test", version=1)
def composites(work, *, clouds):
    spring = SPRING.copy()
    for cloud in clouds:
        spring[cloud.within(WHOLE)] = NODATA

    def block(window):
        own = spring[window.within(WHOLE)]
        return {"year": YEAR[window.within(WHOLE)], "spring": own, "gaps": np.array([own < NODATA, own == NODATA])}

    layers = dict.fromkeys(("year", "spring"), Bands(("red_p50",))) | {"gaps": Bands(("year", "spring"), "uint8", 255)}
    work.write(BOX, layers, block)


@pytest.mark.parametrize(
    ("clouds", "blocks_read"),
    [
        ((), 0),
        ((Window(100, 100, 3, 3), Window(285, 318, 6, 5)), 2),
        ((Window(0, 0, 512, 512),), 6),
    ],
    ids=["none", "scattered", "a whole block"],
)
def test_gaps_are_filled_and_only_wide_ones_make_the_whole_tile_be_read(tmp_path, monkeypatch, clouds, blocks_read):
    own = composites(clouds=clouds)
    gaps = {"year": Gaps(own["year"], (), ()), "spring": Gaps(own["spring"], (), (own["year"].only("_p50"),))}
    step = fill(box=BOX, gaps=gaps, image="year")
    decoded, decode = [], blocks.decode

    def counted(data, bands, number, dtype, *others):
        decoded.append(dtype)
        return decode(data, bands, number, dtype, *others)

    monkeypatch.setattr(blocks, "decode", counted)
    reader = computed(tmp_path, step)
    assert decoded.count("int16") == blocks_read
    patch, filled = (reader.raster(step[name]).band(WHOLE) for name in ("spring", "filled"))
    clouded = reader.raster(own["spring"]).band(WHOLE) == NODATA
    np.testing.assert_array_equal(patch != NODATA, clouded)
    np.testing.assert_array_equal(filled, PARTLY_FILLED * clouded)
    assert np.abs(patch - SPRING)[clouded].max(initial=0) <= 2
