"""Dated breaks in each pixel's whole series, after CCDC (Zhu & Woodcock 2014) and COLD (Zhu et al. 2020).

`docs/breaks.md` says how the method differs from those. Days are counted from ORIGIN.
"""

from collections.abc import Collection, Container, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache

import numpy as np
from odc.geo.geobox import GeoBox

from landloom.geo.windows import Window
from landloom.kernels.compiler import NODATA
from landloom.kernels.series import break_state
from landloom.kernels.series import breaks as kernel
from landloom.settings.legends import Legend
from landloom.sources.imagery.pixels.observations import Observation
from landloom.sources.imagery.scene import INDEX_BANDS, REFLECTIVE
from landloom.sources.labels.formats.vectors import Drawn
from landloom.store.artifacts import Bands
from landloom.store.blocks import EXACT
from landloom.store.references import Layer, Ref
from landloom.store.steps import method
from landloom.store.work import Reader, Work
from landloom.tasks.change import miica
from landloom.tasks.masking import screens
from landloom.tasks.masking.steps import QualityReader

ORIGIN = date(1972, 1, 1)
LAST_YEAR = 2060
"""The last year that can be followed, since days from ORIGIN must fit 16 bits."""

DISTURBANCE, REGROWTH = 1, 2
KINDS = Legend.of(
    [
        (0, "no break", "#f2f2f2"),
        (DISTURBANCE, "disturbance: less vegetation", "#d7191c"),
        (REGROWTH, "regrowth: more vegetation", "#2cb7e6"),
    ]
)
NO_DATE = 2**32 - 1

_NEW_SENSOR = 1.0  # variance that a level gains, in units of the noise's
_CENTRE = 1500  # reflectance × 10,000 whose modelled value is 0
_INDEX_UNIT = 5000  # an index × 10,000 changes by about this when the logarithm of its bands' ratio changes by one
_FIELDS = ("day", "magnitude", "kind", "count")
_TOGETHER = 68 * kernel.LANES  # pixels that are screened and followed together, and stay in the cache


def followed_bands(bands: Collection[str]) -> tuple[str, ...]:
    """The bands to seek breaks in, up to four: red and the infrared, or else the indices, or else any others."""
    chosen = [name for name in REFLECTIVE[2:] if name in bands]
    if len(chosen) < 2:
        chosen = [name for name in INDEX_BANDS if name in bands] or [name for name in REFLECTIVE if name in bands]
    return tuple(chosen)


@cache
def _tables(names: tuple[str, ...]) -> np.ndarray:
    """(bands, 65536): a look-up table from a stored int16, read as uint16, to the value that the filter models."""
    stored = np.arange(2**16, dtype=np.uint16).view(np.int16).astype(float)
    logarithms = np.log((np.maximum(stored, 0) + kernel.OFFSET) / _CENTRE)
    return np.array([stored / _INDEX_UNIT if name in INDEX_BANDS else logarithms for name in names], np.float32)


@dataclass(frozen=True)
class Breaks:
    """A pixel's number of breaks, and the chief of them: the largest disturbance, or else the largest regrowth."""

    day: np.ndarray
    magnitude: np.ndarray
    """The root mean square of the bands' change, as reflectance or an index × 10,000."""
    kind: np.ndarray
    count: np.ndarray

    @classmethod
    def none(cls, *shape: int) -> "Breaks":
        return cls(*np.zeros((len(_FIELDS), *shape), np.int16))

    @classmethod
    def read(cls, reader: Reader, layer: Layer, window: Window) -> "Breaks":
        return cls(*np.maximum(reader.raster(layer).read(window), 0))

    def stacked(self) -> np.ndarray:
        return np.array([self.day, self.magnitude, self.kind, self.count])

    def only(self, wanted: np.ndarray) -> "Breaks":
        """The same breaks at the `wanted` pixels, and none elsewhere."""
        return Breaks(*(self.stacked() * wanted))

    def merged(self, other: "Breaks") -> "Breaks":
        """The breaks of both: their counts added, and the chief of their two chief breaks."""
        own, its = (each.magnitude + 2**16 * (each.kind == DISTURBANCE) for each in (self, other))
        day, magnitude, kind, _ = np.where(its > own, other.stacked(), self.stacked())
        return Breaks(day, magnitude, kind, self.count + other.count)


