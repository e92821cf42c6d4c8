from pathlib import Path

import numpy as np
import rasterio

from landloom.simulate import simulate
from tests.support import read


def test_a_seed_fixes_the_archive(tmp_path):
    def files(name, seed):
        simulate(tmp_path / name, size=32, years=[2001], scenes_per_year=1, seed=seed)
        return [path.read_bytes() for path in sorted((tmp_path / name).rglob("*.TIF"))]

    assert files("a", 1) == files("b", 1) != files("c", 2)


def test_the_archive_has_two_zones_stripes_missed_cloud_change_and_wrong_labels(tmp_path):
    simulation = simulate(tmp_path, size=128, years=[2005, 2010], scenes_per_year=9)
    zones, missed, striped = set(), 0, []
    for qa_path in sorted(Path(tmp_path).rglob("*QA_PIXEL.TIF")):
        with rasterio.open(qa_path) as source:
            zones.add(source.crs.to_epsg())
            qa = source.read(1)
        blue = read(str(qa_path).replace("QA_PIXEL", "SR_B1")) * 2.75e-5 - 0.2
        missed += np.sum((qa & 31 == 0) & (blue > 0.3))
        if (qa[40:90, 55:70] == 1).any():
            striped.append(qa_path.name[:4])
    assert (zones, set(striped)) == ({32616, 32617}, {"LE07"})
    assert missed > 100
    truth = read(simulation.truth[2005])
    assert 0.02 < np.mean(truth != read(simulation.truth[2010])) < 0.2
    assert 0.55 < np.mean(read(tmp_path / "labels.tif", simulation.truth[2005]) == truth) < 0.8
