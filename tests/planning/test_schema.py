"""A recipe's own settings, in their section and where release 1.0 had them."""

import pytest

import landloom
from landloom.planning.loading import load_run
from landloom.planning.schema import MOVED
from tests.support import edit

VALUES = {
    "class_floor": 7,
    "anchors": (2001,),
    "regrowth": (1, 2, 3),
    "scale": 3.0,
    "shape": 0.3,
    "compactness": 0.3,
    "rules": ({"name": "a", "classes": (46,), "to": 42, "zone": None, "epochs": (), "after": ()},),
    "fire_recovery": {-1: 2.0, 3: 4.0},
    "young_forest": "shrub",
    "cover": "best",
    "threshold": 10.0,
    "hedge": 0.9,
}


@pytest.fixture
def run_file(tmp_path):
    return edit(tmp_path / "run.yaml", name="a", recipe="nlcd", epochs=[2001], imagery="scenes", labels="map.tif")


@pytest.mark.parametrize(("old", "new"), MOVED.items())
def test_a_key_works_in_both_places(run_file, old, new):
    recipe, key = new.split(".")
    expected = VALUES.get(key, str(run_file.with_name("layer.tif")))
    for place in (old, new):
        run = load_run(run_file, {place: VALUES.get(key, "layer.tif")})
        assert run.model_dump()[recipe][key] == expected


@pytest.mark.parametrize("written", ["postprocessing", "nlcd"])
@pytest.mark.parametrize("overridden", ["postprocessing", "nlcd"])
def test_an_override_wins_wherever_the_file_has_the_key(run_file, written, overridden):
    edit(run_file, **{written: {"young_forest": "shrub", "fire_recovery": {0: 5, 2: 8}}})
    settings = load_run(run_file, {f"{overridden}.fire_recovery.2": 9}).nlcd
    assert (settings.young_forest, settings.fire_recovery) == ("shrub", {0: 5, 2: 9})
    assert load_run(run_file, {overridden: {"young_forest": "forest"}}).nlcd.young_forest == "forest"


def test_two_values_for_one_setting_are_refused(run_file):
    edit(run_file, training={"scale": 5}, nlcd={"scale": 6})
    with pytest.raises(landloom.RunFileError, match=r"run\.yaml: `training.scale` and `nlcd.scale` are one setting"):
        load_run(run_file)


def test_a_misspelt_key_of_a_recipe_is_named(run_file):
    with pytest.raises(landloom.RunFileError, match="unknown key 'nlcd.regrowht'. Did you mean 'regrowth'"):
        load_run(run_file, {"nlcd.regrowht": [1, 2, 3]})
