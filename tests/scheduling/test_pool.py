import queue
from types import SimpleNamespace

import pytest

from landloom.scheduling.pool import StepPool, StoppedError
from landloom.store.steps import method, ordered


@method("test", version=1)
def link(work, *, name, after=()):
    raise NotImplementedError


@pytest.fixture
def pool():
    """With two slots. `next()` gives the name of the next step to start, and what ends it."""
    started = queue.Queue()
    workers = SimpleNamespace(
        slots=lambda: 2, want=lambda slots: None, start=lambda step, ended: started.put((step.arguments["name"], ended))
    )
    pool = StepPool(workers)
    pool.next, pool.started = lambda: started.get(timeout=20), started
    yield pool
    pool.stop()


def test_a_step_that_two_tiles_need_runs_once_and_the_longest_chain_starts_first(pool):
    model = link(name="model", after=(link(name="samples"),))
    first = pool.add(ordered([link(name="a"), link(name="b"), link(name="map 1", after=(model,))]))
    second = pool.add(ordered([link(name="map 2", after=(model,))]))
    order = []
    for _ in range(6):
        name, end = pool.next()
        order.append(name)
        end(None)
    first.wait_for(first.steps)
    second.wait_for(second.steps)
    assert (order[0], sorted(order)) == ("samples", ["a", "b", "map 1", "map 2", "model", "samples"])
    assert order.index("model") < min(order.index("map 1"), order.index("map 2"))


def test_a_failure_reaches_only_what_needs_it(pool):
    failing = pool.add(ordered([link(name="later", after=(link(name="bad"),))]))
    other = pool.add([link(name="good")])
    ends = dict([pool.next(), pool.next()])
    ends["bad"](ValueError("cut short"))
    ends["good"](None)
    with pytest.raises(ValueError, match="cut short"):
        failing.wait_for(failing.steps)
    other.wait_for(other.steps)
    assert pool.started.empty()


def test_stopping_frees_every_tile(pool):
    before = pool.add([link(name="a")])
    pool.stop()
    for batch in (before, pool.add([link(name="b")])):
        with pytest.raises(StoppedError):
            batch.wait_for(batch.steps)
