"""What people and programs call the bands."""

import re
from collections.abc import Collection
from typing import NamedTuple

from landloom.io.text import fold
from landloom.sources.imagery.products import band_numbers
from landloom.sources.imagery.scene import BANDS

MASKS = ("fmask", "qa_pixel", "scl")
_NAMES = {fold(name): name for name in (*BANDS, *MASKS)} | {
    "nir08": "nir",
    "nearinfrared": "nir",
    "swir16": "swir1",
    "swir22": "swir2",
    "cfmask": "fmask",
    "oafmask": "fmask",
    "nir1": "nir",
    "qualitysceneclassification": "scl",
}
_NUMBERED = re.compile(r"(sr)?b(?:and)?0?(\d\d?)a?")
_MSI_NUMBERS = {2: "blue", 3: "green", 4: "red", 8: "nir", 11: "swir1", 12: "swir2"}
_LANDSAT = re.compile(r"(?<![A-Z])(?:L[COTE]0?|L|LANDSAT[-_ ]?|LND0)([45789])(?!\d)")
_SENTINEL = re.compile(r"(?<![A-Z0-9])(?:S|SEN|SENTINEL[-_ ]?)2([A-D]?)(?![A-Z0-9])|\d{8}T\d{6}_T\d\d[A-Z]{3}")


class Platform(NamedTuple):
    """A satellite, as a `Scene` holds it. Both are empty if it is unknown."""

    landsat: int = 0
    sentinel: str = ""


_SENSORS = {"tm": Platform(5), "etm": Platform(7), "oli": Platform(8), "msi": Platform(sentinel="S2")}


def common_name(text: str) -> str | None:
    """Ours for a name such as `Red`, `swir16` or `nbart_nir`."""
    return _NAMES.get(fold(re.sub(r"(?i)^(sr|boa|nbart?)[_ ]|[_ ](median|mean|p50)$", "", text)))


def number(text: str) -> int | None:
    """The sensor's number, from a name such as `SR_B4` or `B4_median`."""
    found = _NUMBERED.fullmatch(fold(re.sub(r"(?i)[_ ](median|mean|p50)$", "", text)))
    return int(found[2]) if found else None


def is_surface(text: str) -> bool:
    return fold(text).startswith("sr")


def is_narrow_nir(text: str) -> bool:
    return fold(text) in ("b8a", "b08a", "nir08")


def is_broad_nir(text: str) -> bool:
    return fold(text) in ("b8", "b08", "nir", "broadnir")


def platform_in(text: str) -> Platform:
    """From a name such as `LC08_...`, `L8_2020`, `LANDSAT_5` or `S2B_...`, or Earth Engine's id of an image."""
    if landsat := _LANDSAT.search(text.upper()):
        return Platform(int(landsat[1]))
    sentinel = _SENTINEL.search(text.upper())
    return Platform(sentinel=f"S2{sentinel[1] or ''}") if sentinel else Platform()


def sensor_named(text: str) -> Platform:
    """From a name such as `TM`, `OLI` or `S2A`."""
    return _SENSORS.get(fold(text)) or platform_in(text)


def by_numbers(names: Collection[str]) -> Platform:
    """A satellite that has bands of these names, if they tell.

    Only OLI has SR_B6, and TM lacks it. Only Sentinel-2 has B8A, B12 and SCL.
    """
    if {"b8a", "b12", "scl"} & set(map(fold, names)):
        return Platform(sentinel="S2")
    numbers = {number(name) for name in names if is_surface(name)}
    return Platform(8 if 6 in numbers else 7 if numbers >= {1, 2, 3, 4, 5, 7} else 0)


def named(text: str, platform: Platform) -> str | None:
    """Our name for a band of a satellite."""
    if own := common_name(text):
        return own
    if platform.sentinel:
        return _MSI_NUMBERS.get(number(text) or 0)
    names = {count: name for name, count in band_numbers(platform.landsat).items()} if platform.landsat else {}
    return names.get(number(text) or 0)
