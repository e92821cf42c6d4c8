"""The masking stage. Its artifact holds one bit for each observation of each pixel."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from odc.geo.geobox import GeoBox

from landloom.core.artifacts import Bands
from landloom.core.settings import Masking
from landloom.core.steps import Info, Ref, method
from landloom.core.windows import Window
from landloom.core.work import Work
from landloom.kernels.compiler import NODATA
from landloom.sources import quality
from landloom.sources.observations import Observation
from landloom.sources.scene import Scene
from landloom.tasks.masking import detection, fmask, screens


@dataclass(frozen=True)
class Series:
    """Observations with their masks."""

    observations: tuple[Observation, ...]
    masks: Ref

    def clear(self, work: Work, window: Window) -> np.ndarray:
        """(dates, rows, columns) of booleans."""
        packed = work.raster(self.masks["clear"]).read(window)
        clear = np.empty((len(self.observations), *window.shape), bool)
        for date in range(len(clear)):
            np.not_equal(packed[date // 8] & np.uint8(1 << date % 8), 0, out=clear[date])
        return clear

    def read(self, work: Work, box: GeoBox, window: Window, names: Sequence[str]) -> np.ndarray:
        """(bands, dates, rows, columns) of int16, with NODATA wherever masked."""
        return _masked(self.observations, window.of(box), names, self.clear(work, window))


def _masked(observations: Sequence[Observation], box: GeoBox, names: Sequence[str], clear: np.ndarray) -> np.ndarray:
    values = np.empty((len(names), *clear.shape), np.int16)
    for date, observation in enumerate(observations):
        if not clear[date].any():
            values[:, date] = NODATA
            continue
        bands = observation.read(box, names, out=values[:, date])
        bad = ~clear[date]
        for name, band in zip(names, bands):
            if name in observation.bands and name != "thermal":
                bad |= band == NODATA
        np.minimum(bands, np.int16(32767) + bad.view(np.int8), out=bands)  # 32767 + 1 wraps round to NODATA
    return values


def _packed(clear: np.ndarray) -> np.ndarray:
    packed = np.zeros((len(clear) // 8 + 1, *clear.shape[1:]), np.uint8)
    for date, bits in enumerate(clear):
        packed[date // 8] |= bits.view(np.uint8) * np.uint8(1 << date % 8)
    return packed


def needs_detection(scene: Scene, settings: Masking) -> bool:
    wanted = settings.fmask == "always" or (settings.fmask == "level1" and scene.level == "digital")
    return wanted and not quality.sees_cloud(scene.flags) and scene.bands.keys() >= set(fmask.NEEDS)


@method("masking", version=1)
def mask(
    work: Work, *, box: GeoBox, observations: tuple[Observation, ...], detected: Mapping[str, Ref], settings: Masking
) -> Info:
    """`detected` holds the masks that were made for scenes without one, by scene."""
    present = {name for observation in observations for name in observation.bands}
    names: list[str] = [name for name in ("blue", "nir", "swir1") if name in present]
    screened = settings.outliers and {"blue", "nir"} <= present and len(observations) >= screens.LEAST_FOR_OUTLIERS

    def block(window: Window) -> dict[str, np.ndarray]:
        wide = window.pad(settings.buffer).of(box)

        def made(scene: Scene) -> np.ndarray | None:
            ref = detected.get(scene.id)
            return detection.placed(work.raster(ref["states"]), work.info(ref)["grid"], wide) if ref else None

        states = np.empty((len(observations), *window.shape), np.uint8)
        for date, observation in enumerate(observations):
            states[date] = screens.buffered(observation.states(wide, made), settings.buffer)
        if screened:
            values = _masked(observations, window.of(box), names, states == quality.CLEAR)
            for row in range(0, window.height, 16):  # a few rows at a time stay in the cache
                rows = states[:, row : row + 16]
                series = {name: band[:, row : row + 16].reshape(len(rows), -1) for name, band in zip(names, values)}
                rows[screens.outliers(series).reshape(rows.shape)] = quality.CLOUD
        return {"clear": _packed(screens.usable(states, settings.snow))}

    bytes_held = tuple(str(byte) for byte in range(len(observations) // 8 + 1))
    work.write(box, {"clear": Bands(bytes_held, "uint8", 0)}, block, 10 * len(observations))
    bits = np.unpackbits(work.written("clear").thinned(40_000), axis=0, count=len(observations), bitorder="little")
    return {"clear": [round(float(date.mean()), 4) for date in bits]}
