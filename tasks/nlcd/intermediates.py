"""The intermediate products of table A2. The paper describes them; every threshold is ours."""

from collections.abc import Mapping, Sequence

import numpy as np
from odc.geo.geobox import GeoBox

from landloom.geo.windows import Window
from landloom.kernels.compiler import NODATA
from landloom.kernels.percentiles import normalised_difference
from landloom.settings.legends import Legend
from landloom.store.artifacts import Bands
from landloom.store.references import Layer, Ref
from landloom.store.steps import method
from landloom.store.work import Work
from landloom.tasks.change.breaks import DISTURBANCE, Breaks, as_dates
from landloom.tasks.change.miica import changed
from landloom.tasks.nlcd.themes import FOREST, NONE, WATER, among
from landloom.tasks.postprocessing.steps import yearly

Image = Mapping[str, np.ndarray]
UNCERTAIN, FARMED, WOODED, TRANSITIONAL, OPEN = range(5)
STRATA = Legend.of(
    (code, name, None)
    for code, name in enumerate(("uncertain", "agriculture", "persistent forest", "transitional forest", "rangeland"))
)
FOREST_LIKE = 3.0
"""The normalised spectral distance under which a pixel looks like forest."""
NEVER_CLEARED, NEVER_FOREST = 200, -1
"""In place of years since a disturbance."""
_RISE, _FALL = 2.5, 1500  # in distance, and in burn ratio × 10,000, of a clearing
_LEAST_SPREAD = 60  # of persistent forest's reflectance × 10,000


def burn_ratio(image: Image) -> np.ndarray:
    """NBR, or NDVI where there is no second shortwave band."""
    return normalised_difference(image["nir"], image.get("swir2", image["red"]))


def water_extent(image: Image, slope: np.ndarray | float, legacy: np.ndarray) -> np.ndarray:
    """A high NDWI, and reflectance that falls with wavelength; not on slopes (0.01°) or in dark forest."""
    ndwi = normalised_difference(image["green"], image["nir"])
    swir = image.get("swir1", image["nir"])
    doubted = (np.greater(slope, 1200) | among(legacy, *FOREST)) & (legacy != WATER)
    return (
        (ndwi > np.where(doubted, 500, -1500)) & (swir <= image["nir"] + 100) & (swir < image["green"]) & (swir < 900)
    )


def snow_extent(image: Image) -> np.ndarray:
    index = normalised_difference(image["green"], image.get("swir1", image["green"]))
    return (index > 4000) & (image["green"] > 2500) & (image["nir"] > 1500)


