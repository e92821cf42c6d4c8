"""Postprocessing (2.5): spatial coherence, and then each theme's trajectory. Maps are (epochs, rows, columns).

The paper gives examples of its rules. The rest are ours.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from odc.geo.geobox import GeoBox
from skimage.measure import label

from landloom.geo.windows import Window
from landloom.store.references import Layer, Ref
from landloom.store.steps import method
from landloom.store.work import Work
from landloom.tasks.nlcd import themes as nlcd
from landloom.tasks.nlcd.evidence import Evidence, EvidenceLayers
from landloom.tasks.nlcd.intermediates import FOREST_LIKE, NEVER_CLEARED
from landloom.tasks.nlcd.objects import CELL, majority
from landloom.tasks.nlcd.ruled_maps import RuledMaps
from landloom.tasks.nlcd.themes import NONE, among, commonest
from landloom.tasks.postprocessing.steps import yearly

_SEVERITY = np.array([0, 0, 0.5, 1, 1.5])  # times the zone's years of recovery, by MTBS class


def mostly(theme: np.ndarray, counted: np.ndarray) -> np.ndarray:
    return 2 * (theme & counted).sum(axis=0) > counted.sum(axis=0)


def _land(maps: RuledMaps) -> np.ndarray:
    """The epochs that the themes after water may speak of."""
    return ~among(maps.codes, nlcd.WATER, *nlcd.DEVELOPED, NONE)


def coherence(maps: RuledMaps, evidence: Evidence, by_image: np.ndarray, by_disturbance: np.ndarray) -> None:
    own = maps.codes.copy()
    usual = commonest(maps.codes)
    changed = evidence.changed.any(axis=0) | (evidence.disturbance[-1] > 0)
    free = _land(maps) & ~among(own, *nlcd.WETLAND)
    free &= ~among(by_image, *nlcd.DEVELOPED)
    maps.set("crops by image object", free & (own == nlcd.CROPS), by_image)
    regrowing = among(own, *nlcd.TRANSITION) & (evidence.disturbance > 0) & ~among(by_disturbance, *nlcd.DEVELOPED)
    maps.set("transition by disturbance object", regrowing, by_disturbance)
    maps.set("snow by temporal majority", ~changed & (own == nlcd.SNOW), usual)
    maps.set("three maps converge", free & ~regrowing & (by_image == usual), by_image)


def water(maps: RuledMaps, evidence: Evidence) -> None:
    """Water needs its epoch's extent or most epochs' vote. An extent counts if a neighbouring epoch has it too."""
    wet = maps.codes == nlcd.WATER
    land = _land(maps)
    usually = mostly(wet, wet | land)
    beside = np.zeros_like(wet)
    beside[1:] |= wet[:-1]
    beside[:-1] |= wet[1:]
    maps.set("water trajectory", wet & ~evidence.water & ~usually, commonest(maps.codes, land))
    maps.set("water trajectory", land & (evidence.water & beside | usually & ~evidence.changed.any(axis=0)), nlcd.WATER)


def wetland(maps: RuledMaps) -> None:
    wet = among(maps.codes, *nlcd.WETLAND)
    land = _land(maps)
    usually = mostly(wet, land)
    maps.set("wetland trajectory", land & usually, commonest(maps.codes, wet))
    maps.set("wetland trajectory", wet & ~usually, commonest(maps.codes, land & ~wet))


def forest(maps: RuledMaps, evidence: Evidence, regrowth: Sequence[int]) -> None:
    """Forest lasts until it is cleared, and then goes through its stages in order unless the land is put to a use."""
    land = _land(maps) & ~among(maps.codes, *nlcd.WETLAND)
    wooded = among(maps.codes, *nlcd.FOREST)
    kind = commonest(maps.codes, wooded)
    cleared = (evidence.age >= 0) & (evidence.age < NEVER_CLEARED)
    before = land & ~cleared
    after = land & cleared
    was_forest = mostly(wooded | among(maps.codes, *nlcd.TRANSITION), before)
    looks_open = (evidence.distance > 200 * FOREST_LIKE) & ~wooded
    lost = np.logical_and.accumulate(looks_open[::-1])[::-1] & np.logical_or.accumulate(evidence.changed & looks_open)
    maps.set("persistent forest", before & was_forest & ~cleared[-1] & ~lost, kind)
    maps.set("forest before its clearing", before & was_forest & cleared[-1], kind)

    used = mostly(among(maps.codes, *nlcd.AGRICULTURE, nlcd.BARREN), after)
    stages = [among(maps.codes, nlcd.HERB_FOREST, nlcd.GRASS), among(maps.codes, nlcd.SHRUB_FOREST, nlcd.SHRUB)]
    by_age = np.digitize(evidence.age, regrowth)
    stage = np.select([*stages, maps.codes == nlcd.YOUNG_FOREST, wooded], range(4), by_age).clip(by_age - 1, by_age + 1)
    for now in range(1, len(stage)):
        same = cleared[now - 1] & (evidence.disturbance[now] == evidence.disturbance[now - 1])
        stage[now] = np.where(same, np.maximum(stage[now], stage[now - 1]), stage[now])
    succession = np.where(stage < 3, nlcd.HERB_FOREST - stage, np.where(kind == NONE, nlcd.YOUNG_FOREST, kind))
    maps.set("forest succession", after & ~used & (was_forest | ~before.any(axis=0)), succession)


def snow(maps: RuledMaps, evidence: Evidence) -> None:
    white = maps.codes == nlcd.SNOW
    land = _land(maps)
    maps.set("snow trajectory", white & ~mostly(evidence.snow | white, land), commonest(maps.codes, land & ~white))


def agriculture(maps: RuledMaps, evidence: Evidence) -> None:
    """A field that is fallow, bare or in another crop is still the field that it was."""
    farmed = among(maps.codes, *nlcd.AGRICULTURE)
    land = _land(maps) & ~(among(maps.codes, *nlcd.FOREST, *nlcd.TRANSITION) & (evidence.disturbance[-1] > 0))
    usually = mostly(farmed, land)
    kind = np.where(evidence.cultivated > 50, np.uint8(nlcd.CROPS), commonest(maps.codes, farmed))
    maps.set("agriculture trajectory", land & usually, kind)
    other = commonest(maps.codes, land & ~farmed)
    maps.set("agriculture trajectory", farmed & ~usually & ~among(other, *nlcd.FOREST), other)


def rangeland(maps: RuledMaps, evidence: Evidence, epochs: Sequence[int], recovery: Mapping[int, float]) -> None:
    """Rangeland is at its climax, but shrubland is grass for some years after a fire."""
    years = np.full(evidence.zone.shape, recovery.get(0, 6.0))
    for zone, own in recovery.items():
        years[evidence.zone == zone] = own
    since = np.array(epochs)[:, None, None] - evidence.fire_year
    recovering = (evidence.fire_year > 0) & (since < years * _SEVERITY[np.minimum(evidence.fire_severity, 4)])
    land = _land(maps) & (evidence.disturbance[-1] == 0)
    open_ = among(maps.codes, *nlcd.RANGELAND, nlcd.BARREN)
    usually = land & mostly(open_, land)
    climax = commonest(maps.codes, open_ & ~recovering)
    climax = np.where(
        among(evidence.evt, *nlcd.RANGELAND) & ((climax == NONE) | (evidence.fire_year[-1] > 0)), evidence.evt, climax
    )
    seen = (
        np.logical_or.accumulate(evidence.changed) & (evidence.fire_year[-1] == 0) & open_
    )  # perhaps a fire that nobody mapped
    maps.set("rangeland climax", usually & ~recovering & ~(seen & (maps.codes == nlcd.GRASS)), climax)
    maps.set("fire recovery", usually & recovering & among(climax, *nlcd.RANGELAND), nlcd.GRASS)


@method("postprocessing", version=1, key_names={"apply_trajectories": "follow", "layers": "dossier"})
def apply_trajectories(
    work: Work,
    *,
    box: GeoBox,
    layers: EvidenceLayers,
    initial: tuple[Ref, ...],
    objects: tuple[Layer, ...],
    regrowth: tuple[int, int, int],
    recovery: Mapping[int, float],
) -> None:
    def block(window: Window) -> dict[str, np.ndarray]:
        evidence = layers.read(work, window)
        maps = RuledMaps(
            *(np.array([work.raster(ref[name]).band(window) for ref in initial]) for name in ("initial", "rule"))
        )
        patches = label(evidence.disturbance[-1], connectivity=2)
        by_image = np.array(
            [majority(work.raster(own).band(window), codes)[0] for own, codes in zip(objects, maps.codes)]
        )
        coherence(maps, evidence, by_image, np.array([majority(patches, codes)[0] for codes in maps.codes]))
        water(maps, evidence)
        wetland(maps)
        forest(maps, evidence, regrowth)
        snow(maps, evidence)
        agriculture(maps, evidence)
        rangeland(maps, evidence, layers.epochs, recovery)
        return {"postprocessed": maps.codes, "rule": maps.rules}

    work.write(box, dict.fromkeys(("postprocessed", "rule"), yearly(layers.epochs)), block, fixed=CELL)
