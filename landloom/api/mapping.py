"""Planning a run, making its maps, and getting them out."""

import json
import os
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from landloom.api.results import PlanSummary, Status, TileStatus
from landloom.errors import InputError, StoreError
from landloom.flows.start import execute, resume
from landloom.infra.profiles import load_profile
from landloom.infra.submission import Submitted, current_submission
from landloom.io.files import resolve
from landloom.operations.demo import demo_run_file
from landloom.operations.driver_state import driver_state
from landloom.operations.update import with_added_epochs
from landloom.planning.cost import expected_cost
from landloom.planning.loading import PathLike, load_run
from landloom.planning.planner import make_plan
from landloom.scheduling.forecast import forecast
from landloom.scheduling.records import Run, store_of
from landloom.settings.runfile import RunFile
from landloom.store import leases
from landloom.store.store import Store
from landloom.tasks.publishing.gfcc_files import ENDINGS, write_gfcc
from landloom.tasks.publishing.mosaic import Mosaic, common_grid
from landloom.tasks.publishing.release import current_number, load_release


def plan(
    run_file: PathLike, *, store: PathLike | None = None, overrides: Mapping[str, Any] | None = None
) -> PlanSummary:
    """Check a run file and its inputs, and say what running it would do. Nothing is written."""
    settings = with_added_epochs(load_run(run_file, overrides, store))
    load_profile(settings.cluster)
    made, scenes = make_plan(settings)
    expected = forecast(store_of(made), made, scenes)
    cost = expected_cost(made, scenes, expected.unfinished)
    notes = list(made.notes)
    try:
        store_of(made).require_own()
    except StoreError as error:
        notes.append(f"A run would be refused. {error}")
    return PlanSummary(
        name=settings.name,
        recipe=settings.recipe,
        store=store_of(made).url,
        epochs=list(settings.epochs),
        scenes=made.scenes,
        tiles=list(made.by_id),
        skipped=[asdict(skipped) for skipped in made.skipped],
        notes=notes,
        labels=list(made.census),
        pixels=sum(tile.core.height * tile.core.width for tile in made.tiles),
        reusable=expected.reusable,
        unfinished=len(expected.unfinished),
        **asdict(cost),
    )


def run(
    run_file: PathLike,
    *,
    store: PathLike | None = None,
    cluster: PathLike | None = None,
    tiles: Sequence[str] | None = None,
    overrides: Mapping[str, Any] | None = None,
    frozen: bool = False,
) -> Status:
    """Compute whatever the store lacks, and publish a release.

    `overrides` maps dotted run-file keys to values. With `frozen`, the scenes are those of the store's last run.
    Tiles that fail do not raise: see `Status.failed`.
    """
    if store and (continued := _continued(Store.at(store))):
        return continued
    settings = with_added_epochs(load_run(run_file, overrides, store, cluster))
    made, scenes = make_plan(settings, Run.latest(Store.open(str(settings.store))).inventory() if frozen else None)
    tiles = [tiles] if isinstance(tiles, str) else tiles
    command = shlex.join(["landloom", "run", *run_arguments(run_file, settings, tiles, overrides)])
    return status(execute(made, scenes, tiles, command=command).store.address)


def _continued(store: Store) -> Status | None:
    """A submitted driver's later jobs go on with the plan of its first, whatever has become of the run file since."""
    record = Run.latest_record(store) if current_submission() else None
    if record is None or record.submission != current_submission():
        return None
    with leases.exclusive(store, "run") as lease:
        assert lease is not None
        resume(store, lease)
    return status(store.address)


def run_arguments(
    run_file: PathLike, settings: RunFile, tiles: Sequence[str] | None, overrides: Mapping[str, Any] | None
) -> list[str]:
    """Those of `landloom run` and `submit`, as they hold in any folder."""
    arguments = [
        resolve(os.fspath(run_file), os.getcwd()),
        f"--store={settings.store}",
        f"--cluster={settings.cluster}",
    ]
    arguments += [f"--set={key}={json.dumps(value, default=str)}" for key, value in (overrides or {}).items()]
    return arguments + [f"--tiles={name}" for name in tiles or ()]


def status(store: PathLike) -> Status:
    """Each tile's state in a store's latest run, and what has become of its driver."""
    source = Store.open(store)
    if Run.latest_record(source) is None and (submitted := Submitted.of(source)):
        driver = driver_state(source, None, set())
        return Status(submitted.queue.name, source.url, [], 0, 0, driver.running, 0, [], driver.account, driver.command)
    latest = Run.latest(source)
    record, records = latest.record, latest.tiles()
    driver = driver_state(source, record, {records[name].state for name in record.targets})
    tiles = [
        TileStatus(
            name, "pending" if own.state in ("running", "waiting") and not driver.running else own.state, own.error
        )
        for name, own in records.items()
    ]
    number = current_number(source)
    epochs = load_release(source).epochs if number else []
    return Status(
        latest.plan.run.name, source.url, tiles, record.computed, record.reused, driver.running, number, epochs,
        driver.account, driver.command,
    )  # fmt: skip


def export(
    store: PathLike,
    layer: str,
    out: PathLike,
    *,
    epoch: int | None = None,
    release: int | None = None,
    gfcc: bool = False,
) -> Path:
    """Write one layer of all tiles as a Cloud Optimized GeoTIFF; by default the latest epoch of the current release.

    With `gfcc`, `out` is a folder, which gets each tile's `treecover` or `change` under the GFCC file names.
    """
    source, path = Store.open(store), Path(out)
    chosen = load_release(source, release)
    if gfcc and (layer not in ENDINGS or "forest" not in chosen.layers()):
        raise InputError(f"{store}: --gfcc is for the layers treecover and change of the recipe `gfcc`.")
    mosaic = Mosaic(source, chosen, layer, chosen.choose(layer, epoch), common_grid(chosen))
    if "://" in str(out) or (path.is_dir() and not gfcc):
        raise InputError(f"{out}: the output must be a local file, such as map.tif.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if gfcc:
            write_gfcc(source, chosen, layer, mosaic.epoch, path)
        else:
            mosaic.save(path)
    except OSError as error:
        raise InputError(f"{out}: cannot be written ({error.strerror or error}). Choose another path.") from None
    return path


def demo(*, recipe: str = "auto", store: PathLike = "landloom-demo", cluster: PathLike | None = None) -> Status:
    """Simulate a small archive in the store's folder `simulated`, and map it as `run` would."""
    return run(demo_run_file(Store.at(store), recipe), store=store, cluster=cluster)
