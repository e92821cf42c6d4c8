"""Carrying out one step."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

from landloom.errors import InputError
from landloom.io.addresses import is_remote
from landloom.io.ahead import all_at_once
from landloom.io.files import File
from landloom.io.rasters import keep_open
from landloom.store import artifacts
from landloom.store.artifacts import Marker
from landloom.store.inputs import changed_files, input_files
from landloom.store.steps import Step
from landloom.store.store import Store
from landloom.store.work import Work

_libraries = cache(ThreadpoolController)


class Job:
    """A step on its way to a worker."""

    def __init__(self, store: Store, step: Step, block_size: int) -> None:
        self.store = store
        self.key = step.key
        self.label = step.label
        self.block_size = block_size
        self.method = step.method
        self.arguments = step.arguments
        self.upstream = tuple(ref.key for ref in step.upstream)

    def __repr__(self) -> str:
        return self.key

    def run(self, threads: int = 1) -> None:
        """Make the artifact, unless it exists. Of a damaged one, the sound blocks are kept."""
        work = Work(self.store, self.key, self.block_size, threads)
        enquiries = [
            lambda: self.store.has(artifacts.damage_name(self.key)),
            lambda: self.store.load_sound(artifacts.marker_name(self.key), Marker),
            lambda: work.fetch_markers(self.upstream),
        ]
        mending, finished, _ = all_at_once(enquiries, is_remote(self.store.url))
        if finished and not mending:
            return
        work.mended = finished if isinstance(finished, Marker) else None
        start = time.perf_counter()
        with (
            self._inputs_unchanged(),
            keep_open(threads),
            _libraries().limit(limits=1, user_api="blas"),  # sums must not depend on the thread count
        ):
            info = self.method.function(work, **self.arguments) or {}
        seconds = round(time.perf_counter() - start, 3)
        marker = Marker(self.method.stage, self.method.version, self.upstream, seconds, work.layers, info, work.files)
        self.store.save(artifacts.marker_name(self.key), marker)
        if mending:
            self.store.remove(artifacts.damage_name(self.key))

    @contextmanager
    def _inputs_unchanged(self) -> Iterator[None]:
        """The key stands for the input files as they were planned, so nothing that was made of others may stay.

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
