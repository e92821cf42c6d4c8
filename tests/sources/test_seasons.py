import json
from datetime import date

import numpy as np
import pytest
from affine import Affine

import landloom
from landloom.operations.update import due_epochs
from landloom.planning.loading import load_run
from landloom.sources import seasons
from tests.support import UTM, edit, plan_of, run_inline, write_tif

SOUTH = Affine(30, 0, 500_010, 0, -30, -4_500_000)


def monthly_archive(folder, place=UTM, **keys):
    """An image on the 10th of each month from January 2009 to December 2011."""
    classes = np.indices((32, 32))[0] // 16 + 1
    write_tif(folder / "image.tif", (classes / 10).astype(np.float32), transform=place)
    write_tif(folder / "labels.tif", classes.astype(np.uint8), transform=place)
    rows = [f"image.tif,{year}-{month:02d}-10,nir" for year in (2009, 2010, 2011) for month in range(1, 13)]
    (folder / "images.csv").write_text("\n".join(["path,date,band", *rows]))
    labels = [{"path": "labels.tif", "year": 2010}]
    return edit(
        folder / "run.yaml", name="a", epochs=[2010], imagery=[{"manifest": "images.csv"}], labels=labels, **keys
    )


@pytest.mark.parametrize(
    ("place", "keys", "first", "last", "count"),
    [
        (UTM, {}, "2010-03", "2010-11", 9),
        (SOUTH, {}, "2009-09", "2010-05", 9),
        (SOUTH, {"features": {"season": "growing"}}, "2009-10", "2010-04", 7),
        (UTM, {"features": {"season": [11, 2]}}, "2009-11", "2010-02", 4),
        (UTM, {"features": {"season": [11, 2], "years": 3}}, "2009-01", "2011-02", 10),
        (UTM, {"year_start": 9}, "2009-09", "2010-08", 9),
        (UTM, {"year_start": "09-15", "features": {"season": [1, 12]}}, "2009-10", "2010-09", 12),
        (UTM, {"year_start": 9, "features": {"season": "growing"}}, "2010-04", "2010-10", 7),
        (UTM, {"year_start": 9, "features": {"season": [10, 12]}}, "2009-10", "2009-12", 3),
    ],
)
def test_an_epoch_has_one_unbroken_season(tmp_path, place, keys, first, last, count):
    plan, scenes = plan_of(monthly_archive(tmp_path, place, **keys))
    chosen, widened = seasons.select(plan.run, plan.tiles[0], scenes[plan.tiles[0].id], 2010)
    assert (f"{chosen[0].date:%Y-%m}", f"{chosen[-1].date:%Y-%m}", len(chosen), widened) == (first, last, count, False)


def test_a_crop_year_is_published_and_updated_as_one(tmp_path):
    run_file = monthly_archive(tmp_path, year_start=9)
    store = run_inline(run_file, tmp_path / "out")
    item = json.loads(next(store.glob("releases/0001/items/*")).read_text())["properties"]
    assert (item["start_datetime"][:10], item["end_datetime"][:10]) == ("2009-09-01", "2010-08-31")
    assert due_epochs(load_run(run_file), date(2011, 9, 20))[0] == []
    assert due_epochs(load_run(run_file), date(2011, 9, 30))[0] == [2011]
    with pytest.raises(landloom.InputError, match="2013 runs from 2012-09-01 to 2013-08-31"):
        plan_of(run_file, epochs=[2013])


def test_an_empty_season_is_widened_with_a_note(small):
    plan, _ = plan_of(small.run_file, features__season=[1, 1])
    assert any("widened" in note for note in plan.notes)
