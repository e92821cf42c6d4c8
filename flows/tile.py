"""The flow of one tile.

It needs only the store, and computes whatever the tile lacks, so starting, resuming and retrying are the
same call. Where it must wait for other tiles' samples it pauses, holding no process, and the run resumes it.
"""

import base64
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any

from prefect import flow, get_run_logger
from prefect.artifacts import create_image_artifact, create_markdown_artifact
from prefect.context import FlowRunContext
from prefect.exceptions import Pause
from prefect.states import Paused, State, Suspended

from landloom.errors import InputError, suggestion
from landloom.flows.stage_tasks import Submitter
from landloom.infra.clusters import join_cluster, start_cluster
from landloom.infra.profiles import load_profile
from landloom.infra.server import prefect_api
from landloom.operations.release import release
from landloom.report.summary import tile_summary
from landloom.scheduling.records import Run
from landloom.scheduling.tile_work import Compute, Outcome, advance_tile
from landloom.store import leases
from landloom.store.artifacts import folder_name
from landloom.store.steps import Step
from landloom.store.store import Store

PARENT: ContextVar[tuple[Run, Submitter] | None] = ContextVar("parent", default=None)
"""Set where the tile is a subflow in the driver's process."""


@flow(name="landloom-tile", flow_run_name="{tile}")
def tile_flow(store: str, tile: str) -> None:
    """Map one tile of the store's latest run."""
    _map_tile(store, tile)  # Prefect sends a flow's own code along with each task


def _map_tile(store: str, tile: str) -> None:
    if parent := PARENT.get():
        _advance(parent[0], tile, parent[1].compute, driven=True)
        return
    run = Run.latest(Store.open(store))
    if tile not in run.plan.by_id:
        raise InputError(f"{store}: the latest run has no tile '{tile}'. {suggestion(tile, run.plan.by_id)}")
    retried = run.tile(tile).state == "failed"
    with leases.visiting(run.store, f"tile {tile}"), _workers(run) as compute:
        driven = run.driven
        while _advance(run, tile, compute, driven, pause=not retried) == "waiting":
            time.sleep(10)  # the driver has given up on this flow run, and would not resume it
            driven = run.driven
    if retried or not driven:
        with leases.exclusive(run.store, "release", wait=not run.driven) as lease:
            if lease:  # else the driver will release the tile
                release(Run.latest(run.store))


def _advance(run: Run, tile: str, compute: Compute, driven: bool, pause: bool = True) -> Outcome:
    logger = get_run_logger()

    def logged(steps: Sequence[Step]) -> None:
        if steps:
            logger.info("Computing %s", ", ".join(step.label for step in steps))
            compute(steps)

    outcome = advance_tile(run, tile, logged, driven)
    if outcome == "waiting":
        logger.info("Waiting for the other tiles")
        if pause:
            _pause()
    elif maps := run.tile(tile).maps if outcome == "finished" else None:
        picture = run.store.read(f"{folder_name(maps.editions[max(maps.editions)].key)}/quicklook.png")
        create_image_artifact(f"data:image/png;base64,{base64.b64encode(picture).decode()}", description="Quick look")
        create_markdown_artifact(tile_summary(maps), description="Summary")
    return outcome


def _pause() -> None:
    context = FlowRunContext.get()
    assert context is not None and context.flow_run is not None
    kind = Paused if PARENT.get() else Suspended
    client: Any = context.client
    state: State[None] = kind(pause_key=uuid.uuid4().hex, message="Waiting for the other tiles")
    raise Pause(state=client.set_flow_run_state(context.flow_run.id, state).state)


@contextmanager
def _workers(run: Run) -> Iterator[Compute]:
    """The run's cluster if it is still there, or else a new one; neither until there is work for it."""
    with ExitStack() as stack:
        submitters: list[Submitter] = []

        def compute(steps: Sequence[Step]) -> None:
            settings = run.plan.run
            if not submitters:
                cluster = stack.enter_context(join_cluster(run.record.connection if run.driven else None))
                if cluster is None:
                    profile = load_profile(settings.cluster)
                    api = stack.enter_context(prefect_api())
                    cluster = stack.enter_context(start_cluster(profile, api, settings.name, len(settings.epochs)))
                submitters.append(Submitter(cluster, run.store, settings.block_size))
            submitters[0].compute(steps)

        yield compute
