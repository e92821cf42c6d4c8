"""Classification: one tile's way from the pooled samples to class probabilities."""

from landloom.core.settings import Classification
from landloom.core.steps import Layer, Step
from landloom.flows.pool import Pool
from landloom.flows.wiring import training
from landloom.flows.wiring.imagery import Imagery, once
from landloom.sources.labels import LabelMap
from landloom.tasks.assessment.agreement import validate, validate_sites
from landloom.tasks.classification.bayes import correct
from landloom.tasks.classification.priors import Prior, compare
from landloom.tasks.classification.refine import refine
from landloom.tasks.classification.steps import classify, train

_BAYES = ("balance", "regional_prior", "prior_window", "special_classes")


class Learning:
    def __init__(self, imagery: Imagery, pool: Pool, flag_unfamiliar: bool) -> None:
        self.imagery, self.pool, self.run, self.flag_unfamiliar = imagery, pool, imagery.run, flag_unfamiliar

    @once
    def lesson(self, epoch: int) -> Step:
        return training.lesson(self.imagery, self.pool, epoch)

    @once
    def model(self, epoch: int) -> Step:
        settings = self.run.classification.learner
        return train(lesson=self.lesson(epoch), seed=self.run.training.seed, settings=settings).of(epoch)

    @once
    def classified(self, epoch: int) -> Step:
        lesson = self.lesson(epoch) if self.flag_unfamiliar else None
        return classify(
            box=self.imagery.box, stack=self.imagery.stack(epoch), model=self.model(epoch), lesson=lesson
        ).of(epoch)

    def findings(self) -> dict[str, Step]:
        """What the report says of the models."""
        settings, found = self.run.classification, {}
        for epoch in self.run.epochs:
            found[f"model {epoch}"] = self.model(epoch)
            found[f"validation {epoch}"] = validate(lesson=self.lesson(epoch)).of(epoch)
            if settings.validation == "sites":
                found[f"sites {epoch}"] = validate_sites(lesson=self.lesson(epoch), settings=settings.learner).of(epoch)
        return found

    def priors(self, epoch: int) -> tuple[Prior, ...]:
        """From the label maps whose epoch is the nearest."""
        imagery, priors = self.imagery, []
        for number, labels in enumerate(training.carried(imagery, epoch)):
            if isinstance(labels.source, LabelMap):
                own = training.anchor(imagery, labels.source)
                predicted = self.classified(own)["probabilities"]
                step = compare(
                    box=imagery.box, labels=labels.source, predicted=predicted, lesson=self.lesson(own), source=number
                )
                priors.append((abs(own - epoch), Prior(step.of(own), labels)))
        return tuple(prior for years, prior in priors if years == min(years for years, _ in priors))

    def probabilities(self, epoch: int) -> Layer:
        imagery, settings, layer = self.imagery, self.run.classification, self.classified(epoch)["probabilities"]
        priors = self.priors(epoch) if settings.prior else ()
        if priors or settings.smooth:
            step = refine(
                box=imagery.box,
                predicted=layer,
                image=imagery.image(epoch),
                lesson=self.lesson(epoch),
                priors=priors,
                weight=settings.prior,
                smooth=settings.smooth,
            )
            layer = step.of(epoch)["probabilities"]
        if settings.balance or settings.regional_prior or settings.special_classes:
            layer = correct(
                box=imagery.box,
                predicted=layer,
                model=self.model(epoch),
                earlier=imagery.plan.earlier_map(epoch),
                cropland=imagery.plan.ancillary.get("cropland"),
                legend=imagery.plan.legend,
                settings=Classification(**{name: getattr(settings, name) for name in _BAYES}),
            ).of(epoch)["probabilities"]
        return layer
