import numpy as np
import pytest

from tests.recipes.scores import accuracy
from tests.support import (
    edit,
    layer,
    read,
    run_inline,
    small_archive,
    states,
)


@pytest.mark.parametrize(
    ("centre", "grid"),
    [((179.995, -16.8), {}), ((179.995, -16.8), "gweld"), ((-83.98, 33.2), "wrs2"), ((-83.98, 33.2), "ard")],
)
def test_grids_in_either_hemisphere_and_across_180(tmp_path, centre, grid):
    simulation = small_archive(tmp_path / "in", years=[2015], centre=centre, scenes_per_year=4, cloudiness=0.02)
    edit(simulation.run_file, grid=grid)
    store = run_inline(simulation.run_file, tmp_path / "out")
    assert len(states(store)) >= (2 if grid in ("wrs2", "gweld") else 1)
    assert max(layer(store).shape) < 400
    assert np.mean(layer(store, like=simulation.truth[2015]) == 255) < 0.03
    assert accuracy(store, simulation, 2015) > 0.7
    if grid == "wrs2":
        own = [read(path, simulation.truth[2015]) for path in store.rglob("*_confidence.tif")]
        best = np.max([np.where(values == 255, 0, values) for values in own], axis=0)
        assert np.mean(layer(store, "confidence", like=simulation.truth[2015]) == best) > 0.9


def test_a_bbox_across_180_is_mapped_and_clipped(tmp_path):
    simulation = small_archive(tmp_path / "in", 500, years=[2015], centre=(180.0, -16.8), cloudiness=0.0)
    store = run_inline(simulation.run_file, tmp_path / "out", area={"bbox": [179.992, -16.808, -179.992, -16.792]})
    assert np.sum(layer(store) != 255) == pytest.approx(1706 * 1771 / 900, rel=0.04)  # metres in 0.016°
