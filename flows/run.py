"""The flow of a run: it drives the tiles and publishes a release."""

from collections.abc import Callable
from contextlib import closing
from contextvars import ContextVar

from prefect import flow, tags
from prefect.context import FlowRunContext
from prefect.states import Completed, Failed, State

from landloom.flows import flow_runs
from landloom.flows.subflows import Subflows
from landloom.infra.clusters import Cluster
from landloom.infra.server import Api
from landloom.operations.release import drive_and_release
from landloom.scheduling.records import Run

_BODY: ContextVar[Callable[[], State[None]]] = ContextVar("body")


def outcome(run: Run) -> State[None]:
    """The state of a run's flow, from those of its tiles."""
    states = [record.state for record in run.tiles().values()]
    if failed := states.count("failed"):
        return Failed(message=f"{failed} of {len(states)} tiles failed")
    return Completed(message=f"{states.count('done')} of {len(states)} tiles are done")


@flow(name="landloom-run", flow_run_name="{name}")
def _command_flow(name: str, store: str) -> State[None]:
    """A run that was started by a command or a program."""
    return _BODY.get()()


def drive_with_prefect(run: Run, cluster: Cluster, api: Api, own_tile: str | None) -> None:
    finished = []

    def body() -> State[None]:
        with closing(Subflows(run, cluster, not api.private, own_tile)) as launcher:
            drive_and_release(run, launcher)
        finished.append(True)
        return outcome(run)

    with api.connected():
        if not api.private:
            flow_runs.end_abandoned(run)
        if FlowRunContext.get():  # already within a deployment's run
            body()
            return
        token = _BODY.set(body)
        try:
            with tags(run.plan.run.name):
                _command_flow(run.plan.run.name, run.store.address)
        except Exception:
            if not finished:  # else tiles failed, which the store says, or Prefect did not hear of the end
                raise
        finally:
            _BODY.reset(token)
