"""The classification stage."""

from collections.abc import Callable

import numpy as np
from odc.geo.geobox import GeoBox

from landloom.core.settings import Classification
from landloom.core.steps import Info, Ref, method
from landloom.core.windows import Window
from landloom.core.work import Reader, Work
from landloom.kernels.focal import gaussian
from landloom.tasks.classification import boosting, probabilities
from landloom.tasks.features.stack import Stack
from landloom.tasks.training.samples import Carried
from landloom.tasks.training.stratified import pooled

_PRIOR_SIGMA, _PRIOR_REACH, _PRIOR_FLOOR = 8.0, 20, 0.05


@method("classification", version=1)
def train(
    work: Work,
    *,
    tiles: tuple[Ref, ...],
    names: tuple[str, ...],
    samples: int,
    seed: int,
    settings: Classification,
) -> Info:
    drawn = pooled(work, tiles, names, samples)
    classes, labels, counts = np.unique(drawn["label"], return_inverse=True, return_counts=True)
    info: Info = {"classes": classes.tolist(), "counts": counts.tolist(), "features": list(names)}
    if len(classes) > 1:
        text = boosting.fit(drawn.features, labels, names, settings, seed, work.threads)
        work.put("model.txt", text.encode())
        info["importance"] = boosting.importance(text)
    return info


def predictor(reader: Reader, model: Ref) -> Callable[[np.ndarray], np.ndarray]:
    """A function from (features, pixels) int16 to (classes, pixels) probabilities."""
    if len(reader.info(model)["classes"]) == 1:
        return lambda features: np.ones((1, features.shape[1]), np.float32)
    trees = boosting.compile_trees(reader.get(model, "model.txt").decode())
    return lambda features: boosting.softmax(trees.scores(features))


@method("classification", version=1)
def classify(work: Work, *, box: GeoBox, stack: Stack, model: Ref, prior: Carried | None, weight: float) -> None:
    info, predict = work.info(model), predictor(work, model)
    classes = np.array(info["classes"])
    shares = (np.array(info["counts"]) / sum(info["counts"])).astype(np.float32)

    def block(window: Window) -> dict[str, np.ndarray]:
        valid = stack.valid(work, window)
        result = np.zeros((len(classes), *window.shape), np.float32)
        if valid.any():
            features = stack.read(work, window, info["features"])
            result = predict(features.reshape(len(features), -1)).reshape(result.shape)
            if prior:
                labels = prior.source.read(window.pad(_PRIOR_REACH).of(box))
                local = gaussian(labels == classes[:, None, None], _PRIOR_SIGMA, _PRIOR_REACH)
                known = boosting.class_sum(local) * prior.unchanged(work, window)
                odds = (local / np.maximum(known, 1e-6) + _PRIOR_FLOOR) / np.sqrt(shares)[:, None, None]
                result *= odds ** (weight * known)
                result /= boosting.class_sum(result)
        return {"probabilities": probabilities.encode(result, valid)}

    work.write(box, {"probabilities": probabilities.bands(info["classes"])}, block, 600)
