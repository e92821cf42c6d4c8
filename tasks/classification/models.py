"""A model of any learner: fitting it, keeping it in the store, and applying it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from landloom.core.settings import Learner
from landloom.core.steps import Ref
from landloom.core.work import Reader, Work
from landloom.kernels.boosted import Trees
from landloom.kernels.forest import Forest
from landloom.tasks.classification import boosting, forests
from landloom.tasks.training.lessons import Lesson


@dataclass
class Model:
    """With neither `text` nor `forest`, there was only one class."""

    text: str | None = None
    forest: Forest | None = None
    boosted: bool = False
    importance: np.ndarray | None = None
    out_of_bag: np.ndarray | None = None

    @classmethod
    def fit(cls, lesson: Lesson, settings: Learner, seed: int, work: Work | None = None) -> "Model":
        """Classes are numbered as in the lesson's targets."""
        features, labels = lesson.samples.features, lesson.targets.argmax(axis=1)
        if len(lesson.classes) == 1:
            return cls()
        if settings.method == "lightgbm":
            text = boosting.fit(
                features, lesson.targets, lesson.samples.names, settings, seed, work.threads if work else 1
            )
            return cls(text, importance=np.array(boosting.importance(text)))
        if settings.method == "boosted_trees":
            forest, importance = forests.boosted_trees(features, labels, seed)
            model = cls(None, forest, True, importance)
        else:
            each = work.each if work else lambda function, items: list(map(function, items))
            forest, importance, out_of_bag = forests.random_forest(
                features, labels, settings.trees, settings.bagging, seed, each
            )
            model = cls(None, forest, False, importance, out_of_bag)
        model.forest = Forest(forest.nodes, forest.roots, forest.weights, len(lesson.classes))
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
    def _trees(self) -> Trees:
        return boosting.compile_trees(str(self.text))

    def predict(self, features: np.ndarray) -> np.ndarray:
        """(classes, pixels) probabilities from (features, pixels) int16. A random forest's are its vote shares."""
        if self.text:
            return boosting.softmax(self._trees.scores(features))
        if self.forest:
            votes = self.forest.votes(features)
            return boosting.softmax(votes) if self.boosted else np.minimum(votes, 1)
        return np.ones((1, features.shape[1]), np.float32)
