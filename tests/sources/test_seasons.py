from landloom.sources import seasons
from tests.support import plan_of


def test_the_season_follows_the_hemisphere(small):
    plan, _ = plan_of(small.run_file, features__season="growing")
    south = type(plan.tiles[0])(**vars(plan.tiles[0]) | {"lonlat": (20, -30)})
    assert seasons.months(plan.run, plan.tiles[0]) == [4, 5, 6, 7, 8, 9, 10]
    assert seasons.months(plan.run, south) == [10, 11, 12, 1, 2, 3, 4]


def test_an_empty_season_is_widened_with_a_note(small):
    plan, _ = plan_of(small.run_file, features__season=[1, 1])
    assert any("widened" in note for note in plan.notes)
