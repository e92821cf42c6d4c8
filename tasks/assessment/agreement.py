"""Agreement with the training labels. The labels have errors of their own, so this is never accuracy."""

import numpy as np

from landloom.core.legends import NO_CLASS, Legend
from landloom.core.settings import Learner
from landloom.core.steps import Info, Layer, Ref, method
from landloom.core.tiles import Tile
from landloom.core.windows import Window
from landloom.core.work import Work
from landloom.kernels.hashing import uniform
from landloom.sources.labels import LabelSource
from landloom.tasks.classification import boosting
from landloom.tasks.training.lessons import Lesson

FOLDS, BLOCKS = 3, 6
_MOST_SAMPLES = 6000
_LEARNER = Learner(trees=20, leaves=15, learning_rate=0.3)


def spatial_folds(lon: np.ndarray, lat: np.ndarray, sites: np.ndarray) -> np.ndarray:
    """Each sample's fold. The extent is cut into BLOCKS × BLOCKS, and a site stays whole."""
    _, first, site = np.unique(sites, return_index=True, return_inverse=True)
    axes = ((lon - lon[0] + 180) % 360, lat)
    cols, rows = (
        np.minimum((axis - axis.min()) / max(np.ptp(axis), 1e-9) * BLOCKS, BLOCKS - 1).astype(int) for axis in axes
    )
    return ((rows + cols) % FOLDS)[first][site]


@method("assessment", version=1)
def validate(work: Work, *, lesson: Ref) -> Info:
    """Spatially blocked cross-validation of a small model on the labels as they were given."""
    samples = Lesson.load(work, lesson).samples
    draw = uniform(np.arange(len(samples)), np.zeros(len(samples), int), 0)
    taught = Lesson.plain(samples.take(np.sort(np.argsort(draw)[:_MOST_SAMPLES])))
    samples, labels, size = taught.samples, taught.targets.argmax(axis=1), len(taught.classes)
    folds = spatial_folds(samples["lon"], samples["lat"], samples["site"] * 256 + samples["source"])
    counts = np.zeros((size, size), int)
    for fold in np.unique(folds) if size > 1 else ():
        held = folds == fold
        if (~held).sum() > 1:
            text = boosting.fit(
                samples.features[:, ~held], taught.targets[~held], samples.names, _LEARNER, 0, work.threads
            )
            np.add.at(
                counts, (boosting.compile_trees(text).scores(samples.features[:, held]).argmax(axis=0), labels[held]), 1
            )
    return {"classes": taught.classes, "counts": counts.tolist()}


@method("assessment", version=1)
def cross(work: Work, *, tile: Tile, landcover: Layer, labels: LabelSource, legend: Legend) -> Info:
    """Pixels by the source map's class and ours, as [source, ours, pixels] (Zhang & Roy 2017, equation 4)."""
    raster, lookup = work.raster(landcover), np.full(2**16, NO_CLASS, np.int32)
    lookup[legend.codes] = np.arange(len(legend))

    def block(window: Window) -> np.ndarray:
        pairs = labels.read(window.of(tile.box)).astype(np.int32) * 256 + lookup[raster.band(window)]
        return np.bincount(pairs[tile.wanted(window)], minlength=2**16)

    counts = sum(work.each(block, list(tile.core.blocks(1024))), np.zeros(2**16, int)).reshape(256, 256)[:-1, :-1]
    return {"pairs": [[int(a), int(b), int(counts[a, b])] for a, b in np.argwhere(counts)]}
