"""Starting a run: the store's lease, then a Prefect server and a Dask cluster, then the run flow."""

import logging
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

from landloom.errors import SupersededError
from landloom.infra.batch.queues import clear_abandoned, require_scheduler
from landloom.infra.batch.submission import current_submission
from landloom.infra.prefect.server import prefect_api
from landloom.infra.profiles import load_profile
from landloom.operations import mending
from landloom.operations.releasing.release import drive_and_release, needs_workers
from landloom.recipes.plan import Plan, Scenes, targets_of
from landloom.scheduling.driver import Inline
from landloom.scheduling.forecast import forecast
from landloom.scheduling.records import Run, store_of
from landloom.scheduling.run_record import latest_record
from landloom.store import artifacts, leases, verifying
from landloom.store.releases import current_number
from landloom.store.store import Store

log = logging.getLogger(__name__)
notes_log = log.getChild("notes")
"""For what a plan has found in its inputs."""

_LOOKED_THROUGH = 2000  # artifacts. In a larger store, damage is found when it is read.


def execute(
    plan: Plan, scenes: Scenes, tiles: Sequence[str] | None = None, inline: bool = False, command: str | None = None
) -> Run:
    """Compute what is missing. If nothing is, or with `inline`, no server or cluster is started.

    `command` is what `status` will say to type if the run stops. The scenes, which for a nation take a gigabyte, are
    moved into the store: the mapping is left empty.
    """
    store = store_of(plan)
    targets = targets_of(plan, tiles)
    profile = load_profile(plan.run.cluster)
    if not profile.shares_drivers_job:
        require_scheduler(profile)
    for note in plan.notes:
        if note not in plan.explanations:
            notes_log.warning("%s", note)
    store.create()
    with leases.exclusive(store, "run") as lease:
        assert lease is not None
        if plan.current not in (None, number := current_number(store)):
            raise SupersededError(
                f"{store.url}: release {number} has become current meanwhile, so the plan is made anew."
            )
        _clear_last_cluster(store)
        run = Run.begin(store, plan, scenes, targets, lease, command=command, submission=current_submission())
        if isinstance(scenes, dict):
            scenes.clear()
        _carry_out(run, inline)
        return run


def go_on(store: Store) -> Run:
    """Go on with the store's latest run, once no other process holds the store."""
    with leases.exclusive(store, "run") as lease:
        assert lease is not None
        return resume(store, lease)


def resume(store: Store, lease: leases.Lease, tile: str | None = None) -> Run:
    """Go on with the store's latest run, as it was planned: with all its tiles, or with the one of the current flow."""
    store.create()
    _clear_last_cluster(store)
    run = Run.latest(store)
    run.update(lease=lease.id, ended=None, ending=None, waiting="", retried=tile)
    try:
        _carry_out(run)
    finally:
        if tile and run.record.ended:
            run.update(retried=None)
    return run


def _clear_last_cluster(store: Store) -> None:
    """Cancel any worker jobs that the latest run's driver has left."""
    if record := latest_record(store):
        clear_abandoned(record.connection)


def _carry_out(run: Run, inline: bool = False) -> None:
    """Look for damage, then drive and release a run: on a cluster, or in this process if little is left to do."""
    settings = run.plan.run
    with run.driving():
        if len(keys := verifying.marked(run.store)) <= _LOOKED_THROUGH:
            verifying.find_damage(run.store, keys, reading=False)
        verifying.find_damage(run.store, artifacts.known_damaged(run.store), reading=True)  # some may be restored
        mending.note_missing_products(run.store)
        outdated = forecast(run.store, run.plan, run.scenes).unfinished.keys()
        unfinished = outdated & set(run.record.to_finish)
        with ThreadPoolExecutor(8) as pool:
            list(pool.map(lambda name: run.reopen(name, name in unfinished), outdated))
        if inline or not (unfinished or mending.find_mends(run.store).steps or needs_workers(run)):
            drive_and_release(run, Inline(run))
            return
        count = len(run.record.to_finish)
        log.info("%s: %d scenes, %d tile(s), %d epoch(s)", settings.name, run.plan.scenes, count, len(settings.epochs))
        with prefect_api() as api:
            from landloom.infra.dask.clusters import start_cluster  # Dask and Prefect are slow to import

            with start_cluster(load_profile(settings.cluster), settings.name, count, len(settings.epochs)) as cluster:
                from landloom.flows.run import drive_with_prefect

                run.update(connection=str(cluster.keys.folder))
                drive_with_prefect(run, cluster, api, run.record.retried)
