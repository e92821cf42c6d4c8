"""Making a release of the tiles that are finished."""

from contextlib import suppress
from importlib.metadata import version

from landloom.errors import DamagedError
from landloom.operations.reporting import refresh_report
from landloom.recipes.registry import RECIPES
from landloom.scheduling.driver import Launcher, drive
from landloom.scheduling.records import Run, now
from landloom.store.releases import current_number, release_folder
from landloom.tasks.publishing import pictures
from landloom.tasks.publishing.catalogue import write_catalogue
from landloom.tasks.publishing.mosaic import Mosaic, common_grid
from landloom.tasks.publishing.release import Release, load_release

_QUICKLOOK_SIDE = 1200
_MOST_MENDS = 5


def drive_and_release(run: Run, launcher: Launcher) -> None:
    """What the report finds damaged is computed again, and the report then made."""
    for _ in range(_MOST_MENDS):
        drive(run, launcher)
        with suppress(DamagedError):
            return release(run)
    return release(run)


def release(run: Run) -> None:
    """Publish, unless the current release has just these maps. The caller holds the store's lease."""
    store, records = run.store, run.tiles()
    tiles = tuple(record.maps for record in records.values() if record.maps)
    missing = tuple(name for name, record in records.items() if not record.maps)
    number = current_number(store)
    current = load_release(store) if number else None
    if not tiles:
        return
    if current and (current.tiles, current.missing) == (tiles, missing):
        refresh_report(run, current)
        return
    other_recipes = set(RECIPES) - {run.plan.run.recipe}
    settings = run.plan.run.model_dump(mode="json", exclude_none=True, exclude=other_recipes)
    new = Release(number + 1, now(), run.record.id, version("landloom"), settings, tiles, missing)
    epoch = new.epochs[-1]
    mosaic = Mosaic(store, new, new.layers(epoch)[0], epoch, common_grid(new, _QUICKLOOK_SIDE))
    store.write(
        f"{release_folder(new.number)}/quicklook.png",
        pictures.png(pictures.coloured(mosaic.whole(), mosaic.style)),
    )
    write_catalogue(store, new)
    refresh_report(run, new)
