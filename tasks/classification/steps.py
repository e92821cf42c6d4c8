"""Training a model and applying it."""

import numpy as np
from odc.geo.geobox import GeoBox

from landloom.core.artifacts import Bands
from landloom.core.settings import Learner
from landloom.core.steps import Info, Ref, method
from landloom.core.windows import Window
from landloom.core.work import Work
from landloom.tasks.classification import probabilities
from landloom.tasks.classification.models import Model
from landloom.tasks.classification.novelty import Envelope
from landloom.tasks.features.stack import Stack
from landloom.tasks.training.lessons import Lesson


def _confusion(predicted: np.ndarray, labels: np.ndarray, size: int) -> list[list[int]]:
    return np.bincount(predicted * size + labels, minlength=size * size).reshape(size, size).tolist()  # type: ignore[no-any-return]


@method("classification", version=1)
def train(work: Work, *, lesson: Ref, seed: int, settings: Learner) -> Info:
    """Samples with the fact `held` are not learnt from, but checked against; a random forest checks out of bag."""
    whole = Lesson.load(work, lesson)
    held = whole.samples.facts.get("held", np.zeros(len(whole.samples), bool))
    taught, size = whole.take(~held), len(whole.classes)
    model = Model.fit(taught, settings, seed, work)
    model.save(work)
    info: Info = {"learner": settings.method, "classes": taught.classes, "features": list(taught.samples.names)}
    info["samples"] = taught.targets.sum(axis=0).tolist()
    if model.importance is not None:
        info["importance"] = np.round(model.importance, 5).tolist()
    if held.any():
        predicted = model.predict(whole.samples.features[:, held]).argmax(axis=0)
        info["counts"] = _confusion(predicted, whole.targets[held].argmax(axis=1), size)
    elif model.out_of_bag is not None:
        counted = (model.out_of_bag >= 0) & taught.samples.facts.get("central", True)
        info["counts"] = _confusion(model.out_of_bag[counted], taught.targets[counted].argmax(axis=1), size)
    return info


@method("classification", version=1)
def classify(work: Work, *, box: GeoBox, stack: Stack, model: Ref, lesson: Ref | None = None) -> None:
    """With the model's `lesson`, pixels that are unlike any of its samples are flagged too."""
    info, learnt = work.info(model), Model.load(work, model)
    envelope = Envelope.round(Lesson.load(work, lesson).samples) if lesson else None

    def block(window: Window) -> dict[str, np.ndarray]:
        valid = stack.valid(work, window).ravel()
        chances, unfamiliar = (
            np.full((len(info["classes"]), len(valid)), 255, np.uint8),
            np.full(len(valid), 255, np.uint8),
        )
        if valid.any():
            features = stack.read(work, window, info["features"]).reshape(-1, len(valid))
            for start in range(0, len(valid), 2**15):  # a part at a time stays in the cache
                part = slice(start, start + 2**15)
                mapped = part if valid[part].mean() > 0.8 else start + np.flatnonzero(valid[part])
                chances[:, mapped] = probabilities.encode(learnt.predict(features[:, mapped]), valid[mapped])
            if envelope:
                unfamiliar[valid] = envelope.outside(features)[valid]
        return {"probabilities": chances, "unfamiliar": unfamiliar}

    layers = {"probabilities": probabilities.bands(info["classes"])}
    work.write(
        box,
        layers | ({"unfamiliar": Bands(("unfamiliar",), "uint8", 255)} if envelope else {}),
        block,
        4 * len(info["features"]),
    )
