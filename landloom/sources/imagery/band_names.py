"""What people and programs call the bands."""

import re
from collections.abc import Collection

from landloom.io.text import fold
from landloom.sources.imagery.products import band_numbers
from landloom.sources.imagery.scene import BANDS

MASKS = ("fmask", "qa_pixel")
_NAMES = {fold(name): name for name in (*BANDS, *MASKS)} | {
    "nir08": "nir",
    "nearinfrared": "nir",
    "swir16": "swir1",
    "swir22": "swir2",
    "cfmask": "fmask",
}
_NUMBERED = re.compile(r"(sr)?b(?:and)?0?(\d)")


def common_name(text: str) -> str | None:
    """Ours for a name such as `Red`, `swir16` or `nbart_nir`."""
    return _NAMES.get(fold(re.sub(r"(?i)^(sr|boa|nbart?)[_ ]|[_ ](median|mean|p50)$", "", text)))


def number(text: str) -> int | None:
    """The sensor's number, from a name such as `SR_B4` or `B4_median`."""
    found = _NUMBERED.fullmatch(fold(re.sub(r"(?i)[_ ](median|mean|p50)$", "", text)))
    return int(found[2]) if found else None


def is_surface(text: str) -> bool:
    return fold(text).startswith("sr")


def satellite_in(text: str) -> int:
    """The Landsat number in a name such as `LC08_...`, `L8_2020` or `LANDSAT_5`; 0 if it has none."""
    found = re.search(r"(?<![A-Z])(?:L[COTE]0?|L|LANDSAT[-_ ]?|LND0)([45789])(?!\d)", text.upper())
    return int(found[1]) if found else 0


def by_numbers(names: Collection[str]) -> int:
    """A Landsat that has surface reflectance of these numbers, if they tell: only OLI has SR_B6, and TM lacks it."""
    numbers = {number(name) for name in names if is_surface(name)}
    return 8 if 6 in numbers else 7 if numbers >= {1, 2, 3, 4, 5, 7} else 0


def named(text: str, satellite: int) -> str | None:
    """Our name for a band of a Landsat, or of an unknown sensor if that is 0."""
    if own := common_name(text):
        return own
    names = {count: name for name, count in band_numbers(satellite).items()} if satellite else {}
    return names.get(number(text) or 0)
