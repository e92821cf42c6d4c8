import numpy as np

from landloom.tasks.nlcd import trajectories
from tests.tasks.nlcd.series import EPOCHS, evidence, result, ruled, series


def test_the_trajectories():
    maps = ruled(
        [41, 41, 11, 41, 41],
        [90, 41, 90, 90, 11],
        [42, 41, 42, 52, 42],
        [42, 71, 45, 46, 42],
        [82, 31, 82, 81, 82],
        [12, 31, 31, 31, 31],
    )
    cleared = series([0] * 5, [0] * 5, [0] * 5, [0] + [2004] * 4, [0] * 5, [0] * 5)
    age = np.where(cleared > 0, np.array(EPOCHS[:5])[:, None, None] - cleared, -1)
    e = evidence(5, 6, disturbance=cleared, age=age, water=series([0] * 5, [0, 0, 0, 0, 1], *[[0] * 5] * 4) > 0)
    trajectories.water(maps, e)
    trajectories.wetland(maps)
    trajectories.forest(maps, e, (4, 9, 14))
    trajectories.snow(maps, e)
    trajectories.agriculture(maps, e)
    assert result(maps) == [[41] * 5, [90, 90, 90, 90, 11], [42] * 5, [42, 46, 45, 45, 44], [82] * 5, [31] * 5]


def test_fire_recovery_goes_by_zone_and_severity():
    maps, burnt = ruled(*[[52] * 7] * 3), series(*[[0] + [2003] * 6] * 3)
    e = evidence(7, 3, fire_year=burnt, fire_severity=np.array([3, 3, 2]), zone=np.array([1, 2, 1]), evt=np.uint8(255))
    trajectories.rangeland(maps, e, EPOCHS, {0: 6, 2: 10})
    assert [row.count(71) for row in result(maps)] == [3, 4, 1]