def _described(found: np.ndarray, names: Sequence[str]) -> Breaks:
    """One break of each pixel, from the kernel's (pixels, 1 + 2 × bands): its day, and the values before and after."""
    result = Breaks.none(len(found))
    broken = np.flatnonzero(found[:, 0])
    before, after = np.split(found[broken, 1:].T, 2)
    change = after - before
    if names[0] in INDEX_BANDS:
        greening = change.mean(axis=0)
        change = change * _INDEX_UNIT
    else:  # vegetation is bright in the near infrared and dark elsewhere
        weights = [1.0 if name == "nir" else -1 / max(len(set(names) - {"nir"}), 1) for name in names]
        greening = sum(weight * band for weight, band in zip(weights, change))
        change = _CENTRE * (np.exp(after) - np.exp(before))
    result.day[broken] = found[broken, 0]
    result.magnitude[broken] = np.clip(np.rint(np.sqrt((change**2).mean(axis=0))), 1, 30_000)
    result.kind[broken] = np.where(greening < 0, DISTURBANCE, REGROWTH)
    result.count[broken] = 1
    return result


def follow_year(
    values: np.ndarray, names: Sequence[str], days: np.ndarray, new_sensor: np.ndarray, state: np.ndarray, screen: bool
) -> list[Breaks]:
    """The breaks that a year of (bands, dates, pixels) confirms: each pixel's first, then its second, and so on.

    The filter's stored `state`, (rows, pixels) of int16, is advanced in place. With `screen`, missed cloud is first
    masked in `values`, also in place.
    """
    if screen:
        screens.mask_outliers(values, names)
    haze = tuple(names[:2]) == ("red", "nir") and len(names) > 2
    exact = break_state.unpacked(np.ascontiguousarray(state))
    found = kernel.follow(values, _tables(tuple(names)), days, _NEW_SENSOR * new_sensor, haze, exact)
    state[:] = break_state.packed(exact)
    return [_described(found[:, slot], names) for slot in range(kernel.MOST_BREAKS) if found[:, slot, 0].any()]


@dataclass
class Follower:
    """Computes `follow_pixels` a block at a time, alone or within a joint step. Its fields are the step's arguments."""

    reader: Reader
    box: GeoBox
    years: tuple[tuple[Observation, ...], ...]
    bands: tuple[str, ...]
    earlier: Ref | None
    since: date | None
    new_sensors: tuple[date, ...]
    detected: Mapping[str, Ref]
    drawn: Drawn | None
    buffer: int
    outliers: bool

    def __post_init__(self) -> None:
        rows = Bands(tuple(map(str, range(kernel.ROWS))), scales=(EXACT,) * kernel.ROWS)
        self.layers = {"state": rows, "own": Bands(_FIELDS), "late": Bands(_FIELDS)}
        self.bytes_per_pixel = 2 * len(self.bands) * max(map(len, self.years), default=0) + 2 * kernel.ROWS
        self._sources = {
            each.key: QualityReader(self.reader, self.box, [each], self.detected, self.drawn, self.buffer)
            for year in self.years
            for each in year
        }
        self._earlier = self.reader.raster(self.earlier["state"]) if self.earlier else None
        self._boundary = (self.since - ORIGIN).days if self.since else 0

    def announce(self, window: Window, given: Container[str] = (), year: int = 0) -> None:
        """Start fetching a year's observations, but for those that `block` will be `given`."""
        for observation in self.years[year] if year < len(self.years) else ():
            if observation.key not in given:
                self._sources[observation.key].announce(window, self.bands)

    def block(self, window: Window, given: Mapping[str, np.ndarray] | None = None) -> dict[str, np.ndarray]:
        """The layers `state`, `own` and `late` of one window, each (bands, pixels).

        Observations that have been read and masked already may be `given`, as (bands, rows, columns) by their key.
        """
        given = given or {}
        pixels = window.height * window.width
        state = np.zeros((kernel.ROWS, pixels), np.int16)
        if self._earlier:
            self._earlier.read(window, out=state.reshape(-1, *window.shape))
        own, late = np.zeros((2, len(_FIELDS), pixels), np.int16)
        for number, year in enumerate(self.years):
            self.announce(window, given, number + 1)
            images = [given[each.key] if each.key in given else self._read(each, window) for each in year]
            images = [image.reshape(-1, pixels) for image in images]
            days = np.array([(each.date - ORIGIN).days for each in year])
            new_sensor = np.array([each.date in self.new_sensors for each in year])
            for start in range(0, pixels, _TOGETHER):
                part = np.s_[:, start : start + _TOGETHER]
                values = np.stack([image[part] for image in images], axis=1)
                if (values[0] == NODATA).all() and not break_state.was_seen(state[part]).any():
                    continue  # the sea, or ground outside the area
                for found in follow_year(values, self.bands, days, new_sensor, state[part], self.outliers):
                    own[part] = Breaks(*own[part]).merged(found.only(found.day > self._boundary)).stacked()
                    late[part] = Breaks(*late[part]).merged(found.only(found.day <= self._boundary)).stacked()
            del images  # before the next year's are read
        own[:, ~break_state.was_seen(state)] = NODATA
        return {"state": state, "own": own, "late": late}

    def _read(self, observation: Observation, window: Window) -> np.ndarray:
        return self._sources[observation.key].read(window, self.bands)[1][:, 0]


