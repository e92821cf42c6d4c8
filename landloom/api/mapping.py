"""Planning a run, making its maps, and getting them out."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from landloom.api.results import PlanSummary, Status, TileStatus
from landloom.errors import InputError, StoreError
from landloom.flows.start import execute
from landloom.infra.profiles import load_profile
from landloom.operations.demo import demo_run_file
from landloom.operations.update import with_added_epochs
from landloom.planning.cost import expected_cost
from landloom.planning.loading import PathLike, load_run
from landloom.planning.planner import make_plan
from landloom.scheduling.forecast import forecast
from landloom.scheduling.records import Run, store_of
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
    settings = with_added_epochs(load_run(run_file, overrides, store, cluster))
    made, scenes = make_plan(settings, Run.latest(Store.open(str(settings.store))).inventory() if frozen else None)
    return status(execute(made, scenes, [tiles] if isinstance(tiles, str) else tiles).store.url)


def status(store: PathLike) -> Status:
    """Each tile's state in a store's latest run."""
    latest = Run.latest(Store.open(store))
    running = latest.driven or bool(leases.visitors(latest.store))
    tiles = [
        TileStatus(
            name,
            "pending" if record.state in ("running", "waiting") and not running else record.state,
            record.error,
        )
        for name, record in latest.tiles().items()
    ]
    number = current_number(latest.store)
    epochs = load_release(latest.store).epochs if number else []
    record = latest.record
    return Status(
        latest.plan.run.name, latest.store.url, tiles, record.computed, record.reused, running, number, epochs
    )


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
