"""Percentiles and composites of an epoch's observations, all from one reading of them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from odc.geo.geobox import GeoBox

from landloom.core.artifacts import Bands
from landloom.core.steps import Info, method
from landloom.core.windows import Window
from landloom.core.work import Work
from landloom.kernels.compiler import NODATA
from landloom.kernels.percentiles import percentiles
from landloom.sources.scene import BANDS
from landloom.tasks.features.indices import operands
from landloom.tasks.masking.steps import Series

MEDIAN = "_p50"


@dataclass(frozen=True)
class Summary:
    """Percentiles of some variables over some observations."""

    members: tuple[int, ...]
    variables: tuple[str, ...]
    percentiles: tuple[int, ...] = (50,)
    least: int = 1
    """Pixels with fewer clear observations are gaps."""

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(f"{variable}_p{percent}" for variable in self.variables for percent in self.percentiles)

    def of(self, series: Mapping[str, np.ndarray]) -> np.ndarray:
        """(names, rows, columns) from each band's (dates, rows, columns)."""
        layers = []
        for variable in self.variables:
            first, *second = (series[name] for name in operands(variable))
            layers.append(percentiles(first, self.percentiles, next(iter(second), None), self.members, self.least))
        return np.concatenate(layers)


@method("features", version=1)
def composite(work: Work, *, box: GeoBox, series: Series, summaries: Mapping[str, Summary]) -> Info:
    used = {name for summary in summaries.values() for variable in summary.variables for name in operands(variable)}
    names = [name for name in BANDS if name in used]

    def block(window: Window) -> dict[str, np.ndarray]:
        values = series.read(work, box, window, names)
        layers = {name: summary.of(dict(zip(names, values))) for name, summary in summaries.items()}
        count = (values[0] != NODATA).sum(axis=0, dtype=np.uint16)
        return layers | {"count": np.minimum(count, 254)}

    layers = {name: Bands(summary.names) for name, summary in summaries.items()}
    layers["count"] = Bands(("count",), "uint8", 255)
    work.write(box, layers, block, 2 * (len(names) + 1) * len(series.observations))
    counts = work.written("count").thinned(40_000)
    return {
        "observations": len(series.observations),
        "median_clear": float(np.median(counts[counts > 0])) if counts.any() else 0,
    }