@method("change", version=2)
def follow_pixels(
    work: Work,
    *,
    box: GeoBox,
    years: tuple[tuple[Observation, ...], ...],
    bands: tuple[str, ...],
    earlier: Ref | None,
    since: date | None,
    new_sensors: tuple[date, ...],
    detected: Mapping[str, Ref],
    drawn: Drawn | None,
    buffer: int,
    outliers: bool,
) -> None:
    """Take each pixel on from the `earlier` step's state, through some years, reading one at a time.

    A break is confirmed months after it happens. Those dated up to `since` belong to the span before, and are `late`.
    `new_sensors` are the dates on which a sensor with other bands is first seen.
    """
    maker = Follower(work, box, years, bands, earlier, since, new_sensors, detected, drawn, buffer, outliers)
    work.write(box, maker.layers, maker.block, maker.bytes_per_pixel, ahead=maker.announce)


def as_dates(days: np.ndarray) -> np.ndarray:
    """Days from ORIGIN as year × 1000 + day of the year. Day 0, which means no break, stays 0."""
    dates = np.datetime64(ORIGIN) + days.astype("timedelta64[D]")
    years = dates.astype("datetime64[Y]")
    return np.where(days > 0, (years.astype(int) + 1970) * 1000 + (dates - years).astype(int) + 1, 0)


@method("change", version=1)
def span_breaks(work: Work, *, box: GeoBox, own: tuple[Layer, ...], late: Layer | None) -> None:
    """The breaks between two epochs: those found in the span, and those that were confirmed after it."""

    def block(window: Window) -> dict[str, np.ndarray]:
        found = Breaks.none(*window.shape)
        for layer in filter(None, (*own, late)):
            found = found.merged(Breaks.read(work, layer, window))
        unseen = work.raster(own[-1]).band(window) == NODATA
        return {
            "breaks": found.stacked(),
            "break_date": np.where(unseen, NO_DATE, as_dates(found.day)),
            "break_magnitude": np.where(unseen, NODATA, found.magnitude),
            "break_kind": np.where(unseen, 255, found.kind),
            "break_count": np.where(unseen, 255, np.minimum(found.count, 254)),
        }

    layers = {
        "breaks": Bands(_FIELDS),
        "break_date": Bands(("date",), "uint32", NO_DATE),
        "break_magnitude": Bands(("magnitude",)),
        "break_kind": Bands(("kind",), "uint8", 255),
        "break_count": Bands(("count",), "uint8", 255),
    }
    work.write(box, layers, block)


@method("change", version=1)
def change_with_breaks(
    work: Work, *, box: GeoBox, spectral: Layer, spans: tuple[Layer, ...], between: tuple[date, date]
) -> None:
    """MIICA's change between two epochs, with the breaks of some `spans` that lie `between` two days laid over it."""
    first, last = ((day - ORIGIN).days for day in between)

    def block(window: Window) -> dict[str, np.ndarray]:
        change = work.raster(spectral).band(window)
        for layer in spans:
            found = Breaks.read(work, layer, window)
            kind = np.where((found.day > first) & (found.day <= last), found.kind, 0)
            change[(kind == REGROWTH) & (change != miica.DECREASE)] = miica.GREENING
            change[kind == DISTURBANCE] = miica.DECREASE
        return {"change": change}

    work.write(box, {"change": Bands(("change",), "uint8", miica.UNKNOWN)}, block)
