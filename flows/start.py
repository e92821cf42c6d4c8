"""Starting a run: the store's lease, then a Prefect server, then the run flow."""

import logging
from collections.abc import Sequence

from landloom.infra.profiles import load_profile
from landloom.infra.server import prefect_api
from landloom.operations.release import release
from landloom.recipes.plan import Plan, Scenes, targets_of
from landloom.scheduling.driver import Inline, drive
from landloom.scheduling.forecast import forecast
from landloom.scheduling.records import Run, store_of
from landloom.store import leases

log = logging.getLogger(__name__)


def execute(plan: Plan, scenes: Scenes, tiles: Sequence[str] | None = None, inline: bool = False) -> Run:
    """Compute what is missing. If nothing is, or with `inline`, no server or cluster is started."""
    store = store_of(plan)
    targets = targets_of(plan, tiles)
    profile = load_profile(plan.run.cluster)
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
            release(run)
            return run
        log.info(
            "%s: %d scenes, %d tile(s), %d epoch(s)",
            plan.run.name,
            plan.scenes,
            len(targets),
            len(plan.run.epochs),
        )
        with prefect_api(profile.host()) as api:
            from landloom.flows.run import drive_with_prefect  # Prefect and Dask are slow to import

            abandoned = Run.abandoned_cluster(store)
            run = Run.begin(store, plan, scenes, targets, lease)
            drive_with_prefect(run, profile, api, abandoned)
        return run
