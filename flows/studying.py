"""Drawing a run's samples, without mapping, for a study of them."""

import os
from collections.abc import Sequence

from landloom.core import leases
from landloom.core.errors import InputError
from landloom.core.steps import Step, ordered
from landloom.core.work import Job, Reader
from landloom.flows.execution import store_of, targets_of
from landloom.flows.plan import Plan, Scenes
from landloom.flows.wiring import training
from landloom.flows.wiring.imagery import Imagery
from landloom.tasks.training import homogeneous
from landloom.tasks.training.lessons import Lesson


def studied_samples(plan: Plan, scenes: Scenes, epoch: int, tiles: Sequence[str] | None) -> Lesson:
    """They are made in this process, and kept in the run's store."""
    store = store_of(plan)

    def make(step: Step) -> Step:
        for each in ordered([step]):
            Job(store, each, plan.run.block_size).run(min(os.cpu_count() or 1, 8))
        return step

    store.create()
    with leases.visiting(store, "study"):
        own = [
            make(training.samples(Imagery(plan, plan.by_id[name], scenes[name]), epoch))
            for name in targets_of(plan, tiles)
        ]
        reader = Reader(store)
        if own := [step for step in own if reader.info(step)["samples"]]:
            names = tuple(reader.info(own[0])["features"])
            lesson = Lesson.load(
                reader, make(homogeneous.proportion(tiles=tuple(own), names=names, samples=plan.run.training.samples))
            )
            if len(set(lesson.samples["site"].tolist())) >= 20:
                return lesson
    raise InputError(f"{plan.run.labels[0].path}: under 20 of its cells pass the training rules. Study a larger area.")
