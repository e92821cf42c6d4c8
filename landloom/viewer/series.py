"""Every observation of one pixel, as its files have it, with whatever masked it in the run."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from landloom.errors import LandloomError
from landloom.geo.windows import Window
from landloom.kernels.compiler import NODATA
from landloom.kernels.percentiles import normalised_difference
from landloom.recipes.wiring.imagery import Imagery
from landloom.sources.imagery import modis_series, quality
from landloom.sources.imagery.observations import Observation, overpasses
from landloom.sources.imagery.scene import BANDS, INDEX_BANDS, REFLECTIVE
from landloom.store.references import Ref
from landloom.store.work import Reader
from landloom.tasks.features.indices import INDICES
from landloom.tasks.masking import screens
from landloom.tasks.masking.series import bit_of
from landloom.tasks.masking.steps import QualityReader
from landloom.viewer.threads import FileThreads

_PLOTTED = ("red", "nir", "swir1", "swir2", *INDEX_BANDS)
_MASKS = {quality.SNOW: "snow", quality.SATURATED: "saturated", quality.SHADOW: "shadow", quality.CLOUD: "cloud"}


class PixelSeries:
    def __init__(self, imagery: Imagery, window: Window, reader: Reader, threads: FileThreads) -> None:
        """`window` is the pixel, in the tile's grid."""
        self._imagery = imagery
        self._window = window
        self._box = window.of(imagery.box)
        self._reader = reader
        self._threads = threads
        self._of_modis = imagery.run.features.of_modis
        self._observations: Sequence[Observation] = overpasses(imagery.scenes)
        if self._of_modis:  # each product of a day has its own quality
            self._observations = [Observation((scene,)) for scene in sorted(imagery.scenes, key=lambda each: each.date)]
        present = {name for observation in self._observations for name in observation.bands}
        needed = present & {*_PLOTTED, *screens.screen_bands(present)} or present & set(REFLECTIVE)
        self._names = [name for name in BANDS if name in needed]

    def read(self) -> dict[str, Any]:
        observations = self._observations
        one = self._from_modis if self._of_modis else self._observed
        reads = [self._threads.submit(each.scenes[0].id, partial(one, each)) for each in observations]
        states = np.full(len(observations), quality.FILL, np.uint8)
        values = np.full((len(self._names), len(observations)), NODATA, np.int16)
        faults = []
        for number, read in enumerate(reads):
            try:
                states[number], values[:, number] = read.result()
            except LandloomError as error:
                faults.append(str(error))
        usable = screens.usable(states[:, None], self._imagery.run.masking.snow)[:, 0]
        reasons = [None if clear else _MASKS.get(state, "no data") for clear, state in zip(usable, states.tolist())]
        for number, reason in ({} if self._of_modis else self._screened_out(values)).items():
            reasons[number] = reasons[number] or reason
        seen = np.flatnonzero((states != quality.FILL) & (values != NODATA).any(axis=0)).tolist()
        return {
            "dates": [observations[number].date.isoformat() for number in seen],
            "masked": [reasons[number] for number in seen],
            "values": _variables(dict(zip(self._names, values[:, seen]))),
            "note": f"{len(faults)} observation(s) could not be read. {faults[0]}" if faults else "",
        }

    def _exists(self, ref: Ref) -> bool:
        """The masks of a release may have been cleaned away, or made by another version's methods."""
        return self._reader.exists(ref)

    def _observed(self, observation: Observation) -> tuple[int, np.ndarray]:
        """The pixel's state by the quality layers, and its value in each band."""
        imagery = self._imagery
        detected = {name: step for name, step in imagery.detected(observation.scenes).items() if self._exists(step)}
        buffer = imagery.run.masking.buffer
        layers = QualityReader(self._reader, imagery.box, [observation], detected, imagery.plan.drawn, buffer)
        return int(layers.read(self._window, ())[0][0, 0, 0]), observation.read(self._box, self._names)[:, 0, 0]

    def _from_modis(self, observation: Observation) -> tuple[int, np.ndarray]:
        """An observation that its quality gives no weight counts as cloud."""
        scene = observation.scenes[0]
        values = np.full(len(self._names), NODATA, np.int16)
        weight = 0.0
        for number, name in enumerate(self._names):
            if name in scene.bands:
                value, own = (layer.item() for layer in modis_series.weighted(scene, name, self._box))
                if abs(value) < 3:  # which NaN is not
                    values[number], weight = round(10_000 * value), max(weight, own)
        return quality.CLEAR if weight else quality.CLOUD, values

    def _screened_out(self, values: np.ndarray) -> dict[int, str]:
        """The observations that an epoch's own tests masked, by number. `values` is (bands, observations)."""
        imagery = self._imagery
        numbers = {scene.id: number for number, each in enumerate(self._observations) for scene in each.scenes}
        reasons: dict[int, str] = {}
        for series in map(imagery.masked, imagery.run.epochs):
            if not series.observations or not self._exists(series.masks):
                continue
            own = np.array([numbers[each.scenes[0].id] for each in series.observations])
            masks = self._reader.raster(series.masks["clear"])
            clear = np.array([bit_of(masks, self._window, turn)[0, 0] for turn in range(len(own))])
            reasons |= dict.fromkeys(own[~clear].tolist(), "screened out")
            if imagery.screen_late and imagery.run.masking.outliers:
                kept = np.where(clear, values[:, own], np.int16(NODATA))[:, :, None]
                screens.mask_outliers(kept, self._names)
                reasons |= dict.fromkeys(own[clear & (kept == NODATA).all(axis=(0, 2))].tolist(), "outlier")
        return reasons


def _variables(bands: dict[str, np.ndarray]) -> dict[str, list[float | None]]:
    """Indices and then bands, as fractions, with None for gaps."""
    indices = {
        name: normalised_difference(bands[first], bands[second])
        for name, (first, second) in INDICES.items()
        if first in bands and second in bands
    }
    return {
        name: [None if value == NODATA else value / 10_000 for value in values.tolist()]
        for name, values in (indices | bands).items()
    }
