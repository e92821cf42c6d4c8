"""Accuracy, area and the report."""

import os
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from landloom.api.results import Sample
from landloom.errors import InputError
from landloom.io.files import File, resolve
from landloom.io.rasters import keep_open
from landloom.operations import reporting
from landloom.planning.loading import PathLike
from landloom.scheduling.records import Run, load_plan
from landloom.settings.builtin import LEGENDS
from landloom.sources.labels.maps import RASTER_ENDINGS
from landloom.sources.labels.reference import reference_points
from landloom.sources.labels.sources import LabelShapes
from landloom.store.store import Store
from landloom.tasks.assessment import sample_files, sampling, subjects
from landloom.tasks.assessment.accuracy import Assessment, ContinuousAssessment
from landloom.tasks.assessment.reference import assess_map, read_reference
from landloom.tasks.assessment.tabular import assess_tables
from landloom.tasks.assessment.uncertain import uncertain_places
from landloom.tasks.publishing.release import load_release


def absolute(path: PathLike) -> str:
    return resolve(os.fspath(path), os.getcwd())


def is_raster(source: PathLike) -> bool:
    return absolute(source).lower().endswith(RASTER_ENDINGS) or os.path.isfile(source)


def find_subject(
    source: PathLike, layer: str | None, epoch: int | None, legend: PathLike | None, since: PathLike | None
) -> subjects.MapLayer:
    if is_raster(source):
        names = None if legend is None else str(legend).lower() if str(legend).lower() in LEGENDS else absolute(legend)
        return replace(subjects.from_file(absolute(source), names, absolute(since) if since else None), year=epoch)
    store = Store.open(source)
    release = load_release(store)
    return subjects.from_release(store, release, layer or release.layers()[0], epoch)


