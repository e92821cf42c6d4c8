"""Training and classification."""

from landloom.core.errors import InputError
from landloom.core.steps import Layer, Step
from landloom.flows.pool import Pool
from landloom.flows.wiring.imagery import Imagery
from landloom.sources.labels import LabelMap, LabelSource
from landloom.tasks.classification.steps import classify, train
from landloom.tasks.training.samples import Carried
from landloom.tasks.training.stratified import sample


def carried(imagery: Imagery, source: LabelSource, epoch: int) -> Carried:
    """Labels are taken as true in the epoch nearest their year, and carried from there."""
    anchor = min(imagery.run.epochs, key=lambda other: abs(other - source.year))
    return Carried(source, imagery.changes(anchor, epoch))


def samples(imagery: Imagery, epoch: int) -> Step:
    settings = imagery.run.training
    return sample(
        tile=imagery.tile,
        stack=imagery.stack(epoch),
        labels=tuple(carried(imagery, source, epoch) for source in imagery.plan.labels),
        filled=imagery.filled(epoch),
        samples=settings.samples,
        seed=settings.seed,
    ).of(epoch)


def model(imagery: Imagery, pool: Pool, epoch: int) -> Step:
    """A model from the samples of the tile's neighbourhood, widened until it has a fair number."""
    settings = imagery.run.training
    for tiles in pool.widening(settings.reach):
        tables = [shared for shared in pool.get(tiles, f"samples {epoch}") if shared.info["samples"]]
        if sum(shared.info["samples"] for shared in tables) >= settings.samples / 4:
            break
    if not tables:
        cause = f"the tiles that may have some did not finish ({', '.join(sorted(pool.lacking)[:5])}). Run them too"
        if not pool.lacking:
            cause = "no labelled pixel is both clear and unchanged. Add labels or imagery for that year"
        raise InputError(f"{imagery.run.labels[0].path}: no training samples for {epoch}: {cause}.")
    return train(
        tiles=tuple(shared.ref for shared in tables),
        names=tuple(pool.gate[imagery.tile.id][f"samples {epoch}"].info["features"]),
        samples=settings.samples,
        seed=settings.seed,
        settings=imagery.run.classification.model_copy(update={"prior": 0.0}),
    ).of(epoch)


def probabilities(imagery: Imagery, trained: Step, epoch: int) -> Layer:
    maps = [source for source in imagery.plan.labels if isinstance(source, LabelMap)]
    nearest = min(maps, key=lambda source: abs(source.year - epoch), default=None)
    weight = imagery.run.classification.prior
    prior = carried(imagery, nearest, epoch) if nearest and weight else None
    step = classify(box=imagery.box, stack=imagery.stack(epoch), model=trained, prior=prior, weight=weight)
    return step.of(epoch)["probabilities"]
