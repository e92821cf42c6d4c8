"""Drawing samples: for accuracy, for areas of change, or of places to label."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from landloom.api.arguments import absolute, checked_period, is_raster, merge_table, open_maps, writing_to
from landloom.api.results import Sample
from landloom.errors import InputError, StoreError
from landloom.io.files import File
from landloom.io.rasters.reading import keep_open
from landloom.operations.surveys.drawing import Drawn, Wanted, draw_in_tiles, draw_sample
from landloom.operations.surveys.maps import Maps
from landloom.operations.surveys.top_up import topped_up
from landloom.planning.loading import PathLike
from landloom.scheduling.records import load_plan
from landloom.sources.labels.reference import reference_points
from landloom.sources.labels.sources import LabelShapes
from landloom.store.store import Store
from landloom.tasks.assessment import sample_files
from landloom.tasks.assessment.sample_files import Purpose, ThemeChoices
from landloom.tasks.assessment.uncertain import uncertain_places
from landloom.tasks.change_areas import merging
from landloom.tasks.publishing.release import load_release

_BUFFER, _TARGET_SE = 2, 0.01


def sample(
    source: PathLike,
    out: PathLike,
    *,
    layer: str | None = None,
    epoch: int | None = None,
    legend: PathLike | None = None,
    since: PathLike | None = None,
    target_se: float = _TARGET_SE,
    accuracy: float = 0.8,
    size: int | None = None,
    floor: int = 50,
    tiles: int | None = None,
    tile_size: int | None = None,
    seed: int | None = None,
    uncertain: int | None = None,
    reference: PathLike | None = None,
    release: int | None = None,
    period: Sequence[int] | None = None,
    target: str | None = None,
    margin: float | None = None,
    buffer: int = _BUFFER,
    merge: PathLike | None = None,
    by: PathLike | None = None,
    by_field: str | None = None,
    twice: float | None = None,
    top_up: bool = False,
) -> Sample:
    """Draw a stratified random sample of a store's map or of any raster, into the folder `out`.

    The size gives the standard error `target_se` of overall accuracy if user's accuracies are `accuracy`. Changed
    pixels are a stratum: those of a store's change layer, or those that differ from the earlier map `since`.
    With `tiles`, that many squares of `tile_size` pixels are drawn first. Without a `seed`, each release and each
    map has its own. A second interpreter is asked to do the share `twice` of the plots again.

    With a `period` of two years, the strata are themes of change with a `buffer` of so many pixels, within the
    polygons `by` if given. The size gives the area of `target` a 95 % `margin`, as a share of that area.
    `merge` is "ipcc" or a table of categories.

    `top_up` adds plots to the sample in `out`, to a `size` or a `margin`. Its answers, or `reference`, guide them.

    With `uncertain`, that many places of a store are chosen for training instead: varied ones where the map is least
    sure, clear of the labelled sites, of the run's reference points and of those in `reference`.
    """
    folder = Path(out)
    if not (0 < target_se < 1 and 0 < accuracy < 1 and floor >= 2 and min(size or 2, tiles or 2, tile_size or 2) >= 2):
        raise InputError(
            "--target-se and --accuracy lie between 0 and 1; --floor, --size, --tiles and --tile-size are at least 2."
        )
    if not (margin is None or 0 < margin <= 1) or not 0 <= (twice or 0) <= 1:
        raise InputError("--margin and --twice are shares, up to 1. Write 20 % as 0.2.")
    if not 0 <= buffer <= 100 or (seed or 0) < 0:
        raise InputError("--buffer is from 0 to 100 pixels, and --seed is not negative.")
    if size and margin:
        raise InputError("--size and --margin each say how large the sample is. Give one of them.")
    wanted = Wanted(size, margin, target_se, accuracy, floor)
    if top_up:
        if any((layer, epoch, period, release, target, merge, by, tiles, uncertain, buffer != _BUFFER)):
            raise InputError("--top-up keeps the sample's own maps and strata. Give it only --size or --margin.")
        purpose = sample_files.read_purpose(absolute(folder))
        purpose = purpose if twice is None else replace(purpose, twice=twice)
        return _top_up(open_maps(source, purpose.release, legend, since), purpose, folder, wanted, reference, seed)
    for name in (sample_files.DESIGN, sample_files.POINTS, sample_files.GEOPACKAGE):
        if (folder / name).exists():
            raise InputError(
                f"{folder / name}: a sample is already here, and may have been interpreted. Choose another folder, or "
                "add to it with --top-up."
            )
    if uncertain is not None:
        if uncertain < 1 or is_raster(source) or any((layer, legend, since, size, tiles, tile_size, period, merge)):
            raise InputError("--uncertain takes a number of places and a store, with --epoch, --reference or --seed.")
        return _sample_uncertain(Store.open(source), release, folder, uncertain, epoch, reference, seed or 0)
    if reference:
        raise InputError(f"{reference}: a probability sample avoids no places. Leave out --reference.")
    if (period and (epoch or tiles or target_se != _TARGET_SE)) or (not period and (target or by)):
        raise InputError("--target and --by go with --period, and --epoch, --tiles and --target-se without it.")

    notes: list[str] = []
    with keep_open():
        maps = open_maps(source, release, legend, since)
        years = checked_period(period)
        subject = maps.period(layer, years).last if years else maps.at(layer, epoch)
        purpose = Purpose(subject.layer, subject.year, release=subject.release, period=years)
        if twice is not None:
            purpose = replace(purpose, twice=twice)
        if table := merge_table(merge):
            purpose = replace(purpose, categories=merging.read_categories(table, subject, notes))
        if years or subject.is_change:
            choices = ThemeChoices(target or "", buffer, absolute(by) if by else None, by_field)
            purpose = replace(purpose, themes=choices)
        elif margin:
            raise InputError("--margin is for an area of change. Give --period too, or else use --target-se.")
        if tiles:
            side = tile_size or min(5000, -(-max(subject.grid.shape) // 8))
            drawn = draw_in_tiles(maps, purpose, wanted, seed, tiles, side)
        else:
            drawn = draw_sample(maps, purpose, wanted, seed, notes)
    if size and len(drawn.units) > size:
        notes.append(f"It has more than {size} points, since each stratum gets its floor. See --floor and --merge.")
    return _saved(folder, drawn, notes)


def _top_up(
    maps: Maps, purpose: Purpose, folder: Path, wanted: Wanted, answers: PathLike | None, seed: int | None
) -> Sample:
    design = folder / sample_files.DESIGN
    if not design.is_file():
        raise InputError(f"{folder}: there is no {design.name} here, so no sample to top up. Give -o its folder.")
    if wanted.margin and not purpose.themes:
        raise InputError(f"{folder}: --margin is for a sample of change. Give --size or --target-se.")
    if not answers and (folder / sample_files.ANSWERS).is_file():
        answers = folder / sample_files.ANSWERS
    notes: list[str] = []
    with keep_open():
        drawn = topped_up(
            maps, purpose, File(absolute(design)), absolute(answers) if answers else None, wanted, seed, notes
        )
    return _saved(folder, drawn, notes)


def _saved(folder: Path, drawn: Drawn, notes: list[str]) -> Sample:
    with writing_to(folder, StoreError):
        sample_files.write_sample(folder, drawn.units, drawn.purpose)
    strata = dict(sorted(Counter(unit.stratum for unit in drawn.units).items()))
    target = drawn.purpose.themes.target if drawn.purpose.themes else None
    return Sample(str(folder), len(drawn.units), strata, target, drawn.margin, notes)


def _sample_uncertain(
    store: Store, number: int | None, folder: Path, count: int, epoch: int | None, reference: PathLike | None, seed: int
) -> Sample:
    release = load_release(store, number)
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
    with writing_to(folder, StoreError):
        sample_files.write_points(
            folder, [place[:2] for place in places], Purpose("landcover", year, True, release.number)
        )
    classes = Counter(plan.legend.name(code) for _, _, code in places)
    return Sample(str(folder), len(places), dict(sorted(classes.items())))
