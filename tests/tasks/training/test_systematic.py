import numpy as np
import pytest

from landloom.tasks.training import systematic
from landloom.tasks.training.samples import Samples

# Table 2
POOL = "585392 398419 53162 1642 63731 588467 2672 276137 5690 1449 1045398 16940 974082 130486 193 38963"
MAPPED = "1712125 3148156 364025 22585 2413668 6273101 189267 6286373 3702503 230177 11841624 320098 "
MAPPED += "7179896 5238514 10495 624665"


def test_table_3_follows_from_table_2():
    """The paper prints 32,331 for the second class, which its own rule does not give."""
    drawn = "17217 30647 3544 234 21243 65385 2672 69034 5690 1449 116155 3388 69577 65243 96 6493"
    assert [len(systematic.strided(int(n), int(m) / 100)) for n, m in zip(POOL.split(), MAPPED.split())] == [
        *map(int, drawn.split())
    ]


def test_a_bound_spares_the_rare_classes():
    """Of 20,000 samples, 16 classes have a floor of 312 each. Table 3 gives snow 96, and deciduous needleleaf 234."""
    pool, mapped = ([*map(int, row.split())] for row in (POOL, MAPPED))
    counts = [len(rows) for rows in systematic.drawn_rows(pool, mapped, sum(mapped), 1.0, 5000, 20_000)]
    assert (counts[14], counts[3], counts[11]) == (96, 234, 312)
    assert sum(counts) == pytest.approx(20_000, abs=8)
    assert counts[10] / counts[12] == pytest.approx(116_155 / 69_577, rel=0.001)


def test_local_samples_replace_as_many_of_their_class():
    def samples(labels, sites):
        return Samples({"label": np.array(labels), "site": np.array(sites)}, (), np.zeros((0, len(sites))))

    result = systematic.swapped(samples([1, 1, 1, 2], [1, 2, 3, 4]), samples([1, 2, 2, 2, 3], [2, 11, 12, 13, 14]))
    assert (result["label"].tolist(), result["site"].tolist()) == ([1, 1, 1, 2], [2, 1, 3, 12])


def test_only_a_class_with_next_to_no_interior_is_excused_unless_all_have_little():
    assert systematic.excused(np.array([500, 19, 3, 2])).tolist() == [False, False, False, True]
    assert systematic.excused(np.array([50, 19, 3, 2])).all()
