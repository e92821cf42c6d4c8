"""Classification: one tile's way from the pooled samples to class probabilities."""

from typing import Any

from landloom.recipes.wiring import training
from landloom.recipes.wiring.imagery import Imagery, once
from landloom.recipes.wiring.neighbours import Neighbours
from landloom.settings.runfile import RunFile
from landloom.settings.stages import Classification, Learner
from landloom.sources.labels.sources import LabelMap
from landloom.store.references import Layer
from landloom.store.steps import Step
from landloom.tasks.assessment.agreement import validate, validate_sites
from landloom.tasks.classification.bayes import bayes_corrections
from landloom.tasks.classification.priors import Prior, local_prior
from landloom.tasks.classification.refine import refine
from landloom.tasks.classification.steps import classify, train


def _of_all_learners(run: RunFile) -> dict[str, Any]:
    """The settings that models are keyed by, whichever learner is chosen."""
    return run.classification.model_dump(include=set(Learner.model_fields))


def trained(run: RunFile, training_set: Step) -> Step:
    step = train(training_set=training_set, seed=run.training.seed, settings=run.classification.learner)
    return step.keyed_by(settings=_of_all_learners(run))


class Classifier:
    """A model for each epoch, and the probabilities that it gives."""

    def __init__(self, imagery: Imagery, neighbours: Neighbours) -> None:
        self.imagery = imagery
        self.neighbours = neighbours
        self.run = imagery.run

    @once
    def training_set(self, epoch: int) -> Step:
        return training.training_set(self.imagery, self.neighbours, epoch)

    @once
    def model(self, epoch: int) -> Step:
        return trained(self.run, self.training_set(epoch)).of(epoch)

    @once
    def classified(self, epoch: int) -> Step:
        stack = self.imagery.stack(epoch)
        return classify(box=self.imagery.box, stack=stack, model=self.model(epoch), training_set=None).of(epoch)

    def findings(self) -> dict[str, Step]:
        """What the report says of the models."""
        settings = self.run.classification
        found = {}
        for epoch in self.run.epochs:
            found[f"model {epoch}"] = self.model(epoch)
            found[f"validation {epoch}"] = validate(training_set=self.training_set(epoch)).of(epoch)
            if settings.validation == "sites":
                step = validate_sites(training_set=self.training_set(epoch), settings=settings.learner)
                found[f"sites {epoch}"] = step.keyed_by(settings=_of_all_learners(self.run)).of(epoch)
        return found

    def priors(self, epoch: int) -> tuple[Prior, ...]:
        """From the label maps whose epoch is the nearest."""
        priors = []
        for number, labels in enumerate(training.carried(self.imagery, epoch)):
            if isinstance(labels.source, LabelMap):
                own = training.anchor(self.imagery, labels.source)
                step = local_prior(
                    box=self.imagery.box,
                    labels=labels.source,
                    predicted=self.classified(own)["probabilities"],
                    training_set=self.training_set(own),
                    source=number,
                )
                priors.append((abs(own - epoch), Prior(step.of(own), labels)))
        return tuple(prior for years, prior in priors if years == min(years for years, _ in priors))

    def refined(self, epoch: int, layer: Layer) -> Layer:
        """Smoothed, and corrected by what the label maps show round each pixel."""
        settings = self.run.classification
        priors = self.priors(epoch) if settings.prior else ()
        if not priors and not settings.smooth:
            return layer
        return refine(
            box=self.imagery.box,
            predicted=layer,
            image=self.imagery.image(epoch),
            training_set=self.training_set(epoch),
            priors=priors,
            weight=settings.prior,
            smooth=settings.smooth,
        ).of(epoch)["probabilities"]

    def corrected(self, epoch: int, layer: Layer) -> Layer:
        """With Friedl's corrections by Bayes' rule."""
        given = self.run.classification
        if not (given.balance or given.regional_prior or given.special_classes):
            return layer
        settings = Classification(
            balance=given.balance,
            regional_prior=given.regional_prior,
            prior_window=given.prior_window,
            special_classes=given.special_classes,
        )
        plan = self.imagery.plan
        step = bayes_corrections(
            box=self.imagery.box,
            predicted=layer,
            model=self.model(epoch),
            earlier=plan.earlier_map(epoch),
            cropland=plan.layer("cropland"),
            legend=plan.legend,
            settings=settings,
        )
        return step.keyed_by(settings=dict(settings) | {"cover": "paper"}).of(epoch)["probabilities"]

    def series(self) -> tuple[Layer, ...]:
        """Each epoch's final probabilities."""
        return tuple(
            self.corrected(epoch, self.refined(epoch, self.classified(epoch)["probabilities"]))
            for epoch in self.run.epochs
        )
