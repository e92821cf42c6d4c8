"""Steps as tasks on Dask's workers."""

import os
import pickle
import uuid
from collections.abc import Callable
from functools import partial

from distributed import Future, KilledWorker

from landloom.errors import ClusterError, LandloomError
from landloom.infra.clusters import Cluster
from landloom.store.artifacts import folder_name
from landloom.store.jobs import Job
from landloom.store.steps import Step
from landloom.store.store import Store

Ended = Callable[[BaseException | None], None]


def _make(job: bytes) -> None:
    """The job comes as bytes, which Dask's scheduler need not unpack."""
    try:
        pickle.loads(job).run(int(os.environ.get("LANDLOOM_THREADS", "1")))
    except LandloomError as error:
        error.__cause__ = error.__context__ = None  # GDAL's errors cannot be sent back
        raise


class DaskWorkers:
    def __init__(self, cluster: Cluster, store: Store, block_size: int) -> None:
        self.cluster = cluster
        self.store = store
        self.block_size = block_size
        self._futures: set[Future] = set()
        """Dask forgets a task whose future is not held."""

    def slots(self) -> int:
        return int(self.cluster.scheduler.total_nthreads)

    def want(self, slots: int) -> None:
        self.cluster.want(slots)

    def start(self, step: Step, ended: Ended, written: int = 0) -> None:
        """`written` is how much of the artifact there was after the last round of dying workers."""
        job = pickle.dumps(Job(self.store, step, self.block_size))
        future = self.cluster.client.submit(_make, job, key=f"{step.method.name}-{uuid.uuid4().hex}", pure=False)
        self._futures.add(future)
        future.add_done_callback(partial(self._end, step, ended, written))

    def _end(self, step: Step, ended: Ended, written: int, future: Future) -> None:
        self._futures.discard(future)
        try:
            if future.cancelled():
                raise ClusterError("the run's cluster has gone. Run again, or retry the tile.")
            error = future.exception() if future.status == "error" else None
            future.release()
            if isinstance(error, KilledWorker):  # workers expire; carry on as long as each round leaves new blocks
                if (now := sum(self.store.sizes(folder_name(step.key)).values())) > written:
                    return self.start(step, ended, now)
                raise ClusterError(
                    f"workers keep dying in the step '{step.label}'. Give them more `memory` or `walltime`, or lower "
                    "`block_size`."
                )
        except Exception as fault:
            error = fault
        return ended(error)
