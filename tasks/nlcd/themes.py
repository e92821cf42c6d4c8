"""NLCD's classes by theme, with the three forest transition classes."""

import numpy as np

from landloom.settings.builtin import NLCD
from landloom.settings.legends import Class, Legend

NONE = 255
WATER, SNOW, BARREN, MIXED, SHRUB, GRASS, PASTURE, CROPS = 11, 12, 31, 43, 52, 71, 81, 82
YOUNG_FOREST, SHRUB_FOREST, HERB_FOREST = TRANSITION = (44, 45, 46)
DEVELOPED, FOREST, RANGELAND = (21, 22, 23, 24), (41, 42, 43), (51, 52, 71, 72, 73, 74)
AGRICULTURE, WETLAND = (PASTURE, CROPS), (90, 95)

LEGEND = Legend(
    (
        *NLCD.classes,
        Class(YOUNG_FOREST, "young forest", "#8fc98a"),
        Class(SHRUB_FOREST, "shrub-forest", "#a8a85a"),
        Class(HERB_FOREST, "herbaceous-forest", "#e3c98f"),
    )
)
CODES = LEGEND.to_codes(np.arange(256, dtype=np.uint8))
"""By position in LEGEND."""
POSITIONS = np.full(256, NONE, np.uint8)
POSITIONS[LEGEND.codes] = range(len(LEGEND))

_WORDS = {
    "wetland|marsh|swamp": (90, 95),
    "water|lake|river": (WATER,),
    "snow|ice": (SNOW,),
    "urban|built|developed|settlement": (22, 23, 24, 21),
    "barren|bare|rock": (BARREN,),
    "crop|agri": (CROPS,),
    "pasture|hay": (PASTURE,),
    "shrub|scrub": (SHRUB, 51),
    "grass|herb|savanna": (GRASS, 72),
    "evergreen|conifer": (42,),
    "deciduous": (41,),
    "forest|tree|wood": (MIXED, 41, 42),
}


def among(codes: np.ndarray, *wanted: int) -> np.ndarray:
    table = np.zeros(256, bool)
    table[list(wanted)] = True
    return table.take(codes)


def by_name(legend: Legend) -> dict[int, int]:
    """NLCD's code for each position of another legend, as far as the names tell."""
    if all(entry.code in NLCD.codes and entry.name == str(entry.code) for entry in legend.classes):
        return dict(enumerate(legend.codes))
    found = {n: NLCD.codes[own] for n, c in enumerate(legend.classes) if (own := NLCD.position(c.name)) is not None}
    for words, codes in _WORDS.items():
        for number, position in enumerate(n for n in legend.matching(words.split("|")) if n not in found):
            found[position] = codes[min(number, len(codes) - 1)]
    return found


def commonest(maps: np.ndarray, counted: np.ndarray | bool = True) -> np.ndarray:
    """The class that a pixel has in most of the counted epochs; the latest wins a tie."""
    votes = np.where(counted, maps, np.uint8(NONE))
    best = np.full(maps.shape[1:], NONE, np.uint8)
    most = np.zeros(maps.shape[1:], np.uint8)
    for own in votes:
        count = (votes == own).sum(axis=0, dtype=np.uint8) * (own != NONE)
        best = np.where((count >= most) & (count > 0), own, best)
        most = np.maximum(most, count)
    return best


def published(maps: np.ndarray, young_forest: str = "forest") -> np.ndarray:
    """(epochs, ...) without the transition classes. Young forest takes the pixel's own kind of forest."""
    kind = commonest(maps, among(maps, *FOREST))
    young = np.where(kind == NONE, MIXED, kind) if young_forest == "forest" else SHRUB
    stages = [maps == YOUNG_FOREST, maps == SHRUB_FOREST, maps == HERB_FOREST]
    return np.select(stages, [young, SHRUB, GRASS], maps.astype(int)).astype(np.uint8)
