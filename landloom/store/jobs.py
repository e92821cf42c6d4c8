"""Carrying out one step."""

import time
from functools import cache

from threadpoolctl import ThreadpoolController

from landloom.io.addresses import is_remote
from landloom.io.ahead import all_at_once
from landloom.io.rasters import keep_open
from landloom.store import artifacts
from landloom.store.artifacts import Marker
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
        start = time.perf_counter()
        with (
            keep_open(threads),
            _libraries().limit(limits=1, user_api="blas"),
        ):  # sums must not depend on the thread count
            info = self.method.function(work, **self.arguments) or {}
        seconds = round(time.perf_counter() - start, 3)
        marker = Marker(self.method.stage, self.method.version, self.upstream, seconds, work.layers, info, work.files)
        self.store.save(artifacts.marker_name(self.key), marker)
        if mending:
            self.store.remove(artifacts.damage_name(self.key))
