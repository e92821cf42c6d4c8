"""Steps as Prefect tasks on Dask workers. Each stage is a task, and each step a run of it."""

import os
import threading
import time
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from functools import cache, partial
from queue import Empty, SimpleQueue
from typing import Any

from distributed import Future, KilledWorker
from httpx import HTTPError
from prefect import Task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import TaskRunResult
from prefect.context import SettingsContext, get_settings_context

from landloom.errors import ClusterError
from landloom.infra.clusters import Cluster
from landloom.store.artifacts import folder_name
from landloom.store.jobs import Job
from landloom.store.steps import Step
from landloom.store.store import Store

_MOST_PREFECT_ERRORS = 4


def _with_prefect_retries(submit: Callable[[], Future]) -> Future:
    """A busy Prefect server refuses now and then. That is no fault of the tile's."""
    for attempt in range(_MOST_PREFECT_ERRORS):
        try:
            return submit()
        except HTTPError:
            time.sleep(attempt)
    return submit()


def _make(job: Job) -> None:
    job.run(int(os.environ.get("LANDLOOM_THREADS", "1")))


@cache
def _task(stage: str) -> Task[..., None]:
    return Task(_make, name=stage, task_run_name="{job.label}", cache_policy=NO_CACHE, persist_result=False)


class _Unsent(SettingsContext):
    """Keeps Prefect's settings out of a task. Workers have their own, and copying them costs more than most tasks."""

    def serialize(self, include_secrets: bool = True) -> dict[str, Any]:
        return {}


class Submitter:
    """Submits each step once those it needs are done."""

    def __init__(self, cluster: Cluster, store: Store, block_size: int) -> None:
        self.cluster = cluster
        self.store = store
        self.block_size = block_size
        self.stopped = threading.Event()

    def compute(self, steps: Sequence[Step]) -> None:
        """After a failure nothing more is started, and the first error is raised once running steps end."""
        waiting = {step.key: step for step in steps}
        unfinished = set(waiting)
        running: dict[str, tuple[Step, Future]] = {}
        runs: dict[str, uuid.UUID] = {}
        blocks: dict[str, int] = {}
        ended: SimpleQueue[Future] = SimpleQueue()
        errors: list[BaseException] = []
        prefect_errors = 0
        try:
            while running or (waiting and not errors):
                for step in list(waiting.values()):
                    if not errors and unfinished.isdisjoint(ref.key for ref in step.upstream):
                        with _Unsent.model_construct(**dict(get_settings_context())):
                            future = _with_prefect_retries(partial(self._submit, waiting.pop(step.key), runs))
                        running[str(future.key)] = step, future
                        future.add_done_callback(ended.put)
                step, future = running.pop(str(self._next(ended).key))
                try:
                    future.result().result()
                    unfinished.remove(step.key)
                except KilledWorker:  # workers expire; carry on as long as each round leaves new blocks
                    written = len(self.store.sizes(folder_name(step.key)))
                    if written > blocks.get(step.key, 0):
                        blocks[step.key], waiting[step.key] = written, step
                    else:
                        errors.append(ClusterError(
                            f"workers keep dying in the step '{step.label}'. Give them more `memory` or `walltime`, "
                            "or lower `block_size`."
                        ))  # fmt: skip
                except HTTPError as error:  # only Prefect's client raises these
                    prefect_errors += 1
                    if prefect_errors > _MOST_PREFECT_ERRORS:
                        errors.append(error)
                    else:
                        waiting[step.key] = step
                except CancelledError:
                    errors.append(ClusterError("the run's cluster has gone. Run again, or retry the tile."))
                except Exception as error:
                    errors.append(error)
                future.release()
        finally:
            for _, future in running.values():
                future.release()
        if errors:
            raise errors[0]

    def _submit(self, step: Step, runs: dict[str, uuid.UUID]) -> Future:
        before = {TaskRunResult(id=runs[ref.key]) for ref in step.upstream if ref.key in runs}
        future: Any = self.cluster.client.submit(
            _task(step.method.stage),
            parameters={"job": Job(self.store, step, self.block_size)},
            dependencies={"job": before},
            return_type="state",
            key=f"{step.method.name}-{uuid.uuid4().hex}",
            pure=False,
        )
        runs[step.key] = future.task_run_id
        return future

    def _next(self, ended: SimpleQueue[Future]) -> Future:
        while not self.stopped.is_set():
            try:
                return ended.get(timeout=0.5)
            except Empty:
                self.cluster.check()
        raise KeyboardInterrupt
