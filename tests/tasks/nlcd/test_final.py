import numpy as np

from landloom.tasks.nlcd import final, themes
from landloom.tasks.nlcd.regional import RegionalRule, regional
from landloom.tasks.nlcd.ruled_maps import RuledMaps
from tests.tasks.nlcd.series import EPOCHS, evidence, result, ruled, series


def test_final_integration():
    maps = ruled([41, 42, 42], [41, 71, 71], [81, 22, 81], [41, 46, 41])
    final.backward_pairs(maps, evidence(3, 4, changed=series([0, 0, 0], [0, 1, 0], [0, 1, 1], [0, 1, 1]) > 0))
    final.never_shrinks(maps)
    rule = RegionalRule(name="thinning", classes=[46], to=41, zone=2, after=[41])
    regional(maps, np.array([[2, 2, 2, 2]]), EPOCHS[:3], [rule])
    assert result(maps) == [[42] * 3, [41, 71, 71], [81, 22, 22], [41] * 3]
    assert [final.CHANGE_CLASSES.name(code) for code in final.change_classes(maps.codes)[0]] == [
        "no change",
        "forest change",
        "urban change",
        "no change",
    ]
    young = series([42, 46, 45, 44]).astype(np.uint8)
    assert [themes.published(young, way).ravel().tolist() for way in ("forest", "shrub")] == [
        [42, 71, 52, 42],
        [42, 71, 52, 52],
    ]


def test_elimination_weighs_classes_and_spares_streams():
    maps = RuledMaps(
        np.array([[[52, 52, 31, 41, 41, 11], [52, 52, 52, 41, 41, 41]]], np.uint8), np.zeros((1, 2, 6), np.uint8)
    )
    final.eliminate(maps, evidence(1, 6), 3)
    assert maps.codes[0, 0].tolist() == [52, 52, 41, 41, 41, 11]
