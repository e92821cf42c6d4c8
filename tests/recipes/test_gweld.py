import numpy as np
import pytest

from benchmarks import simulated
from tests.support import layer


@pytest.mark.case
def test_the_gweld_demo(tmp_path):
    store, truth = simulated.demo(tmp_path, "gweld")
    assert simulated.land_cover_scores(store, truth)[0] > 0.9
    mapped, true = simulated.series(store, truth)
    assert np.mean(mapped[true == 13] == 13) > 0.9  # by the mask, for urban is not learnt
    assert set(np.unique(layer(store, "confidence"))) <= {*range(101), 255}
    assert (store / "releases/0001/tables/out-of-bag.csv").exists()


@pytest.mark.case
def test_local_models_beat_the_single_one_and_leave_no_seam(tmp_path):
    found = simulated.local_and_single(tmp_path)
    assert found["local"][0] > found["single"][0]
    assert found["local"][1] < 1.15  # ten borders are a small sample of lines
