"""Agreement with the training labels. The labels have errors of their own, so this is never accuracy."""

from dataclasses import astuple

import numpy as np

from landloom.core.legends import NO_CLASS, Legend
from landloom.core.settings import Learner
from landloom.core.steps import Info, Layer, Ref, method
from landloom.core.tiles import Tile
from landloom.core.windows import Window
from landloom.core.work import Work
from landloom.kernels.hashing import uniform
from landloom.sources.labels import LabelSource
from landloom.tasks.assessment.estimators import Design, numbered
from landloom.tasks.classification import boosting
from landloom.tasks.classification.models import Model
from landloom.tasks.training.lessons import Lesson

FOLDS, BLOCKS = 3, 6
_MOST_SAMPLES = 6000
_LEARNER = Learner(rounds=20, leaves=15, learning_rate=0.3)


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


def site_folds(lesson: Lesson, settings: Learner, folds: int = 10, work: Work | None = None) -> np.ndarray:
    """Each sample's class number, from a model that saw none of its site."""
    sites = numbered(lesson.samples["site"] * 256 + lesson.samples["source"])
    fold = (np.random.default_rng(0).permutation(sites.max() + 1) % folds)[sites]
    predicted = np.zeros(len(sites), int)
    for held in (fold == number for number in np.unique(fold) if (fold != number).any()):
        model = Model.fit(lesson.take(~held), settings, 0, work)
        predicted[held] = model.predict(lesson.samples.features[:, held]).argmax(axis=0)
    return predicted


@method("assessment", version=1)
def validate_sites(work: Work, *, lesson: Ref, settings: Learner) -> Info:
    """Ten folds by site, with cluster standard errors (Friedl et al. 2010, section 7).

    Large lessons are thinned to whole sites, and boosting is cut short, to bound the cost.
    """
    samples = Lesson.load(work, lesson).samples
    draw = uniform(samples["site"], samples["source"], 0)
    taught = Lesson.plain(samples.take(draw <= np.sort(draw)[:_MOST_SAMPLES][-1]))
    predicted = site_folds(taught, settings.model_copy(update=_LEARNER.model_dump(exclude_defaults=True)), work=work)
    sites = numbered(taught.samples["site"] * 256 + taught.samples["source"])
    design, labels = (
        Design(np.ones(len(sites)), np.zeros(len(sites), int), clusters=sites),
        taught.targets.argmax(axis=1),
    )
    right, rows = predicted == labels, {}
    for number, position in enumerate(taught.classes):
        pair = (design.ratio(right & (labels == number), side == number) for side in (predicted, labels))
        rows[str(position)] = [part for each in pair for part in (each.estimate, each.se)]
    return {"overall": astuple(design.ratio(right)), "sites": int(sites.max()) + 1, "by_class": rows}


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
