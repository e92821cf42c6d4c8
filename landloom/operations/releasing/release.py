"""Making a release of the tiles that are finished."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from landloom.errors import DamagedError
from landloom.operations import mending
from landloom.operations.releasing import coverage, release_files
from landloom.operations.releasing.lost_classes import unlearnt_notes
from landloom.operations.releasing.reporting import is_report_outdated, refresh_report
from landloom.planning.schema import settings_as_json
from landloom.recipes.plan import Plan
from landloom.scheduling.driver import Launcher, drive
from landloom.scheduling.records import Run, now
from landloom.scheduling.run_record import name_and_states
from landloom.software import this_software
from landloom.store import leases, releases
from landloom.store.steps import Step
from landloom.store.store import Store
from landloom.tasks.publishing.computing import Compute
from landloom.tasks.publishing.release import Release, load_release, readable_release

log = logging.getLogger(__name__)

_MOST_MENDS = 5
_MOST_INLINE = 500  # tiles × epochs. So few are released in about the time that it takes to start a cluster.


def drive_and_release(run: Run, launcher: Launcher) -> None:
    """Bring a run's tiles up to date, and release them. The caller holds the store's lease.

    What turns out to be damaged meanwhile is computed again, and the work that needed it is then taken up.
    """

    def compute(steps: Sequence[Step]) -> None:
        """Workers may take hours to come. A driver that lost the store meanwhile would overwrite another's release."""
        launcher.compute(steps)
        leases.confirm(run.store, run.record.lease)

    if run.plan.continues:
        mending.mend(run.store, launcher)  # its tiles will read what was published
    for _ in range(_MOST_MENDS):
        drive(run, launcher)
        if mending.mend(run.store, launcher) and any(own.state == "failed" for own in run.tiles().values()):
            continue
        leases.confirm(run.store, run.record.lease)  # mending may have taken long too
        mending.discard_damaged(run.store)
        with suppress(DamagedError):
            return release(run, compute)
    return release(run, compute)


def release(run: Run, compute: Compute) -> None:
    """Publish, unless the current or the newest release has just these maps. The caller holds the store's lease.

    `compute` is given all the work that reads pixels or writes STAC items.
    """
    store = run.store
    release_files.mend_all(store, compute)
    current = _current(run)
    new = _assembled(run, current)
    if new and not (current and _same_maps(current, new)):
        if newest := _newest_if_same(store, new):
            new = newest
        else:
            log.info("Writing release %d, of %d tile(s)", new.number, len(new.tiles))
            release_files.write(store, new, compute)
            for note in unlearnt_notes(store, new, run.plan):
                log.warning("%s", note)
        if current and (reason := _why_not_current(run, current, new)):
            log.warning(
                "Release %d is not made current: %s. Release %d stays current. To use the new one all the same: "
                "`landloom releases STORE --make-current %d`.",
                *(new.number, reason, current.number, new.number),
            )
            refresh_report(run, new, compute)
            return
        release_files.make_current(store, current := new)
    if current:
        refresh_report(run, current, compute)


def needs_workers(run: Run) -> bool:
    """Whether a run whose tiles lack no step has enough left to do for its release to start a cluster."""
    store, plan = run.store, run.plan
    if len(plan.tiles) * len(plan.run.epochs) <= _MOST_INLINE:
        return False
    _, tiles = name_and_states(store, run.record)
    if any(tiles[name].state not in ("done", "provisional") for name in run.record.to_finish):
        return True  # their maps are there, and have yet to be recorded
    current = _current(run)
    new = _assembled(run, current)
    if new is None:
        return False
    written = current if current and _same_maps(current, new) else _newest_if_same(store, new)
    if written is None:
        return True
    return bool(release_files.unsound_files(store, written, reading=False)) or is_report_outdated(run, written.number)


def _current(run: Run) -> Release | None:
    """The store's current release, if any. A nation's record is large, so one that the run holds is not read again."""
    number = releases.current_number(run.store)
    if run.continued and run.continued.number == number:
        return run.continued
    return load_release(run.store, number) if number else None


def _newest_if_same(store: Store, new: Release) -> Release | None:
    """The newest release, if it has the same maps and is not the current one."""
    number = max(releases.numbers(store), default=0)
    newest = readable_release(store, number) if number != releases.current_number(store) else None
    return newest if newest and _same_maps(newest, new) else None


def _assembled(run: Run, current: Release | None) -> Release | None:
    """A new release of the run's finished tiles and the earlier maps of the others; None if it has finished none."""
    plan = run.plan
    finished = [own.maps.made_by(run.record.id, plan.run.epochs) for own in run.tiles().values() if own.maps]
    if not finished:
        return None
    settings = settings_as_json(plan.run)
    earlier = run.continued or current
    carried = coverage.carried_over(earlier, settings, plan, finished) if earlier else []
    stale = {maps.tile.id for maps in carried if plan.to_publish(maps.tile.id)}
    if earlier:  # epochs that are kept are as stale as they were
        stale |= _kept_outdated(earlier, plan)
    order = {name: number for number, name in enumerate(plan.by_id)}
    tiles = sorted([*finished, *carried], key=lambda maps: order.get(maps.tile.id, len(order)))
    present = {maps.tile.id for maps in tiles}
    return Release(
        releases.last_number(run.store) + 1,
        now(),
        run.record.id,
        this_software().version,
        settings,
        tuple(tiles),
        missing=tuple(name for name in plan.by_id if name not in present),
        stale=tuple(maps.tile.id for maps in tiles if maps.tile.id in stale),
        updated=plan.continues is not None,
        added=plan.added,
    )


def _kept_outdated(earlier: Release, plan: Plan) -> set[str]:
    """The tiles of which a plan keeps maps that were stale for another reason than that they lacked an epoch."""
    whole = {maps.tile.id for maps in earlier.tiles if list(maps.editions) == earlier.epochs}
    return {name for name in whole.intersection(earlier.stale) if plan.kept(name)}


def _same_maps(one: Release, other: Release) -> bool:
    """Whether two releases have the same maps. How much each revised is a fact about another, and does not count."""

    def content(release: Release) -> object:
        tiles = [replace(maps, findings=maps.findings_but("revision")) for maps in release.tiles]
        return tiles, release.missing, release.stale

    return content(one) == content(other)


def _why_not_current(run: Run, current: Release, new: Release) -> str:
    """Why a new release must not take the current one's place; empty if it may.

    An update waits for all its tiles: those beside a failed one were trained without it, and would stay so.
    """
    if run.plan.continues:
        records = run.tiles([name for name in new.stale if name in run.plan.by_id])
        if unfinished := [name for name, own in records.items() if not own.maps]:
            return f"{len(unfinished)} tile(s), such as {unfinished[0]}, did not finish"
    if lost := coverage.lost_tiles(current, new, run.plan):
        return f"it lacks ground of {len(lost)} published tile(s), such as {lost[0]}"
    return ""
