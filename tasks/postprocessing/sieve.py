"""A minimum mapping unit for a series of maps."""

import numpy as np
import skimage

from landloom.settings.legends import NO_CLASS

_NEIGHBOURS = [(row, col) for row in (-1, 0, 1) for col in (-1, 0, 1) if row or col]


def reach(mmu: int) -> int:
    """The halo that `sieved` needs for a result that does not depend on the block."""
    return 2 * mmu if mmu > 1 else 0


def histories(maps: np.ndarray) -> np.ndarray:
    """A number for each distinct series of classes in (epochs, rows, columns); 0 where nothing is mapped."""
    ids = np.zeros(maps.shape[1:], np.int64)
    for number, classes in enumerate(maps):
        if number % 4 == 3:
            ids = np.unique(ids, return_inverse=True)[1].reshape(ids.shape)
        ids = ids * 256 + classes
    return np.where((maps == NO_CLASS).all(axis=0), 0, ids + 1)


def patch_sizes(ids: np.ndarray) -> np.ndarray:
    """The size of the eight-connected patch of equal ids that each pixel is in; 0 where the id is 0."""
    patches = skimage.measure.label(ids, connectivity=2)
    sizes = np.bincount(patches.ravel())
    sizes[0] = 0
    return sizes[patches]


def sieved(maps: np.ndarray, mmu: int, support: np.ndarray) -> np.ndarray:
    """Maps in which pixels of small patches have joined a neighbouring large patch.

    A patch is pixels with one history, so that sieving makes neither specks of change nor flicker.
    `support` is (epochs, classes, rows, columns) of whole numbers. A pixel joins the neighbour it supports most.
    """
    sizes = np.pad(patch_sizes(histories(maps)), 1)
    out = np.pad(maps, ((0, 0), (1, 1), (1, 1)), constant_values=NO_CLASS)
    settled = sizes >= mmu
    rows, cols = np.nonzero((sizes > 0) & ~settled)
    epochs = np.arange(len(maps))[:, None]
    for _ in range(mmu):
        best = np.full(len(rows), -np.inf)
        chosen = out[:, rows, cols]
        for down, right in _NEIGHBOURS:
            offer = out[:, rows + down, cols + right]
            score = support[epochs, np.minimum(offer, support.shape[1] - 1), rows - 1, cols - 1]
            score = np.where(offer == NO_CLASS, 0, score).sum(axis=0)
            same_gaps = ((offer == NO_CLASS) == (chosen == NO_CLASS)).all(axis=0)
            better = settled[rows + down, cols + right] & same_gaps & (score > best)
            best[better], chosen[:, better] = score[better], offer[:, better]
        moved = best > -np.inf
        out[:, rows, cols], settled[rows, cols] = chosen, moved
        rows, cols = rows[~moved], cols[~moved]
    return out[:, 1:-1, 1:-1]
