import numpy as np
import pytest
from affine import Affine

import landloom
from tests.support import UTM, plan_of, run_inline, write_tif


@pytest.mark.parametrize(
    ("case", "labels", "epochs"),
    [
        ("chehalis", "landcover_2000.tif", 6),
        ("chiapas", "training_data.shp", 2),
        ("gewata", "landcover_coarse.tif", 1),
        ("zion", "landcover_coarse.tif", 1),
        ("para", "training.gpkg", 1),
    ],
)
def test_init_writes_a_run_file_that_plans(data, tmp_path, case, labels, epochs):
    plan, _ = plan_of(landloom.init(data / case, out=tmp_path / "run.yaml"))
    assert (plan.run.labels[0].path, len(plan.run.epochs)) == (str(data / case / labels), epochs)
    assert ("dem" in plan.ancillary) == (case == "zion")
    assert not plan.legend.classes[0].name.isdigit()


def test_init_overwrites_nothing_and_says_what_is_lacking(small, tmp_path):
    with pytest.raises(landloom.InputError, match="the file exists"):
        landloom.init(small.folder, out=small.run_file)
    with pytest.raises(landloom.InputError, match="no map, points or polygons"):
        landloom.init(f"{small.folder}/scenes", out=tmp_path / "run.yaml")
    assert landloom.init(small.folder, out=tmp_path / "run.yaml").read_text().count("\n  - {path: ") == 2


def test_init_takes_all_tiles_prefers_the_users_legend_and_marks_its_guesses(small, tmp_path):
    for number, name in enumerate(("N33W087", "N33W084")):
        values = np.array([[11, 41 + number]] * 4, np.uint8)
        write_tif(tmp_path / f"maps/cover_{name}.tif", values, transform=UTM @ Affine.translation(2 * number, 0))
    write_tif(tmp_path / "maps/dem.tif", np.zeros((4, 4), np.int16))

    def entry(name):
        text = landloom.init(f"{small.folder}/scenes", tmp_path / "maps", out=tmp_path / name).read_text()
        return text.split("labels:\n")[1].splitlines()[0]

    assert (
        'maps/cover_N33W08*.tif", year: 2010, legend: "nlcd"}  # the year is a guess, and the legend is a guess'
        in entry("a.yaml")
    )
    (tmp_path / "maps/classes.csv").write_text("code,name\n11,rice\n41,maize\n42,beans\n")
    assert entry("b.yaml").endswith('legend: "maps/classes.csv"}  # the year is a guess: check it')


def test_init_gives_the_cause_when_it_finds_nothing(small, tmp_path):
    (tmp_path / "labels").mkdir()
    (tmp_path / "labels/plots.csv").write_text("x,y,class\n500000,3600000,a\n")
    with pytest.raises(landloom.InputError, match="If they are projected"):
        landloom.init(f"{small.folder}/scenes", tmp_path / "labels", out=tmp_path / "run.yaml")
    write_tif(tmp_path / "images/june.tif", np.arange(600, dtype=np.int16).reshape(6, 10, 10))
    with pytest.raises(landloom.InputError, match=r"june\.tif: .*`bands: \[blue, green"):
        landloom.init(tmp_path / "images", out=tmp_path / "run.yaml")


def test_a_store_is_not_started_among_other_things(small, tmp_path):
    (tmp_path / "thesis.txt").touch()
    with pytest.raises(landloom.StoreError, match=r"holds other things, such as thesis\.txt"):
        run_inline(small.run_file, tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.txt"]
