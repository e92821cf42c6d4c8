"""Adding epochs as their imagery comes in."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise

from landloom.errors import InputError, StoreError
from landloom.geo.tiles import Tile
from landloom.planning.layout import lay_out, search_area
from landloom.planning.planner import make_plan
from landloom.recipes.plan import Plan, Scenes
from landloom.scheduling.records import Run
from landloom.settings.runfile import RunFile
from landloom.sources import seasons
from landloom.sources.imagery.scene import Scene
from landloom.sources.inventory import take_inventory
from landloom.store import leases
from landloom.store.releases import current_number
from landloom.store.store import Store

log = logging.getLogger(__name__)

_RECORD = "updates.json"
_DELIVERY = timedelta(26)  # from an acquisition to its Level-2 product
_SLACK = 48  # days: three overpasses


@dataclass(frozen=True)
class Added:
    """The epochs that updates have added to those of the run file."""

    base: tuple[int, ...]
    epochs: tuple[int, ...]


@dataclass(frozen=True)
class Outcome:
    message: str
    epochs: tuple[int, ...] = ()
    run: Run | None = None


def _with_epochs(run: RunFile, epochs: Sequence[int]) -> RunFile:
    return run.model_copy(update={"epochs": tuple(sorted({*run.epochs, *epochs}))})


def with_added_epochs(run: RunFile) -> RunFile:
    """A run keeps the epochs that updates added, until the run file's own `epochs` are changed."""
    added = Store.at(str(run.store)).load(_RECORD, Added)
    if added is None or added.base != run.epochs:
        return run
    log.info("Including %s, added by `landloom update`.", ", ".join(map(str, added.epochs)))
    return _with_epochs(run, added.epochs)


def shortfall(run: RunFile, tile: Tile, scenes: Sequence[Scene], last: int, new: int, today: date) -> str | None:
    """Why a tile's imagery for a new epoch is not complete, judged by the last epoch's."""
    old, fresh = (seasons.select(run, tile, scenes, epoch)[0] for epoch in (last, new))
    end = seasons.season(run, tile.lonlat[1], seasons.years(run, new)[-1]).last
    if today <= end + _DELIVERY:
        return "its season is not over"
    if old and not fresh:
        return f"tile {tile.id} has no imagery"
    year_end = max(end, run.calendar.span(seasons.years(run, new)[-1]).last)
    if not old or len(fresh) >= len(old) or any(scene.date > year_end for scene in scenes):
        return None
    if (fresh[-1].date - old[-1].date).days < 365.25 * (new - last) - _SLACK:
        return f"the imagery of tile {tile.id} stops at {fresh[-1].date}"
    return None


def _imaged_years(run: RunFile, laid: Sequence[tuple[Tile, Sequence[Scene]]]) -> list[int]:
    calendar = run.calendar
    return sorted({calendar.year_of(s.date) if s.dated else s.date.year for _, own in laid for s in own})


def due_epochs(run: RunFile, today: date) -> tuple[list[int], str]:
    """The new epochs that are complete, and why there are no more."""
    last = run.epochs[-1]
    every = run.update.every or min((b - a for a, b in pairwise(run.epochs)), default=1)
    area = search_area(run.grid, run.area)
    scenes = take_inventory(
        run.imagery, range(seasons.years(run, last)[0] - 1, today.year + 1), area, run.features.of_modis
    ).scenes
    laid = lay_out(run.grid, run.area, scenes)
    due, why = [], None
    for year in _imaged_years(run, laid):
        if year >= last + every:
            reason = next(filter(None, (shortfall(run, tile, own, last, year, today) for tile, own in laid)), None)
            if reason is None:
                due.append(last := year)
            why = reason and f"{year} is not complete: {reason}."
    return due, why or f"There is no imagery yet for {last + every}."


def update(settings: RunFile, execute: Callable[[Plan, Scenes], Run], epoch: int | None = None) -> Outcome:
    """Have `execute` map the new epochs. `epoch` is added without asking whether it is complete."""
    store = Store.open(str(settings.store))
    if not current_number(store):
        raise StoreError(f"{store.url}: there is no release to update. Use `landloom run` first.")
    with leases.exclusive(store, "update", "update", wait=False) as lease:
        if lease is None:
            return Outcome("Another update is at work on this store.")
        run = with_added_epochs(settings)
        if epoch is not None and not 1972 <= epoch <= 2200:
            raise InputError(f"--epoch: {epoch} is not a year of the Landsat era.")
        due, why = due_epochs(run, date.today()) if epoch is None else (sorted({epoch} - {*run.epochs}), "")
        if not due:
            return Outcome(f"Nothing new. {why}".strip())
        run = _with_epochs(run, due)
        done = execute(*make_plan(run))
        store.save(_RECORD, Added(settings.epochs, tuple(sorted({*run.epochs} - {*settings.epochs}))))
        return Outcome(f"Added {', '.join(map(str, due))}.", tuple(due), done)
