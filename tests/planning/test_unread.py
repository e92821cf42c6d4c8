import shutil

import pytest

from landloom.simulate import simulate
from tests.support import cli, copy_of, edit, plan_of


def unread(run_file, settings):
    plan, _ = plan_of(run_file, **settings)
    return {note.split("`")[1] for note in plan.notes if "has no effect" in note}


@pytest.fixture
def plain(small, tmp_path):
    return edit(copy_of(small, tmp_path / "in"), training={}, classification={})


@pytest.mark.parametrize(
    ("read", "ignored"),
    [
        (
            {"recipe": "nlcd", "training.regrowth": [3, 8, 12], "nlcd.scale": 5, "postprocessing.mmu": 3},
            {
                "training.exclude": ["water"],
                "classification.smooth": True,
                "classification.balance": True,
                "postprocessing.temporal": "none",
                "postprocessing.carry": True,
            },
        ),
        (
            {"recipe": "gweld", "training.percent": 2, "classification.trees": 9, "features.least": 2},
            {"training.reach": 10, "classification.leaves": 9, "ancillary.dem": "dem.tif"},
        ),
        ({"recipe": "gweld", "training.method": "stratified", "training.reach": 10}, {"ancillary.dem": "dem.tif"}),
        (
            {"training.reach": 10, "masking.snow": False, "classification.leaves": 9, "ancillary.water": "labels.tif"},
            {"classification.trees": 9, "training.regrowth": [3, 8, 12], "gfcc.hedge": 0.7, "nlcd.vct": "labels.tif"},
        ),
    ],
)
def test_just_the_settings_that_are_not_read_get_a_note(plain, read, ignored):
    assert unread(plain, read | ignored) == set(ignored)


@pytest.mark.parametrize("recipe", ["nlcd", "gfcc", "modis"])
def test_a_recipes_defaults_and_its_own_layers_get_none(tmp_path, recipe):
    simulation = simulate(tmp_path, size=96, years=[2010], scenes_per_year=2, recipe=recipe)
    assert unread(simulation.run_file, {}) == ({"ancillary.dem"} if recipe == "modis" else set())


def test_the_commands_show_the_note(small, mapped, tmp_path):
    store = shutil.copytree(mapped, tmp_path / "store")
    for command in ("plan", "run"):
        result = cli(command, small.run_file, "--store", store, "--set", "nlcd.scale=3")
        assert "`nlcd.scale` has no effect" in result.stdout + result.stderr
