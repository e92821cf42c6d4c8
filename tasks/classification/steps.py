"""Training a model and applying it."""

import numpy as np
from odc.geo.geobox import GeoBox

from landloom.geo.windows import Window
from landloom.kernels.selection import look_up
from landloom.settings.stages import Learner
from landloom.store.artifacts import Bands
from landloom.store.references import Info, Ref
from landloom.store.steps import method
from landloom.store.work import Work
from landloom.tasks.classification import probabilities
from landloom.tasks.classification.models import Model
from landloom.tasks.classification.novelty import Envelope
from landloom.tasks.features.stack import Stack
from landloom.tasks.training.training_sets import TrainingSet


def _confusion(predicted: np.ndarray, labels: np.ndarray, size: int) -> list[list[int]]:
    return np.bincount(predicted * size + labels, minlength=size * size).reshape(size, size).tolist()  # type: ignore[no-any-return]


@method("classification", version=1, key_names={"training_set": "lesson"})
def train(work: Work, *, training_set: Ref, seed: int, settings: Learner) -> Info:
    """Samples with the fact `held` are not learnt from, but checked against; a random forest checks out of bag."""
    whole = TrainingSet.load(work, training_set)
    held = whole.samples.facts.get("held", np.zeros(len(whole.samples), bool))
    fitted = whole.take(~held)
    size = len(whole.classes)
    model = Model.fit(fitted, settings, seed, work)
    model.save(work)
    info: Info = {"learner": settings.method, "classes": fitted.classes, "features": list(fitted.samples.names)}
    info["samples"] = fitted.targets.sum(axis=0).tolist()
    if model.importance is not None:
        info["importance"] = np.round(model.importance, 5).tolist()
    if held.any():
        predicted = model.predict(whole.samples.features[:, held]).argmax(axis=0)
        info["counts"] = _confusion(predicted, whole.targets[held].argmax(axis=1), size)
    elif model.out_of_bag is not None:
        counted = (model.out_of_bag >= 0) & fitted.samples.facts.get("central", True)
        info["counts"] = _confusion(model.out_of_bag[counted], fitted.targets[counted].argmax(axis=1), size)
    return info


@method("classification", version=1, key_names={"training_set": "lesson"})
def classify(
    work: Work, *, box: GeoBox, stack: Stack, model: Ref, training_set: Ref | None = None, rough: bool = False
) -> None:
    """With the model's `training_set`, pixels that are unlike any of its samples are flagged too.

    Probabilities that will be smoothed may be `rough`: they then have a quarter of the levels, and take half the space.
    """
    info = work.info(model)
    learnt = Model.load(work, model)
    envelope = Envelope.round(TrainingSet.load(work, training_set).samples) if training_set else None

    def block(window: Window) -> dict[str, np.ndarray]:
        valid = stack.valid(work, window).ravel()
        chances = np.full((len(info["classes"]), len(valid)), 255, np.uint8)
        unfamiliar = np.full(len(valid), 255, np.uint8)
        if valid.any():
            features = stack.read(work, window, info["features"]).reshape(-1, len(valid))
            for start in range(0, len(valid), 2**15):  # a part at a time stays in the cache
                part = slice(start, start + 2**15)
                mapped = part if valid[part].mean() > 0.8 else start + np.flatnonzero(valid[part])
                chances[:, mapped] = probabilities.encode(learnt.predict(features[:, mapped]), valid[mapped])
            if envelope:
                unfamiliar[valid] = envelope.outside(features)[valid]
        if rough:
            look_up(probabilities.ROUGH, chances.ravel(), chances.ravel())
        return {"probabilities": chances, "unfamiliar": unfamiliar}

    layers = {"probabilities": probabilities.bands(info["classes"])}
    work.write(
        box,
        layers | ({"unfamiliar": Bands(("unfamiliar",), "uint8", 255)} if envelope else {}),
        block,
        4 * len(info["features"]),
    )
