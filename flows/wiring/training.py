"""Training: each tile's samples, and the lesson that they are pooled into."""

from dataclasses import replace

from landloom.core.errors import InputError
from landloom.core.legends import URBAN
from landloom.core.steps import Ref, Step
from landloom.flows.pool import Pool, Shared
from landloom.flows.wiring.features import PEAK
from landloom.flows.wiring.imagery import Imagery
from landloom.sources.labels import LabelMap, LabelSource
from landloom.tasks.training import homogeneous, lessons, systematic
from landloom.tasks.training.cells import History
from landloom.tasks.training.samples import Carried
from landloom.tasks.training.stratified import sample


def anchor(imagery: Imagery, source: LabelSource) -> int:
    """The epoch in which labels are taken as true: the nearest to their year."""
    return min(imagery.run.epochs, key=lambda epoch: abs(epoch - source.year))


def carried(imagery: Imagery, epoch: int) -> tuple[Carried, ...]:
    """The labels of an epoch, less the excluded classes. Of a file with several years, only the nearest is used."""
    nearest: dict[object, LabelSource] = {}
    settings = imagery.run.training
    excluded = imagery.plan.legend.matching(settings.exclude)
    for source in imagery.plan.labels:
        key = source.entry if isinstance(source, LabelMap) else source
        kept = replace(source, positions=tuple(pair for pair in source.positions if pair[1] not in excluded))  # type: ignore[arg-type]
        if isinstance(kept, LabelMap) and settings.method == "stratified" and settings.relabel:
            kept = replace(kept, steadied=True)
        nearest[key] = min(nearest.get(key, kept), kept, key=lambda each: abs(each.year - epoch))
    return tuple(Carried(source, imagery.changes(anchor(imagery, source), epoch)) for source in nearest.values())


def _history(imagery: Imagery, epoch: int) -> tuple[History, Carried]:
    """The map nearest in time, with the two nearest years of any map on the same grid."""
    maps = [(each.source, each) for each in carried(imagery, epoch) if isinstance(each.source, LabelMap)]
    labels, own = min(maps, key=lambda pair: abs(pair[0].year - epoch))
    alike = [each for each in imagery.plan.labels if isinstance(each, LabelMap) and each.grid == labels.grid]
    years = {year.year: (source, year) for source in alike for year in (*source.others, source.own)}
    nearest = sorted(
        (year for year in years if abs(year - labels.year) <= 2), key=lambda year: (abs(year - labels.year), year)
    )
    return History(labels, tuple(years[year] for year in nearest[:3])), own


def samples(imagery: Imagery, epoch: int) -> Step:
    settings, tile, stack, plan = imagery.run.training, imagery.tile, imagery.stack(epoch), imagery.plan
    if settings.method == "stratified":
        labels, filled = carried(imagery, epoch), imagery.filled(epoch)
        crops = tuple(plan.legend.matching(("crop",)))
        return sample(
            tile=tile,
            stack=stack,
            labels=labels,
            filled=filled,
            restless=crops,
            samples=settings.samples,
            seed=settings.seed,
        ).of(epoch)
    history, own = _history(imagery, epoch)
    if settings.method == "systematic":
        return systematic.centroids(tile=tile, stack=stack, history=history, carried=own, seed=settings.seed).of(epoch)
    return homogeneous.purify(
        tile=tile,
        stack=stack,
        history=history,
        carried=own,
        nbar={name: years[min(years, key=lambda year: abs(year - epoch))] for name, years in plan.nadir.items()},
        peak=imagery.composites(epoch)[PEAK] if imagery.peak_wanted(epoch) else None,
        urban=tuple(plan.legend.matching(URBAN)),
        samples=settings.samples,
        seed=settings.seed,
    ).of(epoch)


def _refs(tables: list[Shared]) -> tuple[Ref, ...]:
    return tuple(shared.ref for shared in tables if shared.info["samples"])


def gathered(imagery: Imagery, pool: Pool, epoch: int, alone: bool = False) -> tuple[tuple[Ref, ...], tuple[str, ...]]:
    """The tables of samples that a tile learns from, and its features. With `alone`, its own do if they are enough."""
    settings, name = imagery.run.training, f"samples {epoch}"
    everywhere = not settings.local or settings.method == "systematic"
    for tiles in (
        [list(imagery.plan.tiles)] if everywhere else (*[[imagery.tile]] * alone, *pool.widening(settings.reach))
    ):
        tables = pool.get(tiles, name)
        if sum(shared.info["samples"] for shared in tables) >= settings.samples / 4:  # a fair number
            break
    if not _refs(tables):
        cause = "no labelled pixel is clear, unchanged and allowed by the training rules. Add labels or imagery"
        if lacking := sorted(pool.lacking):
            cause = f"the tiles that may have some did not finish ({', '.join(lacking[:5])}). Run them too"
        raise InputError(f"{imagery.run.labels[0].path}: no training samples for {epoch}: {cause}.")
    return _refs(tables), tuple(pool.gate[imagery.tile.id][name].info["features"])


def lesson(imagery: Imagery, pool: Pool, epoch: int) -> Step:
    settings, name = imagery.run.training, f"samples {epoch}"
    tiles, names = gathered(imagery, pool, epoch, alone=settings.method == "homogeneous")
    if settings.method == "homogeneous":
        return homogeneous.proportion(tiles=tiles, names=names, samples=settings.samples).of(epoch)
    if settings.method == "systematic":
        every = tuple(shared.ref for shared in pool.get(list(imagery.plan.tiles), name))
        single = systematic.select(tiles=every, names=names, percent=settings.percent, least=settings.samples).of(epoch)
        near, own = _refs(pool.get(next(pool.widening(0)), name)), pool.gate[imagery.tile.id][name].ref
        return systematic.localise(shared=single, tiles=near, central=own).of(epoch) if settings.local else single
    return lessons.pool(
        tiles=tiles,
        names=names,
        kinds=tuple(labels.source.kind(imagery.box) for labels in carried(imagery, epoch)),
        samples=settings.samples,
        seed=settings.seed,
        relabel=settings.relabel,
    ).of(epoch)