def sample(
    source: PathLike,
    out: PathLike,
    *,
    layer: str | None = None,
    epoch: int | None = None,
    legend: PathLike | None = None,
    since: PathLike | None = None,
    target_se: float = 0.01,
    accuracy: float = 0.8,
    size: int | None = None,
    floor: int = 50,
    tiles: int | None = None,
    tile_size: int | None = None,
    seed: int = 0,
    uncertain: int | None = None,
    reference: PathLike | None = None,
) -> Sample:
    """Draw a stratified random sample of a store's map or of any raster, into the folder `out`.

    The size gives the standard error `target_se` of overall accuracy if user's accuracies are `accuracy`. Changed
    pixels are a stratum: those of a store's change layer, or those that differ from the earlier map `since`.
    With `tiles`, that many squares of `tile_size` pixels are drawn first.

    With `uncertain`, that many places of a store are chosen for training instead: varied ones where the map is least
    sure, clear of the labelled sites, of the run's reference points and of those in `reference`.
    """
    folder = Path(out)
    if not (
        0 < target_se < 1
        and 0 < accuracy < 1
        and floor >= 2
        and min(size or 2, tiles or 2, tile_size or 2) >= 2
        and seed >= 0
    ):
        raise InputError(
            "--target-se and --accuracy lie between 0 and 1; --floor, --size, --tiles and --tile-size are at least 2."
        )
    for name in (sample_files.DESIGN, sample_files.POINTS, sample_files.GEOPACKAGE):
        if (folder / name).exists():
            raise InputError(
                f"{folder / name}: a sample is already here, and may have been interpreted. Choose another folder."
            )
    if uncertain is not None:
        if uncertain < 1 or is_raster(source) or layer or legend or since or size or tiles or tile_size:
            raise InputError("--uncertain takes a number of places and a store, with --epoch, --reference or --seed.")
        return _sample_uncertain(Store.open(source), folder, uncertain, epoch, reference, seed)
    if reference:
        raise InputError(f"{reference}: a probability sample avoids no places. Leave out --reference.")
    rng = np.random.default_rng(seed)
    with keep_open():
        subject = find_subject(source, layer, epoch, legend, since)
        side = tile_size or min(5000, -(-max(subject.grid.shape) // 8))
        parts = -(-side // subjects.BLOCK)
        frame = sampling.survey(subject, -(-side // parts) if tiles else subjects.BLOCK)
        total = size or sampling.sample_size(np.ones(1), accuracy, target_se)
        if tiles:
            units = sampling.two_stage(subject, frame, -(-side // parts) * parts, tiles, total, floor, rng)
        else:
            units = sampling.one_stage(subject, frame, total, floor, rng)
    shuffled = [units[index] for index in rng.permutation(len(units))]
    with _writing(folder):
        sample_files.write_sample(folder, shuffled, sample_files.Purpose(subject.layer, subject.year))
    strata = {name: sum(unit.stratum == name for unit in units) for name in sorted({unit.stratum for unit in units})}
    return Sample(str(folder), len(units), strata)


@contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror}). Choose another folder.") from None


def _sample_uncertain(
    store: Store, folder: Path, count: int, epoch: int | None, reference: PathLike | None, seed: int
) -> Sample:
    release = load_release(store)
    if "confidence" not in release.layers():
        raise InputError(f"{store.url}: it has no confidence in classes. Draw a sample without --uncertain.")
    year = release.choose("confidence", epoch)
    plan = load_plan(store, release.run)
    sites = {(source.file, source.layer): source for source in plan.labels if isinstance(source, LabelShapes)}
    taken = [source.features().lonlat() for source in sites.values()]
    taken += [reference_points(absolute(path)) for path in (plan.run.reference, reference) if path]
    with keep_open():
        places = uncertain_places(store, release, year, count, np.concatenate([np.zeros(0, object), *taken]), seed)
    if not places:
        raise InputError(
            f"{store.url}: every pixel that was seen in {year} is labelled or a reference. Try another epoch."
        )
    with _writing(folder):
        sample_files.write_points(
            folder, [place[:2] for place in places], sample_files.Purpose("landcover", year, True)
        )
    classes = Counter(plan.legend.name(code) for _, _, code in places)
    return Sample(str(folder), len(places), dict(sorted(classes.items())))


def assess(
    source: PathLike | None = None,
    reference: PathLike | None = None,
    *,
    design: PathLike | None = None,
    field: str | None = None,
    crs: str | None = None,
    layer: str | None = None,
    epoch: int | None = None,
    legend: PathLike | None = None,
    since: PathLike | None = None,
    change: bool = False,
    continuous: bool = False,
    samples: PathLike | None = None,
    strata: PathLike | None = None,
    pixel_size: float = 30.0,
) -> Assessment | ContinuousAssessment:
    """Accuracy and area of a store's map or any raster against reference points; or of a table of `samples`."""
    if samples and not source and not reference:
        return assess_tables(
            File(absolute(samples)), File(absolute(strata)) if strata else None, pixel_size**2 / 1e4, continuous
        )
    if not source or not reference or samples or strata:
        raise InputError("give a map and --reference, or else --samples with --strata.")
    with keep_open():
        subject = find_subject(source, layer, epoch, legend, since)
        subject = replace(subject, continuous=subject.continuous or continuous)
        if change and not subject.changed and subject.legend and subject.legend.name(0) != "no change":
            raise InputError(
                f"{subject.name}: it does not say what changed. Give a later epoch, a change map or --since."
            )
        return assess_map(
            subject, read_reference(absolute(reference), field, crs), File(absolute(design)) if design else None, change
        )


def report(
    store: PathLike,
    out: PathLike | None = None,
    *,
    reference: PathLike | None = None,
    design: PathLike | None = None,
    field: str | None = None,
    epoch: int | None = None,
) -> str:
    """Write the current release's report anew, and say where it is. The release's own files are not changed.

    With `out`, the page goes there and its tables into a folder beside it, and nothing is written to the store.
    """
    source = Store.open(store)
    release = load_release(source)
    path = absolute(reference) if reference else Run.latest(source).plan.run.reference
    points = reporting.Points(path, absolute(design) if design else None, field, epoch) if path else None
    if out is None:
        reporting.write_later_report(source, release, points, strict=True)
        reporting.show_report(source, release.number)
        return source.path(reporting.REPORT)
    files = reporting.report_files(source, release, points, strict=True)
    folder, _, name = absolute(out).rpartition("/")
    page = files.pop(reporting.REPORT)
    stem = name.rpartition(".")[0] or name
    Store.at(folder).write_all({name: page} | {f"{stem}-{table}": data for table, data in files.items()})
    return absolute(out)
