"""Writing a release's report."""

import logging
from dataclasses import dataclass

from landloom.errors import InputError
from landloom.io.files import File
from landloom.io.rasters import keep_open
from landloom.report.page import Context, render, report_tables
from landloom.report.tables import Cell, Table
from landloom.scheduling.records import Run, TileRecord
from landloom.settings.legends import as_code
from landloom.store.keys import digest
from landloom.store.releases import release_folder
from landloom.tasks.assessment.accuracy import Assessment, ContinuousAssessment
from landloom.tasks.assessment.reference import assess_map, read_reference
from landloom.tasks.assessment.subjects import from_release
from landloom.tasks.publishing.release import Release

log = logging.getLogger(__name__)

REPORT = "report.html"


@dataclass(frozen=True)
class Points:
    """Reference points, and how to read them."""

    path: str
    design: str | None = None
    field: str | None = None
    epoch: int | None = None


def _assessments(run: Run, release: Release, points: Points) -> dict[int, Assessment | ContinuousAssessment]:
    """For each epoch in the points' `year` column; without one, for the latest."""
    reference = read_reference(points.path, points.field)
    years = {as_code(year) for year in reference.columns.get("year", ())} & set(release.epochs)
    design = File(points.design) if points.design else None
    layer = release.layers()[0]
    epochs = [points.epoch] if points.epoch else sorted(filter(None, years)) or release.epochs[-1:]
    with keep_open():
        return {
            epoch: assess_map(from_release(run.store, release, layer, epoch), reference, design, False)
            for epoch in epochs
        }


def _tile_table(records: dict[str, TileRecord]) -> Table:
    rows: list[list[Cell]] = [
        [name, record.state, record.clear if record.maps else None, sum(record.seconds.values()), record.error or ""]
        for name, record in sorted(records.items(), key=lambda item: item[1].state == "done")
    ]
    caption = "Clear observations are those of a usual pixel in its poorest epoch. Seconds are those of its tasks."
    return Table(
        "tiles", "Tiles", ["tile", "state", "clear observations", "seconds", "error"], rows, caption, ["", ".0f"]
    )


def write_report(run: Run, release: Release, points: Points | None, strict: bool = False) -> None:
    """Unless `strict`, reference points that cannot be used only leave a note."""
    store = run.store
    plan = run.plan
    records = run.tiles()
    folder = release_folder(release.number)
    notes, assessments = list(plan.notes), {}
    try:
        assessments = _assessments(run, release, points) if points else {}
    except InputError as error:
        if strict:
            raise
        log.warning("%s", error)
        notes.append(f"The reference points could not be used: {error}")
    for count, what in (
        (len(release.missing), "are missing"),
        (sum(bool(m.lacking) for m in release.tiles), "are provisional"),
    ):
        if count:
            notes.append(f"{count} of {len(plan.tiles)} tiles {what}.")
    facts = {
        "software": f"Landloom {release.software}",
        "run": release.run,
        "scenes": f"{plan.scenes:,} used and {len(plan.skipped):,} skipped; listed in runs/{release.run}/",
        "imagery": ", ".join(str(entry.path or entry.manifest or entry.stac) for entry in plan.run.imagery),
        "labels": ", ".join(entry.path for entry in plan.run.labels),
    }
    context = Context(
        plan.legend, _tile_table(records), facts | ({"reference": points.path} if points else {}), notes, assessments
    )
    tables = report_tables(store, release, context)
    store.write_all({f"{folder}/tables/{table.name}.csv": table.csv() for table in tables})
    page = render(store, release, context, tables)
    store.write_all({f"{folder}/{REPORT}": page, REPORT: page})


def refresh_report(run: Run, release: Release) -> None:
    """Write the report, unless it is there and nothing that it shows has changed."""
    path = run.plan.run.reference
    name = f"{release_folder(release.number)}/report.json"
    try:
        stamp = File(path).stamped() if path else None
    except InputError:
        stamp = None
    state = digest([stamp, [(record.state, record.error) for record in run.tiles().values()]])
    if run.store.load(name, str) != state:
        write_report(run, release, Points(path) if path else None)
        run.store.save(name, state)
