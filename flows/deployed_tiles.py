"""Tiles as runs of the tile deployment, each in a process of its own. These can be retried from the UI."""

import logging
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from uuid import UUID

from prefect import get_client
from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId
from prefect.exceptions import ObjectNotFound
from prefect.states import Cancelled, Cancelling, Scheduled

from landloom.flows.stage_tasks import Submitter
from landloom.scheduling.records import Run
from landloom.store.steps import Step

log = logging.getLogger(__name__)

TILE_DEPLOYMENT = "landloom-tile/tile"
_IDLE_SECONDS = 180


def served_deployment() -> UUID | None:
    """The tile deployment, if something is polling for its runs."""
    with get_client(sync_client=True) as client:
        try:
            deployment = client.read_deployment_by_name(TILE_DEPLOYMENT)
        except ObjectNotFound:
            return None
    if deployment.status == "READY" and not deployment.paused:
        return deployment.id
    log.warning("Nothing serves the deployment %s, so tiles run here and the UI cannot retry them.", TILE_DEPLOYMENT)
    return None


class DeployedTiles:
    def __init__(self, run: Run, submitter: Submitter, deployment: UUID) -> None:
        self.run = run
        self.submitter = submitter
        self.deployment = deployment
        self.open: dict[str, UUID] = {}
        self._active: dict[UUID, str] = {}

    def compute(self, steps: Sequence[Step]) -> None:
        self.submitter.compute(steps)

    def suspended(self, tile: str) -> bool:
        return tile in self.open

    def advance(self, tiles: Sequence[str]) -> Iterator[tuple[str, str | None]]:
        queue, idle = deque(tiles), 0
        with get_client(sync_client=True) as client:
            while queue or self._active:
                while queue and len(self._active) < self.submitter.cluster.tiles:
                    tile = queue.popleft()
                    if tile in self.open:
                        client.set_flow_run_state(self.open[tile], Scheduled())
                    else:
                        self.open[tile] = client.create_flow_run_from_deployment(
                            self.deployment,
                            parameters={"store": self.run.store.url, "tile": tile},
                            name=tile,
                            tags=[self.run.plan.run.name, tile],
                        ).id
                    self._active[self.open[tile]] = tile
                time.sleep(1)
                self.submitter.cluster.check()
                polled = list(self._active)[:200]
                chosen = FlowRunFilter(id=FlowRunFilterId(any_=polled))
                states = {run.id: run.state for run in client.read_flow_runs(flow_run_filter=chosen)}
                idle = idle + 1 if all(state and state.is_scheduled() for state in states.values()) else 0
                if idle == _IDLE_SECONDS:
                    log.warning("No tile has started for a while. Is `landloom serve` running, with a free slot?")
                for key in polled:
                    state = states.get(key)
                    if state and state.is_paused():
                        yield self._active.pop(key), None
                    elif state is None or state.is_final():
                        del self.open[self._active[key]]
                        error = f"its flow run ended: {state.message if state else 'it was deleted'}"
                        yield self._active.pop(key), None if state and state.is_completed() else error

    def close(self) -> None:
        """Leave no flow run waiting for a driver that has gone."""
        with suppress(Exception), get_client(sync_client=True) as client:
            for key in self.open.values():
                state = client.read_flow_run(key).state
                ending = Cancelling if state and (state.is_running() or state.is_pending()) else Cancelled
                client.set_flow_run_state(key, ending(message="The run was stopped"), force=True)
