"""A model of any learner: fitting it, keeping it in the store, and applying it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from landloom.kernels.forest import Forest
from landloom.settings.stages import Learner
from landloom.store.references import Ref
from landloom.store.work import Reader, Work
from landloom.tasks.classification import boosting, forests
from landloom.tasks.training.training_sets import TrainingSet


@dataclass
class Model:
    """With neither `text` nor `forest`, there was only one class."""

    text: str | None = None
    forest: Forest | None = None
    boosted: bool = False
    importance: np.ndarray | None = None
    out_of_bag: np.ndarray | None = None

    @classmethod
    def fit(cls, training_set: TrainingSet, settings: Learner, seed: int, work: Work | None = None) -> "Model":
        """Classes are numbered as in the training set's targets."""
        features = training_set.samples.features
        labels = training_set.targets.argmax(axis=1)
        if len(training_set.classes) == 1:
            return cls()
        if settings.method == "lightgbm":
            text = boosting.fit(
                features,
                training_set.targets,
                training_set.samples.names,
                seed,
                work.threads if work else 1,
                **settings.options,
            )
            return cls(text, importance=np.array(boosting.importance(text)))
        if settings.method == "boosted_trees":
            forest, importance = forests.boosted_trees(features, labels, seed)
            model = cls(None, forest, True, importance)
        else:
            each = work.each if work else lambda function, items: list(map(function, items))
            forest, importance, out_of_bag = forests.random_forest(
                features, labels, seed=seed, each=each, **settings.options
            )
            model = cls(None, forest, False, importance, out_of_bag)
        model.forest = Forest(forest.nodes, forest.roots, forest.weights, len(training_set.classes))
        return model

    def save(self, work: Work) -> None:
        if self.text:
            work.put("model.txt", self.text.encode())
        elif self.forest:
            work.put_arrays("forest", {name: np.asarray(values) for name, values in vars(self.forest).items()})

    @classmethod
    def load(cls, reader: Reader, ref: Ref) -> "Model":
        info = reader.info(ref)
        if len(info["classes"]) == 1:
            return cls()
        if info["learner"] == "lightgbm":
            return cls(reader.get(ref, "model.txt").decode())
        stored = reader.arrays(ref, "forest")
        forest = Forest(stored["nodes"], stored["roots"], stored["weights"], int(stored["classes"]))
        return cls(None, forest, info["learner"] == "boosted_trees")

    @cached_property
    def _scores(self) -> Callable[[np.ndarray], np.ndarray]:
        return boosting.compile_trees(str(self.text)).scores

    def predict(self, features: np.ndarray) -> np.ndarray:
        """(classes, pixels) probabilities from (features, pixels) int16. A random forest's are its vote shares."""
        if self.text:
            return boosting.softmax(self._scores(features))
        if self.forest:
            votes = self.forest.votes(features)
            return boosting.softmax(votes) if self.boosted else np.minimum(votes, 1)
        return np.ones((1, features.shape[1]), np.float32)
