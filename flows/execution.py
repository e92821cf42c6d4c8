"""Carrying out a plan."""

import logging
from collections.abc import Sequence

from landloom.core import leases
from landloom.core.errors import InputError, suggestion
from landloom.core.store import Store
from landloom.flows.driver import Inline, drive
from landloom.flows.forecast import forecast
from landloom.flows.plan import Plan, Scenes
from landloom.flows.records import Run
from landloom.infra.profiles import load_profile
from landloom.infra.server import prefect_api

log = logging.getLogger(__name__)


def store_of(plan: Plan) -> Store:
    assert plan.run.store is not None
    return Store.at(plan.run.store)


def targets_of(plan: Plan, tiles: Sequence[str] | None) -> list[str]:
    for name in tiles or ():
        if name not in plan.by_id:
            raise InputError(f"--tiles: this run has no tile '{name}'. {suggestion(name, plan.by_id)}")
    return [name for name in plan.by_id if not tiles or name in tiles]


def execute(plan: Plan, scenes: Scenes, tiles: Sequence[str] | None = None, inline: bool = False) -> Run:
    """Compute what is missing. If nothing is, or with `inline`, no server or cluster is started."""
    store, targets, profile = store_of(plan), targets_of(plan, tiles), load_profile(plan.run.cluster)
    if profile.scheduler != "local":
        from landloom.infra.schedulers import SCHEDULERS

        SCHEDULERS[profile.scheduler].require()
    for note in plan.notes:
        log.warning("%s", note)
    store.create()
    with leases.exclusive(store, "run") as lease:
        assert lease is not None
        if inline or forecast(store, plan, scenes).unfinished.keys().isdisjoint(targets):
            run = Run.begin(store, plan, scenes, targets, lease)
            drive(run, Inline(run))
            return run
        log.info(
            "%s: %d scenes, %d tile(s), %d epoch(s)",
            plan.run.name,
            plan.scenes,
            len(targets),
            len(plan.run.epochs),
        )
        with prefect_api(profile.host()) as api:
            from landloom.flows.conduct import conduct  # Prefect and Dask are slow to import

            abandoned = Run.abandoned_cluster(store)
            run = Run.begin(store, plan, scenes, targets, lease)
            conduct(run, profile, api, abandoned)
        return run
