from pathlib import Path

import numpy as np
import rasterio
from scipy import ndimage

from landloom.simulate import maps, simulate
from landloom.simulate.archive import GEORGIA
from landloom.simulate.landscape import make_landscape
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
    assert 0.02 < np.mean(truth != read(simulation.truth[2010])) < 0.3
    assert 0.55 < np.mean(read(tmp_path / "labels.tif", simulation.truth[2005]) == truth) < 0.8


def test_every_common_conversion_happens_on_any_day_and_in_small_patches():
    landscape = make_landscape(256, [2001, 2011], 0, GEORGIA)
    then, now = landscape.cover(2001), landscape.cover(2011)
    kinds = set(zip(then[then != now].tolist(), now[then != now].tolist()))
    assert kinds >= {(71, 82), (82, 71), (81, 82), (82, 81), (90, 82), (81, 42), (52, 31), (41, 81), (42, 82), (52, 41)}
    assert len(np.unique((landscape.converted[landscape.converted < 3000] % 1 * 12).astype(int))) == 12
    assert np.sum(np.bincount(ndimage.label(then != now)[0].ravel()) <= 9) > 10
    assert (landscape.cut < 2001).any()
    cover = maps.tree_cover(landscape, 2011)
    assert np.mean((cover > 20) & (cover < 50)) > 0.1


def test_label_errors_are_clustered_and_fall_on_similar_classes():
    spoiled = maps.spoiled(np.full((80, 80), 81, np.uint8), 0.15, np.random.default_rng(0))
    wrong = spoiled != 81
    assert (round(wrong.mean(), 2), set(spoiled[wrong])) == (0.15, {41, 71, 82})
    assert wrong[1:][wrong[:-1]].mean() > 2 * 0.15
