import numpy as np

from landloom.tasks.nlcd import initial
from landloom.tasks.nlcd.ruled_maps import RULES
from tests.tasks.nlcd.series import evidence


def test_the_integration_rules():
    full, light = (np.array([row], np.uint8) for row in ([41, 22, 90, 90, 41, 82], [41, 81, 41, 41, 41, 82]))
    e = evidence(
        1,
        6,
        developed=np.array([23] + [255] * 5, np.uint8),
        legacy=np.uint8(41),
        wpi=[0, 0, 0, 1, 5, 5],
        nwi=np.array([255] * 4 + [95, 95], np.uint8),
    )[0]
    map_ = initial.integrated(e, full, light, full, np.full_like(full, 255), np.zeros((1, 6), bool))
    assert map_.codes.tolist() == [[23, 81, 41, 90, 95, 82]]
    assert [RULES[code] for code in map_.rules[0, [0, 1, 4]]] == [
        "urban adopted",
        "extra urban replaced",
        "wetland: two sources",
    ]


def test_wetland_outranks_tidal_water_only():
    water = np.array([[11, 11]], np.uint8)
    e = evidence(1, 2, legacy=np.uint8(95), wpi=7, zone=[1, 2], nwi=np.uint8(95), developed=np.uint8(255))[0]
    assert initial.integrated(e, water, water, water, water, water == 0, [2]).codes.tolist() == [[11, 95]]
