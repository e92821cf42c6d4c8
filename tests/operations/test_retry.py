import pytest

import landloom
from tests.support import (
    add_corner_scene,
    assert_same_pixels,
    edit,
    run_inline,
    small_archive,
    states,
)


@pytest.mark.case
def test_retry_finishes_failed_tiles_and_the_next_run_is_exact(tmp_path, in_process):
    run_file = edit(small_archive(tmp_path / "in", 76, size=128, years=[2010]).run_file)
    damaged = add_corner_scene(tmp_path / "in")
    never_failed, whole = run_inline(run_file, tmp_path / "clean"), damaged.read_bytes()
    damaged.write_bytes(whole[:100])
    store = run_inline(run_file, tmp_path / "out")
    assert list(states(store).values()) == ["provisional"] * 3 + ["failed"]
    assert str(damaged) in landloom.retry(store).failed[0].error
    damaged.write_bytes(whole)
    assert [tile.state for tile in landloom.retry(store).tiles] == ["provisional"] * 3 + ["done"]
    assert set(states(run_inline(run_file, store)).values()) == {"done"}
    assert_same_pixels(store, never_failed)
