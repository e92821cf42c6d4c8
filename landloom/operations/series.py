"""Plans that go on from a published series."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

from landloom.errors import InputError, StoreError
from landloom.geo.tiles import Tile
from landloom.planning.planner import make_plan
from landloom.recipes.plan import NOT_OF_PIXELS, Continuation, Plan, Published, Scenes
from landloom.recipes.wiring.appending import window
from landloom.scheduling.records import load_plan
from landloom.settings.runfile import RunFile
from landloom.sources.search import Inventory
from landloom.store import artifacts, releases
from landloom.store.inputs import input_files
from landloom.store.keys import digest
from landloom.store.releases import Outline
from landloom.store.store import Store
from landloom.tasks.publishing.release import Release, TileMaps, load_release


@dataclass(frozen=True)
class _Added:
    """`updates.json`, in which formats 1 to 3 hold the epochs that updates have added to those of the run file."""

    base: tuple[int, ...]
    epochs: tuple[int, ...]


def with_epochs(run: RunFile, epochs: Iterable[int]) -> RunFile:
    return run.model_copy(update={"epochs": tuple(sorted({*run.epochs, *epochs}))})


def published_tiles(store: Store, release: Release) -> list[Tile]:
    """A release's tiles, with those that it lacks."""
    planned = load_plan(store, release.run).by_id
    return list((planned | {maps.tile.id: maps.tile for maps in release.tiles}).values())


def going_on(store: Store, plan: Plan, release: Release, keeps: Callable[[TileMaps, int], bool]) -> Plan:
    """The plan, going on from a release. `keeps` says which of a tile's published epochs stay as they are."""
    damaged = artifacts.known_damaged(store)
    published = {
        maps.tile.id: {
            epoch: Published(edition.key, edition.latest, keeps(maps, epoch))
            for epoch, edition in maps.editions.items()
            if keeps(maps, epoch) or edition.key not in damaged  # what is lost cannot be compared with its revision
        }
        for maps in release.tiles
    }
    continues = Continuation(release.number, published)
    return replace(plan, continues=replace(continues, window=window(replace(plan, continues=continues))))


def plan_run(settings: RunFile, frozen: Inventory | None = None) -> tuple[Plan, Scenes]:
    """The plan of `landloom run`.

    It has the epochs that updates added, until the run file's own `epochs` are changed. It keeps the maps that they
    published, until a setting or the labels are.
    """
    store = Store.at(str(settings.store))
    if not store.exists() or not (current := releases.current_number(store)):
        return make_plan(settings, frozen)
    outline = releases.load_record(store, current, Outline)
    added = _added_epochs(store, outline, settings)
    run = with_epochs(settings, added)
    for release in _updated_releases(store, current, run):
        plan, scenes = make_plan(run, frozen, published_tiles(store, release))
        if _is_as_published(store, plan, release):
            note = f"The maps of release {release.number} are kept. `landloom update --revise` would make them again."
            return replace(going_on(store, plan, release, _is_final), added=added, notes=(note,)), scenes
    plan, scenes = make_plan(run, frozen)
    notes = [f"Including {', '.join(map(str, added))}, added by `landloom update`."] if added else []
    if outline.updated:
        notes.append(
            f"The settings or labels are not those of release {current}, so all epochs are mapped again. "
            "`landloom update` would keep those that are published."
        )
    return replace(plan, added=added).with_notes(notes), scenes


def _added_epochs(store: Store, current: Outline, settings: RunFile) -> tuple[int, ...]:
    added = current.added
    if added is None:
        added = (store.load_sound("updates.json", _Added) or _Added((), ())).epochs
    added = tuple(epoch for epoch in added if epoch in current.epochs)
    return added if {*current.epochs} - {*added} == {*settings.epochs} else ()


def _updated_releases(store: Store, current: int, run: RunFile) -> Iterator[Release]:
    """Those that updates made of a run's epochs and area: the current one, and then the others from the newest."""
    for number in sorted(releases.numbers(store), key=lambda number: (number != current, -number)):
        outline = None
        with suppress(StoreError, InputError):
            outline = releases.load_record(store, number, Outline)
        if outline and outline.updated and tuple(outline.epochs) == run.epochs:
            release = load_release(store, number)
            then = load_plan(store, release.run).run
            if (then.area, then.grid) == (run.area, run.grid):
                yield release


def _is_as_published(store: Store, plan: Plan, release: Release) -> bool:
    """Whether the settings are those of a run that made the release, and no labels or layers have been altered.

    Imagery does not count, nor do files that are only new: both go on arriving.
    """

    def settings(plan: Plan) -> str:
        return digest(plan.run.model_dump(exclude=NOT_OF_PIXELS | {"epochs"}))

    def layers(plan: Plan) -> set[object]:
        files = input_files([plan.labels, plan.ancillary, plan.yearly, plan.nadir, plan.classed, plan.drawn])
        return {*files, *(source.positions for source in plan.labels), digest([plan.legend, plan.edits])}

    makers = {edition.run for maps in release.tiles for edition in maps.editions.values()}
    runs = [release.run, *sorted(makers, reverse=True)]
    return layers(load_plan(store, release.run)) <= layers(plan) and any(
        settings(load_plan(store, run)) == settings(plan) for run in runs
    )


def _is_final(maps: TileMaps, epoch: int) -> bool:
    """All is but what the last update made of a tile without its neighbours' samples."""
    return not maps.lacking or maps.editions[epoch].latest < max(maps.editions)
