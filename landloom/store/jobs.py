"""Carrying out one step."""

import ctypes
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

from landloom.errors import InputError
from landloom.io.files import File
from landloom.io.prefetching import all_at_once
from landloom.io.rasters.reading import keep_open
from landloom.io.remote.addresses import is_remote
from landloom.store import artifacts
from landloom.store.artifacts import Marker
from landloom.store.inputs import changed_files, input_files
from landloom.store.references import Info
from landloom.store.steps import Step
from landloom.store.store import Store
from landloom.store.work import Work

_libraries = cache(ThreadpoolController)


@contextmanager
def _computing(threads: int) -> Iterator[None]:
    with keep_open(threads), _libraries().limit(limits=1, user_api="blas"):  # sums must not depend on the thread count
        yield
    _give_back_memory()


def _give_back_memory() -> None:
    """glibc keeps what a step's caches have freed, some 0.5 GB, and the next step's large arrays cannot use it."""
    with suppress(AttributeError):  # another C library
        ctypes.CDLL(None).malloc_trim(0)


class Job:
    """A step as it is sent to a worker: its method and arguments, without the graph behind them."""

    def __init__(self, store: Store, step: Step, block_size: int) -> None:
        self.store = store
        self.key = step.key
        self.label = step.label
        self.block_size = block_size
        self.method = step.method
        self.arguments = step.arguments
        self.upstream = tuple(ref.key for ref in step.upstream)
        self.parts = [Job(store, part, block_size) for part in step.parts]

    def __repr__(self) -> str:
        return self.key

    def run(self, threads: int = 1) -> None:
        """Make the artifact, unless it exists. Of a damaged one, the sound blocks are kept."""
        jobs = self.parts or [self]
        works = [work for job in jobs if (work := job._begin(threads))]
        if len(works) < len(jobs):
            for part in self.parts:  # an earlier attempt finished some
                part.run(threads)
            return
        start = time.perf_counter()
        with ExitStack() as stack:
            for job in jobs:
                stack.enter_context(job._inputs_unchanged())
            stack.enter_context(_computing(threads))
            infos = self._call(works)
        seconds = (time.perf_counter() - start) / len(jobs)  # a joint step's parts get equal shares
        for job, work, info in zip(jobs, works, infos):
            job._finish(work, info, seconds)

    def _call(self, works: list[Work]) -> Any:
        """Call the method, and give the info of each artifact that it made."""
        if self.parts:
            return self.method.function(*works, arguments=[part.arguments for part in self.parts])
        return [self.method.function(*works, **self.arguments)]

    def _begin(self, threads: int) -> Work | None:
        """The `Work` to hand to the method; None if the artifact exists and is not known to be damaged."""
        work = Work(self.store, self.key, self.block_size, threads)
        enquiries = [
            lambda: self.store.has(artifacts.damage_name(self.key)),
            lambda: self.store.load_sound(artifacts.marker_name(self.key), Marker),
            lambda: work.fetch_markers(self.upstream),
        ]
        damaged, finished, _ = all_at_once(enquiries, is_remote(self.store.url))
        if finished and not damaged:
            return None
        work.was_damaged = bool(damaged)
        work.mended = finished if isinstance(finished, Marker) else None
        return work

    def _finish(self, work: Work, info: Info | None, seconds: float) -> None:
        method = self.method
        marker = Marker(
            method.stage, method.version, self.upstream, round(seconds, 3), work.layers, info or {}, work.files
        )
        self.store.save(artifacts.marker_name(self.key), marker)
        if work.was_damaged:
            self.store.remove(artifacts.damage_name(self.key))

    @contextmanager
    def _inputs_unchanged(self) -> Iterator[None]:
        """Raise, and remove what was written, if an input file changes before or during the block.

        The key stands for the files as they were planned.
        Remote files cost a request each, and are only looked at afterwards.
        """
        files = input_files(self.arguments)
        self._require_unchanged([file for file in files if not is_remote(file.url)])
        try:
            yield
        except InputError:  # which a change explains better
            self._require_unchanged(files)
            raise
        self._require_unchanged(files)

    def _require_unchanged(self, files: list[File]) -> None:
        if changed := changed_files(files):
            self.store.remove(f"{artifacts.folder_name(self.key)}/")
            raise InputError(
                f"{changed[0]}: the file has changed since the run was planned. Run again, to use it as it is now."
            )
