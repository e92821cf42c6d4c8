"""Driving a run under Prefect, on a Dask cluster."""

from contextlib import closing

from prefect import flow
from prefect.context import FlowRunContext
from prefect.states import Completed, Failed, State

from landloom.flows.driver import drive
from landloom.flows.records import Run
from landloom.flows.steps import Submitter
from landloom.flows.subflows import Subflows
from landloom.infra.clusters import start_cluster
from landloom.infra.profiles import Profile
from landloom.infra.server import Api


def outcome(states: list[str]) -> State[None]:
    """The state of a run's flow, from those of its tiles."""
    if failed := states.count("failed"):
        return Failed(message=f"{failed} of {len(states)} tiles failed")
    return Completed(message=f"{states.count('done')} of {len(states)} tiles are done")


def conduct(run: Run, profile: Profile, api: Api) -> None:
    settings = run.plan.run
    demand = len(run.record.targets) * len(settings.epochs)
    with start_cluster(profile, api, settings.name, demand) as cluster, api.connected():
        run.update(connection=str(cluster.keys.folder))

        finished: list[bool] = []

        def tiles(store: str) -> State[None]:
            with closing(Subflows(run, Submitter(cluster, run.store, settings.block_size))) as launcher:
                drive(run, launcher)
            finished.append(True)
            return outcome([record.state for record in run.tiles().values()])

        if FlowRunContext.get():  # already within the run or update deployment
            tiles(run.store.url)
            return
        state = flow(tiles, name="landloom-run", flow_run_name=settings.name)(run.store.url, return_state=True)
        if not finished:
            state.result()  # raises what stopped the driver
