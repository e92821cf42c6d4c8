"""Postprocessing (2.5): spatial coherence, and then each theme's trajectory. Maps are (epochs, rows, columns).

The paper gives examples of its rules. The rest are ours.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from odc.geo.geobox import GeoBox
from skimage.measure import label

from landloom.core.steps import Layer, Ref, method
from landloom.core.windows import Window
from landloom.core.work import Work
from landloom.tasks.nlcd import themes as nlcd
from landloom.tasks.nlcd.evidence import Dossier, Evidence
from landloom.tasks.nlcd.intermediates import FOREST_LIKE, NEVER_CLEARED
from landloom.tasks.nlcd.objects import CELL, majority
from landloom.tasks.nlcd.themes import NONE, among, commonest
from landloom.tasks.nlcd.verdicts import Verdicts
from landloom.tasks.postprocessing.steps import yearly

_SEVERITY = np.array([0, 0, 0.5, 1, 1.5])  # times the zone's years of recovery, by MTBS class


def mostly(theme: np.ndarray, counted: np.ndarray) -> np.ndarray:
    return 2 * (theme & counted).sum(axis=0) > counted.sum(axis=0)


def _land(maps: Verdicts) -> np.ndarray:
    """The epochs that the themes after water may speak of."""
    return ~among(maps.codes, nlcd.WATER, *nlcd.DEVELOPED, NONE)


def coherence(maps: Verdicts, e: Evidence, by_image: np.ndarray, by_disturbance: np.ndarray) -> None:
    own, usual = maps.codes.copy(), commonest(maps.codes)
    changed, free = e.changed.any(axis=0) | (e.disturbance[-1] > 0), _land(maps) & ~among(own, *nlcd.WETLAND)
    free &= ~among(by_image, *nlcd.DEVELOPED)
    maps.set("crops by image object", free & (own == nlcd.CROPS), by_image)
    regrowing = among(own, *nlcd.TRANSITION) & (e.disturbance > 0) & ~among(by_disturbance, *nlcd.DEVELOPED)
    maps.set("transition by disturbance object", regrowing, by_disturbance)
    maps.set("snow by temporal majority", ~changed & (own == nlcd.SNOW), usual)
    maps.set("three maps converge", free & ~regrowing & (by_image == usual), by_image)


def water(maps: Verdicts, e: Evidence) -> None:
    """Water needs its epoch's extent or most epochs' vote. An extent counts if a neighbouring epoch has it too."""
    wet, land = maps.codes == nlcd.WATER, _land(maps)
    usually, beside = mostly(wet, wet | land), np.zeros_like(wet)
    beside[1:] |= wet[:-1]
    beside[:-1] |= wet[1:]
    maps.set("water trajectory", wet & ~e.water & ~usually, commonest(maps.codes, land))
    maps.set("water trajectory", land & (e.water & beside | usually & ~e.changed.any(axis=0)), nlcd.WATER)


def wetland(maps: Verdicts) -> None:
    wet, land = among(maps.codes, *nlcd.WETLAND), _land(maps)
    usually = mostly(wet, land)
    maps.set("wetland trajectory", land & usually, commonest(maps.codes, wet))
    maps.set("wetland trajectory", wet & ~usually, commonest(maps.codes, land & ~wet))


def forest(maps: Verdicts, e: Evidence, regrowth: Sequence[int]) -> None:
    """Forest lasts until it is cleared, and then goes through its stages in order unless the land is put to a use."""
    land, wooded = _land(maps) & ~among(maps.codes, *nlcd.WETLAND), among(maps.codes, *nlcd.FOREST)
    kind, cleared = commonest(maps.codes, wooded), (e.age >= 0) & (e.age < NEVER_CLEARED)
    before, after = land & ~cleared, land & cleared
    was_forest = mostly(wooded | among(maps.codes, *nlcd.TRANSITION), before)
    looks_open = (e.distance > 200 * FOREST_LIKE) & ~wooded
    lost = np.logical_and.accumulate(looks_open[::-1])[::-1] & np.logical_or.accumulate(e.changed & looks_open)
    maps.set("persistent forest", before & was_forest & ~cleared[-1] & ~lost, kind)
    maps.set("forest before its clearing", before & was_forest & cleared[-1], kind)

    used = mostly(among(maps.codes, *nlcd.AGRICULTURE, nlcd.BARREN), after)
    stages = [among(maps.codes, nlcd.HERB_FOREST, nlcd.GRASS), among(maps.codes, nlcd.SHRUB_FOREST, nlcd.SHRUB)]
    by_age = np.digitize(e.age, regrowth)
    stage = np.select([*stages, maps.codes == nlcd.YOUNG_FOREST, wooded], range(4), by_age).clip(by_age - 1, by_age + 1)
    for now in range(1, len(stage)):
        same = cleared[now - 1] & (e.disturbance[now] == e.disturbance[now - 1])
        stage[now] = np.where(same, np.maximum(stage[now], stage[now - 1]), stage[now])
    succession = np.where(stage < 3, nlcd.HERB_FOREST - stage, np.where(kind == NONE, nlcd.YOUNG_FOREST, kind))
    maps.set("forest succession", after & ~used & (was_forest | ~before.any(axis=0)), succession)


def snow(maps: Verdicts, e: Evidence) -> None:
    white, land = maps.codes == nlcd.SNOW, _land(maps)
    maps.set("snow trajectory", white & ~mostly(e.snow | white, land), commonest(maps.codes, land & ~white))


def agriculture(maps: Verdicts, e: Evidence) -> None:
    """A field that is fallow, bare or in another crop is still the field that it was."""
    farmed = among(maps.codes, *nlcd.AGRICULTURE)
    land = _land(maps) & ~(among(maps.codes, *nlcd.FOREST, *nlcd.TRANSITION) & (e.disturbance[-1] > 0))
    usually = mostly(farmed, land)
    kind = np.where(e.cultivated > 50, np.uint8(nlcd.CROPS), commonest(maps.codes, farmed))
    maps.set("agriculture trajectory", land & usually, kind)
    other = commonest(maps.codes, land & ~farmed)
    maps.set("agriculture trajectory", farmed & ~usually & ~among(other, *nlcd.FOREST), other)


def rangeland(maps: Verdicts, e: Evidence, epochs: Sequence[int], recovery: Mapping[int, float]) -> None:
    """Rangeland is at its climax, but shrubland is grass for some years after a fire."""
    years = np.full(e.zone.shape, recovery.get(0, 6.0))
    for zone, own in recovery.items():
        years[e.zone == zone] = own
    since = np.array(epochs)[:, None, None] - e.fire_year
    recovering = (e.fire_year > 0) & (since < years * _SEVERITY[np.minimum(e.fire_severity, 4)])
    land = _land(maps) & (e.disturbance[-1] == 0)
    open_ = among(maps.codes, *nlcd.RANGELAND, nlcd.BARREN)
    usually = land & mostly(open_, land)
    climax = commonest(maps.codes, open_ & ~recovering)
    climax = np.where(among(e.evt, *nlcd.RANGELAND) & ((climax == NONE) | (e.fire_year[-1] > 0)), e.evt, climax)
    seen = np.logical_or.accumulate(e.changed) & (e.fire_year[-1] == 0) & open_  # perhaps a fire that nobody mapped
    maps.set("rangeland climax", usually & ~recovering & ~(seen & (maps.codes == nlcd.GRASS)), climax)
    maps.set("fire recovery", usually & recovering & among(climax, *nlcd.RANGELAND), nlcd.GRASS)


@method("postprocessing", version=1)
def follow(
    work: Work,
    *,
    box: GeoBox,
    dossier: Dossier,
    initial: tuple[Ref, ...],
    objects: tuple[Layer, ...],
    regrowth: tuple[int, int, int],
    recovery: Mapping[int, float],
) -> None:
    def block(window: Window) -> dict[str, np.ndarray]:
        e = dossier.read(work, window)
        maps = Verdicts(
            *(np.array([work.raster(ref[name]).band(window) for ref in initial]) for name in ("initial", "rule"))
        )
        patches = label(e.disturbance[-1], connectivity=2)
        by_image = np.array(
            [majority(work.raster(own).band(window), codes)[0] for own, codes in zip(objects, maps.codes)]
        )
        coherence(maps, e, by_image, np.array([majority(patches, codes)[0] for codes in maps.codes]))
        water(maps, e)
        wetland(maps)
        forest(maps, e, regrowth)
        snow(maps, e)
        agriculture(maps, e)
        rangeland(maps, e, dossier.epochs, recovery)
        return {"postprocessed": maps.codes, "rule": maps.rules}

    work.write(box, dict.fromkeys(("postprocessed", "rule"), yearly(dossier.epochs)), block, fixed=CELL)
