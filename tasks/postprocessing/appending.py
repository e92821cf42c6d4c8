"""Adding an epoch to a published series. Its map is the published one, but where the imagery shows change.

A recipe maps the new epoch together with the last published one, and its models may read a pixel otherwise than those
of a year ago did. So its class is taken only where it sees a change itself, between those two epochs.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from odc.geo.geobox import GeoBox

from landloom.geo.tiles import Tile
from landloom.geo.windows import Window, trim
from landloom.settings.legends import NO_CLASS, Legend
from landloom.store.artifacts import Bands
from landloom.store.references import Layer
from landloom.store.steps import method
from landloom.store.work import Work
from landloom.tasks.change.miica import Strength, strength
from landloom.tasks.postprocessing import sieve, steps


@dataclass(frozen=True)
class Pair:
    """One layer in the epoch that is added, and in the epoch that this is joined to."""

    mapped: Layer
    """As the recipe has it in the new epoch."""
    published: Layer


def accepted(
    published: np.ndarray, before: np.ndarray, now: np.ndarray, shown: np.ndarray, one_model: bool, mmu: int
) -> np.ndarray:
    """Where a pixel leaves its `published` class for the one that the recipe gives it `now`. All are (rows, columns).

    `before` is the recipe's class for the published epoch, and `shown` where the two epochs' spectra differ. Under
    `one_model` for both epochs, only the imagery can part their classes. Two models may also just disagree, so there
    the spectra must bear a change out. Patches of change under `mmu` pixels are left out.
    """
    changed = (now != published) & (now != before) & (one_model | shown)
    return changed & (sieve.patch_sizes(changed) >= mmu) if mmu > 1 else changed


@method("postprocessing", version=1)
def append_epoch(
    work: Work,
    *,
    tile: Tile,
    classes: Pair,
    before: Layer,
    change: Layer,
    one_model: bool,
    mmu: int,
    unseen: tuple[int, ...],
    edited: Pair | None,
    confidence: Pair,
    of_class: Mapping[str, Pair],
    of_imagery: Mapping[str, Pair],
) -> None:
    """The new epoch's `classes` and `confidence`, and the layers that go with them.

    `before` is the recipe's map of the published epoch, and `change` the spectral change since. The recipe's class
    stands where either epoch is `unseen` or `edited`. Layers `of_class` keep their published values where the recipe is
    overruled, and those `of_imagery` wherever nothing shows a change.
    """
    halo = mmu - 1

    def both(pair: Pair, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """A layer that was not published is taken to have been as it is now."""
        mapped = work.raster(pair.mapped).band(window)
        return mapped, work.raster(pair.published).band(window) if work.has(pair.published) else mapped

    def block(window: Window) -> dict[str, np.ndarray]:
        wide = window.pad(halo)
        now, published = both(classes, wide)
        then = work.raster(before).band(wide)
        published = np.where(tile.wanted(wide), published, then)  # so that a patch may reach into the next tile
        shown = strength(work.raster(change).band(wide)) != Strength.NONE
        taken = accepted(published, then, now, shown, one_model, mmu)
        taken |= np.isin(now, unseen) | np.isin(published, unseen)
        if edited:
            taken |= np.any(np.equal(both(edited, wide), 1), axis=0)
        now, published, shown, taken = (trim(each, halo) for each in (now, published, shown, taken))

        overruled = ~taken & (now != published)
        still = overruled | ~(taken | shown)
        own, earlier = both(confidence, window)
        layers = {
            "classes": np.where(overruled, published, now),
            "confidence": np.where(overruled, np.minimum(earlier, 100 - np.minimum(own, 100)), own),
        }
        for kept, pairs in ((overruled, of_class), (still, of_imagery)):
            for name, pair in pairs.items():
                own, earlier = both(pair, window)
                layers[name] = np.where(kept, earlier, own)
        return layers

    pairs = {"classes": classes, "confidence": confidence, **of_class, **of_imagery}
    kinds = {name: work.raster(pair.mapped).layout.bands for name, pair in pairs.items()}
    work.write(tile.box, {name: Bands((name,), kind.dtype, kind.nodata) for name, kind in kinds.items()}, block)


@method("postprocessing", version=1)
def series_change(work: Work, *, box: GeoBox, epochs: tuple[int, ...], maps: tuple[Layer, ...], legend: Legend) -> None:
    """The change between the last two of some maps, and the year of the latest in all of them."""
    positions = np.full(steps.landcover_style(legend).nodata + 1, NO_CLASS, np.uint8)
    positions[legend.codes] = range(len(legend))

    def block(window: Window) -> dict[str, np.ndarray]:
        classes = np.array([positions[work.raster(layer).band(window)] for layer in maps])
        return {"change": steps.from_to(classes[-2:], legend)[1], "change_year": steps.change_year(classes, epochs)}

    kinds = {"change": steps.change_style(legend).dtype, "change_year": "uint16"}
    work.write(box, {name: steps.yearly(epochs[-1:], dtype) for name, dtype in kinds.items()}, block)
