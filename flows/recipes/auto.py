"""The default recipe. The schema's own defaults are its settings."""

from typing import Any

from landloom.flows.wiring import learning, products
from landloom.flows.wiring.imagery import Imagery

DEFAULTS: dict[str, Any] = {}


def wire(imagery: Imagery) -> products.Graph:
    epochs = imagery.run.epochs
    pool = yield {f"samples {epoch}": learning.samples(imagery, epoch) for epoch in epochs}
    models = {epoch: learning.model(imagery, pool, epoch) for epoch in epochs}
    outputs = products.land_cover(
        imagery, {epoch: learning.probabilities(imagery, models[epoch], epoch) for epoch in epochs}
    )
    outputs.findings |= {f"model {epoch}": model for epoch, model in models.items()}
    return outputs
