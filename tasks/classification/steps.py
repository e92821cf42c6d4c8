"""Training a model and applying it."""

from collections.abc import Callable

import numpy as np
from odc.geo.geobox import GeoBox

from landloom.core.settings import Learner
from landloom.core.steps import Info, Ref, method
from landloom.core.windows import Window
from landloom.core.work import Reader, Work
from landloom.tasks.classification import boosting, probabilities
from landloom.tasks.features.stack import Stack
from landloom.tasks.training.lessons import Lesson

Predictor = Callable[[np.ndarray], np.ndarray]
"""From (features, pixels) int16 to (classes, pixels) probabilities."""


@method("classification", version=1)
def train(work: Work, *, lesson: Ref, seed: int, settings: Learner) -> Info:
    taught = Lesson.load(work, lesson)
    names = taught.samples.names
    info: Info = {"classes": taught.classes, "counts": taught.targets.sum(axis=0).tolist(), "features": list(names)}
    if len(taught.classes) > 1:
        text = boosting.fit(taught.samples.features, taught.targets, names, settings, seed, work.threads)
        work.put("model.txt", text.encode())
        info["importance"] = boosting.importance(text)
    return info


def predictor(reader: Reader, model: Ref) -> Predictor:
    if len(reader.info(model)["classes"]) == 1:
        return lambda features: np.ones((1, features.shape[1]), np.float32)
    trees = boosting.compile_trees(reader.get(model, "model.txt").decode())
    return lambda features: boosting.softmax(trees.scores(features))


@method("classification", version=1)
def classify(work: Work, *, box: GeoBox, stack: Stack, model: Ref) -> None:
    info, predict = work.info(model), predictor(work, model)

    def block(window: Window) -> dict[str, np.ndarray]:
        valid = stack.valid(work, window)
        out = np.full((len(info["classes"]), *window.shape), 255, np.uint8)
        if valid.any():
            features = stack.read(work, window, info["features"]).reshape(-1, valid.size)
            mapped = slice(None) if valid.mean() > 0.8 else np.flatnonzero(valid)
            out.reshape(-1, valid.size)[:, mapped] = probabilities.encode(
                predict(features[:, mapped]), valid.ravel()[mapped]
            )
        return {"probabilities": out}

    work.write(box, {"probabilities": probabilities.bands(info["classes"])}, block, 600)
