"""The ordinary inputs of the shared folder `faults`, each beside a control that holds the same pixels."""

import numpy as np
import pytest

import landloom
from landloom.sources.imagery.pixels.observations import overpasses
from tests.support import layer, plan_of, run_inline


def imagery_of(folder, name):
    """Each observation's date, clear pixels and reflectance there."""
    plan, scenes = plan_of(folder / name)
    tile = plan.tiles[0]
    found = {}
    for observation in overpasses(scenes[tile.id]):
        values = observation.read(tile.box, ["blue", "green", "red", "nir", "swir1", "swir2"])
        found[observation.date] = np.where((observation.states(tile.box) == 0) & (values[0] > -9999), values, -1)
    return found


@pytest.mark.parametrize(
    ("fault", "run_file"),
    [
        ("australian-fmask", "run.yaml"),
        ("band-number-in-name", "run.yaml"),
        ("band-number-in-name", "sits.yaml"),
        ("band-number-in-name", "theia.yaml"),
        ("cube-masked-no-crs", "run.yaml"),
        ("force-mosaic", "run.yaml"),
        ("force-mosaic", "whole.yaml"),
        ("hls-stack", "run.yaml"),
        ("monthly-files", "run.yaml"),
        ("openeo-time-axis", "run.yaml"),
        ("openeo-time-axis", "undated.yaml"),
        ("snap-dimap", "run.yaml"),
        ("zarr-sentinel2", "run.yaml"),
    ],
)
def test_the_imagery_is_that_of_the_control(shared, fault, run_file):
    found, control = (imagery_of(shared / "faults" / fault, name) for name in (run_file, "control.yaml"))
    assert found.keys() == control.keys()
    for day, values in control.items():
        np.testing.assert_allclose(found[day], values, atol=1)


@pytest.mark.parametrize("fault", ["label-table-columns", "labels-across-180"])
def test_the_map_is_that_of_the_control(shared, tmp_path, fault):
    found, control = (
        layer(run_inline(shared / "faults" / fault / f"{name}.yaml", tmp_path / name)) for name in ("run", "control")
    )
    assert len(np.unique(control)) == 4
    np.testing.assert_array_equal(found, control)


def test_a_cube_with_bare_axes_is_placed(shared):
    folder = shared / "faults/cube-masked-no-crs"
    assert plan_of(folder / "bare-axes.yaml")[0].tiles == plan_of(folder / "control.yaml")[0].tiles


def test_a_mosaic_is_not_counted_beside_its_tiles(shared):
    assert plan_of(shared / "faults/force-mosaic/whole.yaml")[0].scenes == 3


def test_an_offset_that_may_have_been_kept_is_noted_with_its_mend(shared):
    folder = shared / "faults/offset-kept-without-scl"
    assert "offset of 1000. If so" in " ".join(plan_of(folder / "run.yaml")[0].notes)
    assert "`scale: 0.0001` and `offset: -0.1`" in " ".join(plan_of(folder / "run.yaml")[0].notes)
    mended = plan_of(folder / "run.yaml", imagery=[{"path": "cube.nc", "scale": 0.0001, "offset": -0.1}])[0]
    assert "offset" not in " ".join(mended.notes)


@pytest.mark.case
def test_the_whole_copy_of_a_tar_is_used(shared, tmp_path):
    run_file = shared / "faults/partial-duplicate-tar/run.yaml"
    assert [each.reason for each in plan_of(run_file)[0].skipped] == [
        "the archive is damaged, and another copy is used"
    ]
    assert np.unique(layer(run_inline(run_file, tmp_path)), return_counts=True)[1].tolist() == [576] * 4


def test_a_refusal_gives_the_true_cause(shared):
    with pytest.raises(landloom.InputError, match="no reflectance or index in any usual scaling.*`scale: "):
        plan_of(shared / "faults/refusal-wrong-cause/run.yaml")
