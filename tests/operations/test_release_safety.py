"""Whatever is done to a store, and in whatever order, every release that was not dropped reads as it was published."""

import itertools
import shutil
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test

import landloom
from landloom.io.remote.retries import disk_full
from landloom.store.store import Store
from tests.support import TWO_TILES, files_below, layer, published, run_inline, update_inline

HARMS = {
    "missing": lambda path: path.unlink(),
    "empty": lambda path: path.write_bytes(b""),
    "cut short": lambda path: path.write_bytes(path.read_bytes()[:-30]),
}
WORKINGS = ("catalog.json", "landloom.json", "report.html", "runs/latest.json", "tiles/*", "releases/spare/*")
WORKINGS += ("artifacts/*/*", "markers/[a-o]*")
PUBLISHED = ("products/*/*.tif", "markers/publish-*", "releases/0*/release.json", "releases/0*/items/*")
OUTAGES = st.none() | st.tuples(st.integers(0, 120), st.sampled_from([1, 10**6]))
"""The first write that fails, and how many do."""


@contextmanager
def failing(outage):
    first, count = outage or (0, 0)
    turns, write = itertools.count(), Store.write

    def write_or_fail(store, name, data):
        if first <= next(turns) < first + count:
            raise disk_full(name)
        write(store, name, data)

    with mock.patch.object(Store, "write", write_or_fail), suppress(*[landloom.StoreError] * bool(outage)):
        yield


class Agency(RuleBasedStateMachine):
    def __init__(self, run_file, store):
        super().__init__()
        self.run_file = run_file
        self.folder = tempfile.TemporaryDirectory()
        self.store = shutil.copytree(store, Path(self.folder.name, "store"))
        self.known = {}
        """By number: the products, the files of the release's folder, and its latest map as it is exported."""
        self.dropped = set()
        self.covered = self.coverage()

    def teardown(self):
        self.folder.cleanup()

    def coverage(self):
        return {key[:2] for key in published(self.store)}

    def pick(self, pattern, number):
        paths = sorted(path for path in self.store.glob(pattern) if path.is_file())
        return paths[number % len(paths)] if paths else None

    @rule(tiles=st.sampled_from([None, TWO_TILES[:1], TWO_TILES[1:]]), mmu=st.sampled_from([4, 9]), outage=OUTAGES)
    def run(self, tiles, mmu, outage):
        with failing(outage):
            run_inline(self.run_file, self.store, tiles, postprocessing__mmu=mmu)

    @rule(revise=st.sampled_from([False, False, True]), provisional=st.integers(0, 1), outage=OUTAGES)
    def update(self, revise, provisional, outage):
        before = published(self.store)
        last = max(epoch for _, epoch, _ in before)
        with failing(outage):
            update_inline(self.run_file, self.store, min(last + 1, 2014), revise, update__provisional=provisional)
        final = {key: data for key, data in before.items() if not revise and key[1] <= last - provisional}
        assert final.items() <= published(self.store).items()

    @rule(intermediates=st.booleans(), outage=st.sampled_from([None, (0, 10**6)]))
    def clean(self, intermediates, outage):
        with failing(outage):
            landloom.clean(self.store, intermediates=intermediates, confirm=True)

    @rule(pattern=st.sampled_from(WORKINGS), number=st.integers(0, 999), harm=st.sampled_from(list(HARMS)))
    def damage(self, pattern, number, harm):
        if (path := self.pick(pattern, number)) and not self.is_last_copy(path):
            HARMS[harm](path)

    def is_last_copy(self, path):
        """Of the word on which release is current. Without any, the newest is taken."""
        copies = {"catalog.json", "releases/spare/current.json"}
        others = copies - {str(path.relative_to(self.store))}
        return others != copies and Store.at(self.store).load_sound(others.pop(), object) is None

    @rule(pattern=st.sampled_from(PUBLISHED), number=st.integers(0, 999), harm=st.sampled_from(list(HARMS)))
    def damage_what_is_published_and_do_as_doctor_says(self, pattern, number, harm):
        run_inline(self.run_file, self.store)  # which renews the spare copies
        self.releases_read_as_published()
        HARMS[harm](self.pick(pattern, number))
        assert not all(finding.ok for finding in landloom.doctor(self.store, verify=True))
        run_inline(self.run_file, self.store)
        assert [finding for finding in landloom.doctor(self.store, verify=True) if not finding.ok] == []

    @rule(number=st.integers(0, 99), drop=st.booleans())
    def choose_or_drop(self, number, drop):
        others = [each.number for each in landloom.releases(self.store) if not each.current]
        if others and drop:
            self.dropped.add(chosen := others[number % len(others)])
            landloom.releases(self.store, drop=chosen)
        elif others:
            landloom.releases(self.store, make_current=others[number % len(others)])
            self.covered = self.coverage()

    @invariant()
    def releases_read_as_published(self):
        numbers = [each.number for each in landloom.releases(self.store)]
        assert set(numbers) >= self.known.keys() - self.dropped
        assert self.dropped.isdisjoint(numbers)
        for number in numbers:
            products, files = published(self.store, number), files_below(self.store / f"releases/{number:04d}")
            exported = layer(self.store, release=number).tobytes()
            then = self.known.get(number, (products, files, exported))
            assert (products, exported) == then[::2]
            assert then[1].items() <= files.items()  # a report may come late, after a failed write
            self.known[number] = products, files, exported

    @invariant()
    def the_current_release_covers_no_less(self):
        assert self.coverage() >= self.covered
        self.covered = self.coverage()


@pytest.mark.case
@pytest.mark.parametrize("number", range(3))
def test_every_release_reads_back_as_it_was_published(growing, grown, number):
    sequences = settings(
        max_examples=6 if number else 3, stateful_step_count=14, phases=[Phase.generate], derandomize=False
    )
    run_state_machine_as_test(seed(number)(lambda: Agency(growing, grown)), settings=sequences)
