"""The default recipe. The schema's own defaults are its settings."""

from typing import Any

from landloom.flows.wiring import learning, products
from landloom.flows.wiring.imagery import Imagery

DEFAULTS: dict[str, Any] = {}


def wire(imagery: Imagery) -> products.Graph:
    epochs = imagery.run.epochs
    pool = yield {f"samples {epoch}": learning.samples(imagery, epoch) for epoch in epochs}
    learner = learning.Learning(imagery, pool)
    outputs = products.land_cover(imagery, {epoch: learner.probabilities(epoch) for epoch in epochs})
    outputs.findings |= learner.findings()
    return outputs
