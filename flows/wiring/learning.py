"""Training and classification."""

from landloom.core.errors import InputError
from landloom.core.steps import Layer, Step
from landloom.flows.pool import Pool
from landloom.flows.wiring.imagery import Imagery, once
from landloom.sources.labels import LabelMap, LabelSource
from landloom.tasks.assessment.agreement import validate
from landloom.tasks.classification.priors import Prior, compare
from landloom.tasks.classification.refine import refine
from landloom.tasks.classification.steps import classify, train
from landloom.tasks.training import lessons
from landloom.tasks.training.samples import Carried
from landloom.tasks.training.stratified import sample


def anchor(imagery: Imagery, source: LabelSource) -> int:
    """The epoch in which labels are taken as true: the nearest to their year."""
    return min(imagery.run.epochs, key=lambda epoch: abs(epoch - source.year))


def carried(imagery: Imagery, epoch: int) -> tuple[Carried, ...]:
    """The labels of an epoch. Of a file with several years, only the nearest is used."""
    nearest: dict[object, LabelSource] = {}
    for source in imagery.plan.labels:
        key = source.entry if isinstance(source, LabelMap) else source
        nearest[key] = min(nearest.get(key, source), source, key=lambda each: abs(each.year - epoch))
    return tuple(Carried(source, imagery.changes(anchor(imagery, source), epoch)) for source in nearest.values())


def samples(imagery: Imagery, epoch: int) -> Step:
    settings = imagery.run.training
    return sample(
        tile=imagery.tile,
        stack=imagery.stack(epoch),
        labels=carried(imagery, epoch),
        filled=imagery.filled(epoch),
        samples=settings.samples,
        seed=settings.seed,
    ).of(epoch)


class Learning:
    """One tile's way from the pooled samples to class probabilities."""

    def __init__(self, imagery: Imagery, pool: Pool) -> None:
        self.imagery, self.pool, self.run = imagery, pool, imagery.run

    @once
    def lesson(self, epoch: int) -> Step:
        """The samples of the tile's neighbourhood, widened until it has a fair number."""
        settings, name = self.run.training, f"samples {epoch}"
        for tiles in self.pool.widening(settings.reach):
            tables = [shared for shared in self.pool.get(tiles, name) if shared.info["samples"]]
            if sum(shared.info["samples"] for shared in tables) >= settings.samples / 4:
                break
        if not tables:
            cause = "no labelled pixel is both clear and unchanged. Add labels or imagery for that year"
            if lacking := sorted(self.pool.lacking):
                cause = f"the tiles that may have some did not finish ({', '.join(lacking[:5])}). Run them too"
            raise InputError(f"{self.run.labels[0].path}: no training samples for {epoch}: {cause}.")
        return lessons.pool(
            tiles=tuple(shared.ref for shared in tables),
            names=tuple(self.pool.gate[self.imagery.tile.id][name].info["features"]),
            kinds=tuple(labels.source.kind(self.imagery.box) for labels in carried(self.imagery, epoch)),
            samples=settings.samples,
            seed=settings.seed,
            relabel=settings.relabel,
        ).of(epoch)

    @once
    def model(self, epoch: int) -> Step:
        settings = self.run.classification.learner
        return train(lesson=self.lesson(epoch), seed=self.run.training.seed, settings=settings).of(epoch)

    @once
    def predicted(self, epoch: int) -> Layer:
        step = classify(box=self.imagery.box, stack=self.imagery.stack(epoch), model=self.model(epoch))
        return step.of(epoch)["probabilities"]

    def findings(self) -> dict[str, Step]:
        """What the report says of the models."""
        epochs = self.run.epochs
        models = {f"model {epoch}": self.model(epoch) for epoch in epochs}
        return models | {f"validation {epoch}": validate(lesson=self.lesson(epoch)).of(epoch) for epoch in epochs}

    def priors(self, epoch: int) -> tuple[Prior, ...]:
        """From the label maps whose epoch is the nearest."""
        imagery, priors = self.imagery, {}
        for number, labels in enumerate(carried(imagery, epoch)):
            if isinstance(labels.source, LabelMap):
                own = anchor(imagery, labels.source)
                step = compare(
                    box=imagery.box,
                    labels=labels.source,
                    predicted=self.predicted(own),
                    lesson=self.lesson(own),
                    source=number,
                )
                priors[Prior(step.of(own), labels)] = abs(own - epoch)
        return tuple(prior for prior, years in priors.items() if years == min(priors.values()))

    def probabilities(self, epoch: int) -> Layer:
        settings = self.run.classification
        priors = self.priors(epoch) if settings.prior else ()
        if not priors and not settings.smooth:
            return self.predicted(epoch)
        return refine(
            box=self.imagery.box,
            predicted=self.predicted(epoch),
            image=self.imagery.image(epoch),
            priors=priors,
            weight=settings.prior,
            smooth=settings.smooth,
        ).of(epoch)["probabilities"]
