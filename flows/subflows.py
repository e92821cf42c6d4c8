"""Tiles as subflows, in threads of the driver."""

import contextvars
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from uuid import UUID

from prefect import get_client, tags
from prefect.exceptions import Pause
from prefect.flow_engine import run_flow
from prefect.states import Cancelled

from landloom.errors import describe
from landloom.flows.stage_tasks import Submitter
from landloom.flows.tile import PARENT, tile_flow
from landloom.scheduling.records import Run
from landloom.store.steps import Step


class Subflows:
    def __init__(self, run: Run, submitter: Submitter) -> None:
        self.run, self.submitter = run, submitter
        self.open: dict[str, UUID] = {}
        """Flow runs that have not ended, by tile."""

    def compute(self, steps: Sequence[Step]) -> None:
        self.submitter.compute(steps)

    def suspended(self, tile: str) -> bool:
        return tile in self.open

    def advance(self, tiles: Sequence[str]) -> Iterator[tuple[str, str | None]]:
        with ThreadPoolExecutor(self.submitter.cluster.tiles) as pool:
            futures = {pool.submit(contextvars.copy_context().run, self._one, tile): tile for tile in tiles}
            try:
                for future in as_completed(futures):
                    self.submitter.cluster.check()  # a cluster that cannot work ends the run, not tile after tile
                    yield futures[future], future.result()
            except BaseException:
                self.submitter.stopped.set()
                pool.shutdown(cancel_futures=True)
                raise

    def _one(self, tile: str) -> str | None:
        PARENT.set((self.run, self.submitter))
        parameters = {"store": self.run.store.url, "tile": tile}
        try:
            with tags(self.run.plan.run.name, tile), get_client(sync_client=True) as client:
                paused = client.read_flow_run(self.open.pop(tile)) if tile in self.open else None
                run_flow(tile_flow, flow_run=paused, parameters=parameters)
        except Pause as pause:
            assert pause.state is not None and pause.state.state_details.flow_run_id is not None
            self.open[tile] = pause.state.state_details.flow_run_id
        except Exception as error:
            return describe(error)
        return None

    def close(self) -> None:
        """Leave no flow run waiting for a driver that has gone."""
        with suppress(Exception), get_client(sync_client=True) as client:
            for flow_run in self.open.values():
                client.set_flow_run_state(flow_run, Cancelled(message="The run was stopped"), force=True)
