"""Asking Prefect about flow runs, and putting its records right."""

from collections.abc import Iterable
from contextlib import suppress
from uuid import UUID

from prefect import get_client
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.context import FlowRunContext
from prefect.exceptions import ObjectNotFound
from prefect.states import Crashed, State

from landloom.scheduling.records import Run

TILE_DEPLOYMENT = "landloom-tile/tile"
_PAGE = 200


def tile_deployment() -> UUID | None:
    with suppress(ObjectNotFound), get_client(sync_client=True) as client:
        return client.read_deployment_by_name(TILE_DEPLOYMENT).id
    return None


def _tagged(tag: str, *states: str) -> list[FlowRun]:
    wanted = FlowRunFilter.model_validate({"tags": {"all_": [tag]}, "state": {"type": {"any_": states}}})
    found: list[FlowRun] = []
    with get_client(sync_client=True) as client:
        while len(page := client.read_flow_runs(flow_run_filter=wanted, limit=_PAGE, offset=len(found))) == _PAGE:
            found += page
    return found + page


def being_cancelled(tag: str) -> list[UUID]:
    return [each.id for each in _tagged(tag, "CANCELLING")]


def end(flow_runs: Iterable[UUID], state: State[None]) -> None:
    with suppress(Exception), get_client(sync_client=True) as client:
        for key in list(flow_runs):
            client.set_flow_run_state(key, state.fresh_copy(), force=True)


def end_abandoned(run: Run) -> None:
    """Those of a driver whose host crashed would stay Running for ever. The caller holds the store's lease.

    A failed tile's flow run is left, for it is a retry that waits for a driver.
    """
    context = FlowRunContext.get()
    own = context.flow_run.id if context and context.flow_run else None
    abandoned = [
        each.id
        for each in _tagged(run.plan.run.name, "PENDING", "RUNNING", "PAUSED", "CANCELLING")
        if each.parameters.get("store") == run.store.address
        and each.id != own
        and not ("tile" in each.parameters and run.tile(each.parameters["tile"]).state == "failed")
    ]
    end(abandoned, Crashed(message="Its driver has gone."))
