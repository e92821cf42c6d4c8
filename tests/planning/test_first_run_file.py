import pytest

import landloom
from tests.support import plan_of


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
