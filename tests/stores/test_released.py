"""A store of each released format must open whole. The archives are never rewritten.

Each holds two releases of a simulated landscape: of 2010, and then of 2010 and 2013.
"""

import tarfile
from pathlib import Path

import numpy as np
import pytest

import landloom
from landloom.core.artifacts import existing
from landloom.core.steps import Ref
from landloom.core.store import FORMAT, Store
from landloom.core.work import Reader
from landloom.flows.records import Run
from tests.support import layer, read


@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_a_released_store_opens_whole(tmp_path, number):
    with tarfile.open(Path(__file__).with_name(f"format-{number}.tar.xz")) as archive:
        archive.extractall(tmp_path, filter="data")
    status = landloom.status(tmp_path)
    assert (status.release, status.epochs, [tile.state for tile in status.tiles]) == (2, [2010, 2013], ["done"])

    store = Store.open(tmp_path)
    for path in tmp_path.glob("products/*/*_2013_[lcf]*.tif"):
        np.testing.assert_array_equal(layer(tmp_path, path.stem.partition("2013_")[2]), read(path))
    assert any(np.array_equal(layer(tmp_path, release=1), read(path)) for path in tmp_path.rglob("*2010_landcover.tif"))
    assert 100 < np.median(layer(tmp_path, "image")) < 2000  # blue reflectance, from the intermediate blocks

    reader, run = Reader(store), Run.latest(store)
    for ref in map(Ref, existing(store)):
        for name, layout in reader.marker(ref).layers.items():
            assert (raster := reader.raster(ref[name])).read(raster.whole).shape[1:] == layout.shape
    assert (len(run.inventory().scenes), run.plan.run.training.samples) == (4, 300)
    assert "Mapped area" in Path(landloom.report(tmp_path)).read_text()
    assert not landloom.clean(tmp_path).removed
