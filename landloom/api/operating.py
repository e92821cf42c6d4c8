"""Operating a run on a cluster."""

import json
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from landloom.api.mapping import status
from landloom.api.results import Cleaning, Finding, Status, Submission, Update
from landloom.errors import InputError
from landloom.flows.start import execute
from landloom.infra.profiles import load_profile
from landloom.infra.server import configured_api
from landloom.infra.submission import driver_job
from landloom.io.files import resolve
from landloom.operations import clean as cleaning
from landloom.operations import update as updating
from landloom.operations.doctor import examine
from landloom.planning.loading import PathLike, cluster_path, load_run
from landloom.planning.planner import make_plan
from landloom.recipes.plan import targets_of
from landloom.scheduling.records import Run
from landloom.scheduling.tile_work import restamped
from landloom.store import leases
from landloom.store.store import Store


def retry(store: PathLike, *, cluster: PathLike | None = None) -> Status:
    """Finish the failed tiles of a store's latest run, with their files as they are now."""
    latest = Run.latest(Store.open(store))
    if failed := [name for name, record in latest.tiles().items() if record.state == "failed"]:
        scenes = {name: restamped(own) if name in failed else own for name, own in latest.scenes.items()}
        execute(latest.plan.moved(latest.store.url, cluster_path(cluster) if cluster else None), scenes, failed)
    return status(store)


def update(
    run_file: PathLike,
    *,
    store: PathLike | None = None,
    cluster: PathLike | None = None,
    epoch: int | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> Update:
    """Map the epochs whose imagery has become complete, or `epoch` whether it has or not, and publish a release."""
    settings = load_run(run_file, overrides, store, cluster)
    outcome = updating.update(settings, execute, epoch)
    return Update(list(outcome.epochs), outcome.message, status(str(settings.store)))


def submit(
    run_file: PathLike,
    *,
    store: PathLike | None = None,
    cluster: PathLike | None = None,
    tiles: Sequence[str] | None = None,
    overrides: Mapping[str, Any] | None = None,
    dry_run: bool = False,
) -> Submission:
    """Check a run, and put its driver in the batch queue."""
    from landloom.infra.clusters import describe_worker

    settings = load_run(run_file, overrides, store, cluster)
    profile = load_profile(settings.cluster)
    if profile.scheduler == "local":
        raise InputError(f"{run_file}: submitting needs a SLURM or PBS profile. Give one with --cluster.")
    targets_of(make_plan(settings)[0], tiles)
    arguments = [
        "run",
        resolve(os.fspath(run_file), os.getcwd()),
        f"--store={settings.store}",
        f"--cluster={settings.cluster}",
    ]
    arguments += [f"--set={key}={json.dumps(value)}" for key, value in (overrides or {}).items()]
    job = driver_job(profile, settings.name, arguments + [f"--tiles={name}" for name in tiles or ()])
    api = configured_api()
    number = None if dry_run else job.submit(api.environment if api else {})
    return Submission(number, str(settings.store), str(job.log), job.script, describe_worker(profile, settings.name))


def serve(
    run_file: PathLike | None = None,
    *,
    store: PathLike | None = None,
    cluster: PathLike | None = None,
    cron: str | None = None,
    limit: int = 16,
) -> None:
    """Register the run, tile and update deployments with Prefect, and carry out their runs until stopped."""
    parameters = {}
    if run_file:
        settings = load_run(run_file, None, store, cluster)
        parameters = {
            "run_file": resolve(os.fspath(run_file), os.getcwd()),
            "store": settings.store,
            "cluster": settings.cluster,
        }
    elif cron or store or cluster:
        raise InputError("--cron, --store and --cluster belong to a run. Name its run file.")
    if limit < 3:
        raise InputError("--limit: a run, an update and a tile need a process each. Give at least 3.")
    configured_api()  # turns telemetry off before Prefect is imported
    from landloom.flows.deployments import serve_deployments

    serve_deployments(parameters, cron, limit)


def doctor(
    run_file: PathLike | None = None,
    *,
    store: PathLike | None = None,
    cluster: PathLike | None = None,
    wait: float = 300,
) -> list[Finding]:
    """Check the scheduler, the store and the Prefect API, from here and from a worker."""
    sample = None
    profile = cluster_path(cluster or "local")
    if run_file:
        settings = load_run(run_file, None, store, cluster)
        store = settings.store
        profile = settings.cluster
        sample = next(next(iter(make_plan(settings)[1].values()))[0].files())
    configured_api()
    checks = examine(load_profile(profile), Store.at(store) if store else None, sample, wait)
    return [Finding(check.name, check.ok, check.detail) for check in checks]


def clean(
    store: PathLike, *, intermediates: bool = False, confirm: bool | Callable[[Cleaning], bool] = False
) -> Cleaning:
    """Find what no release needs, and remove it if `confirm` is, or returns, true.

    With `intermediates`, what finished tiles were made from goes too. Nothing is removed while a job is at work.
    """
    source = Store.open(store)
    with leases.exclusive(source, "clean", wait=False) as lease:
        if lease is None or leases.visitors(source):
            return Cleaning({}, 0, removed=False, busy=True)
        unneeded = cleaning.find_unneeded(source, not intermediates)
        kinds = {name: {"artifacts": count, "bytes": size} for name, (count, size) in unneeded.by_method().items()}
        found = Cleaning(kinds, sum(unneeded.sizes.values()), removed=False, busy=False)
        if not unneeded.sizes or not (confirm(found) if callable(confirm) else confirm):
            return found
        cleaning.remove(source, unneeded)
        return Cleaning(kinds, found.bytes, removed=True, busy=False)
