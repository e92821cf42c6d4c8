"""The flow of a run: it starts the Dask cluster, drives the tiles and publishes a release."""

from contextlib import closing
from contextvars import ContextVar

from prefect import flow
from prefect.context import FlowRunContext
from prefect.states import Completed, Failed, State

from landloom.flows.deployed_tiles import DeployedTiles, served_deployment
from landloom.flows.stage_tasks import Submitter
from landloom.flows.subflows import Subflows
from landloom.infra.batch import clear_abandoned
from landloom.infra.clusters import Cluster, start_cluster
from landloom.infra.profiles import Profile
from landloom.infra.server import Api
from landloom.operations.release import release
from landloom.scheduling.driver import drive
from landloom.scheduling.records import Run

_CURRENT: ContextVar[tuple[Run, Cluster, list[bool]]] = ContextVar("current")


def outcome(run: Run) -> State[None]:
    """The state of a run's flow, from those of its tiles."""
    states = [record.state for record in run.tiles().values()]
    if failed := states.count("failed"):
        return Failed(message=f"{failed} of {len(states)} tiles failed")
    return Completed(message=f"{states.count('done')} of {len(states)} tiles are done")


def _drive() -> State[None]:
    run, cluster, finished = _CURRENT.get()
    submitter = Submitter(cluster, run.store, run.plan.run.block_size)
    deployment = served_deployment()
    launcher = DeployedTiles(run, submitter, deployment) if deployment else Subflows(run, submitter)
    with closing(launcher):
        drive(run, launcher)
        release(run)
    finished.append(True)
    return outcome(run)


@flow(name="landloom-run", flow_run_name="{name}")
def _command_flow(name: str, store: str) -> State[None]:
    """A run that was started by a command or a program."""
    return _drive()


def drive_with_prefect(run: Run, profile: Profile, api: Api, abandoned: str | None) -> None:
    clear_abandoned(abandoned)
    settings = run.plan.run
    demand = len(run.record.targets) * len(settings.epochs)
    finished: list[bool] = []
    with start_cluster(profile, api, settings.name, demand) as cluster, api.connected():
        run.update(connection=str(cluster.keys.folder))
        token = _CURRENT.set((run, cluster, finished))
        try:
            if FlowRunContext.get():  # already within the run or update deployment
                _drive()
                return
            state = _command_flow(settings.name, run.store.url, return_state=True)
            if not finished:
                state.result()  # raises what stopped the driver
        finally:
            _CURRENT.reset(token)