def forest_statistics(sample: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The centre and spread of (bands, pixels), in a way that a few wrong pixels do not move."""
    low, middle, high = np.percentile(sample, (10, 50, 90), axis=1)
    return middle, np.maximum((high - low) / 2.56, _LEAST_SPREAD)


def spectral_distance(bands: np.ndarray, centre: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """NSD: the root mean square z-score of (bands, ...) against persistent forest."""
    return np.sqrt(np.mean([((band - a) / b) ** 2 for band, a, b in zip(bands, centre, spread)], axis=0))


def clearings(distance: np.ndarray, ratio: np.ndarray, epochs: Sequence[int]) -> np.ndarray:
    """(epochs, ...): where forest has gone since the epoch before. If it is back within three years, it was haze."""
    found = np.zeros(distance.shape, bool)
    for now in range(1, len(epochs)):
        wooded = (distance[max(now - 2, 0) : now] < FOREST_LIKE).all(axis=0)
        found[now] = wooded & (distance[now] > np.maximum(distance[now - 1] + _RISE, FOREST_LIKE))
        found[now] &= ratio[now - 1] - ratio[now] > _FALL
        if now + 1 < len(epochs) and epochs[now + 1] - epochs[now] <= 3:
            found[now] &= ~(ratio[now - 1] - ratio[now + 1] < _FALL / 2)
    return found


def disturbance_years(cleared: np.ndarray, vct: np.ndarray, epochs: Sequence[int]) -> np.ndarray:
    """(epochs, ...): the year of the latest disturbance so far, or 0. VCT dates them where it can, and adds earlier."""
    years = np.zeros(cleared.shape, np.int16)
    years[0] = np.where((vct > 1900) & (vct <= epochs[0]), vct, 0)
    for now in range(1, len(epochs)):
        dated = np.where((vct > epochs[now - 1]) & (vct <= epochs[now]), vct, (epochs[now - 1] + epochs[now] + 2) // 2)
        years[now] = np.where(cleared[now], dated, years[now - 1])
    return years


def first_years(spans: Sequence[Breaks], image_day: int) -> np.ndarray:
    """(spans, ...): the first year whose image shows each span's chief break, if that is a disturbance; else 0."""
    year, day = np.divmod([as_dates(span.day * (span.kind == DISTURBANCE)) for span in spans], 1000)
    return year + (day > image_day)


def years_from_breaks(cleared: np.ndarray, wooded: np.ndarray, broken: np.ndarray, epochs: Sequence[int]) -> np.ndarray:
    """Like `disturbance_years`. A break in forest counts even if it has greened over by the next epoch."""
    years = np.zeros(cleared.shape, np.int16)
    for now in range(1, len(epochs)):
        dated = np.where((broken > epochs[now - 1]) & (broken <= epochs[now]), broken, 0).max(axis=0)
        midway = (epochs[now - 1] + epochs[now] + 2) // 2
        years[now] = np.select([(dated > 0) & wooded[now - 1], cleared[now]], [dated, midway], years[now - 1])
    return years


def long_term_strata(distance: np.ndarray, disturbed: np.ndarray, cultivated: np.ndarray) -> np.ndarray:
    wooded = (distance < FOREST_LIKE).mean(axis=0)
    steps = np.diff(distance, axis=0)
    alternating = np.minimum((steps > _RISE).sum(axis=0), (steps < -_RISE).sum(axis=0)) >= 2
    rules = [cultivated > 50, disturbed, wooded > 0.7, alternating, wooded < 0.2]
    return np.select(rules, [FARMED, TRANSITIONAL, WOODED, FARMED, OPEN], UNCERTAIN).astype(np.uint8)


@method("change", version=1, key_names={"intermediate_products": "survey"})
def intermediate_products(
    work: Work,
    *,
    box: GeoBox,
    epochs: tuple[int, ...],
    images: tuple[Layer, ...],
    changes: tuple[Layer, ...],
    ancillary: Ref,
    relief: Layer | None,
    tracked: bool,
    breaks: tuple[Layer, ...] = (),
    image_day: int = 0,
) -> None:
    """`tracked` says that VCT was given. Without it, `breaks` date disturbances to the first year whose image, of
    about the `image_day`, shows them.
    """
    rasters = [work.raster(layer) for layer in images]
    steady = work.raster(ancillary["steady"])
    names = [name for name in ("red", "swir1", "swir2") if all(name in raster.names for raster in rasters)]

    def read(window: Window) -> list[Image]:
        return [dict(zip(raster.names, raster.read(window))) for raster in rasters]

    def extents(window: Window) -> dict[str, np.ndarray]:
        legacy = work.raster(ancillary["legacy"]).read(window)
        pictures = read(window)
        slope = work.raster(relief).band(window, "slope") if relief else 0.0
        water = np.array([water_extent(image, slope, own) for image, own in zip(pictures, legacy)])
        snow = np.array([snow_extent(image) for image in pictures])
        persistent = among(legacy[-1], *FOREST) & ~(water | snow).any(axis=0)
        for layer in changes:
            persistent &= ~changed(work.raster(layer).band(window))
        if tracked:
            persistent &= steady.band(window, "vct") == 1
        return {
            "water": water,
            "snow": snow,
            "frequency": np.array([water, snow]).sum(axis=1),
            "persistent": persistent,
        }

    layers = {"frequency": Bands(("water", "snow"), "uint8", NONE), "persistent": Bands(("forest",), "uint8", NONE)}
    work.write(box, layers | dict.fromkeys(("water", "snow"), yearly(epochs)), extents)

    persistent = work.written("persistent").thinned()[0] == 1
    forests = []
    for raster in rasters:
        sample = dict(zip(raster.names, raster.thinned()))
        known = persistent & (sample["red"] != NODATA)
        values = np.array([*(sample[name] for name in names), burn_ratio(sample)])[:, known]
        forests.append(forest_statistics(values) if known.sum() >= 20 else np.full((2, len(values)), np.nan))

    def history(window: Window) -> dict[str, np.ndarray]:
        pictures = read(window)
        vct, cultivated = steady.read(window, ("vct", "cultivated"))
        gaps = np.array([image["red"] == NODATA for image in pictures])
        distance = np.array(
            [spectral_distance(np.array([i[n] for n in names]), *f) for i, f in zip(pictures, forests)], np.float32
        )
        ratio = np.array([burn_ratio(image) - f[0][-1] for image, f in zip(pictures, forests)], np.float32)
        distance[gaps] = ratio[gaps] = np.nan
        cleared = clearings(distance, ratio, epochs)
        if breaks:
            spans = [Breaks.read(work, layer, window) for layer in breaks]
            years = years_from_breaks(cleared, distance < FOREST_LIKE, first_years(spans, image_day), epochs)
        else:
            years = disturbance_years(cleared, vct, epochs)
        strata = long_term_strata(distance, years[-1] > 0, cultivated)
        strata[np.isnan(distance).all(axis=0)] = UNCERTAIN
        undisturbed = np.where((strata == WOODED) | (strata == TRANSITIONAL), NEVER_CLEARED, NEVER_FOREST)
        return {
            "distance": np.nan_to_num(np.rint(np.minimum(100 * distance, 32_000)), nan=NODATA),
            "deficit": np.nan_to_num(np.rint(-ratio), nan=NODATA),
            "disturbance": years,
            "age": np.where(years > 0, np.array(epochs)[:, None, None] - years, undisturbed),
            "strata": strata,
        }

    layers = dict.fromkeys(("distance", "deficit", "disturbance", "age"), yearly(epochs, "int16"))
    work.write(box, layers | {"strata": Bands(("strata",), "uint8", NONE)}, history)
