"""The graph of tree cover and forest change. Each tile learns from its own images alone."""

from landloom.core.cog import Style
from landloom.core.legends import Legend
from landloom.core.steps import Layer, Step
from landloom.flows.wiring.features import YEAR
from landloom.flows.wiring.imagery import Imagery
from landloom.flows.wiring.products import IMAGE, Graph, Outputs
from landloom.sources.labels import LabelMap
from landloom.tasks.features.composites import MEDIAN, Summary, composite, singly
from landloom.tasks.forest import change, cover, hindcast, models, water
from landloom.tasks.publishing.products import Product

_REACH = 2  # years before the first labels that they still serve
_COVER = {
    "treecover": Style("tree cover, %", nodata=cover.FILL, flags=cover.FLAGS),
    "uncertainty": Style("RMSE of tree cover, in % cover"),
    "source": Style("day of the year of the image that the estimate is from", "uint16", 0, flags=Legend(())),
}
_FOREST = {
    "forest": Style("forest", nodata=change.NO_DATA, legend=change.STATES),
    "confidence": Style("probability of the mapped forest class, %"),
    "change": Style("forest change since the previous epoch", nodata=change.NO_DATA, legend=change.DYNAMICS),
    "change_probability": Style("probability of the mapped change class, %"),
}


def _image(imagery: Imagery, epoch: int) -> Layer:
    """The median of the leaf-on images, with temperature."""
    series = imagery.series(epoch)
    bands = (*imagery.plan.bands[epoch], *["thermal"] * ("thermal" in series.bands))
    summary = Summary(singly(range(len(series.observations))), bands)
    return composite(series=series, summaries={YEAR: summary}).of(epoch)[YEAR].only(MEDIAN)


def forest_cover(imagery: Imagery) -> Graph:
    yield {}  # so that a run of some tiles asks nothing of their neighbours
    plan, run, box, outputs = imagery.plan, imagery.run, imagery.box, Outputs(findings=imagery.checks())
    maps, best = [source for source in plan.labels if isinstance(source, LabelMap)], run.classification.cover == "best"
    first = min(year.year for source in maps for year in (source.own, *source.others))
    taught = [epoch for epoch in run.epochs if epoch >= first - _REACH] or list(run.epochs)
    images, chances = {epoch: _image(imagery, epoch) for epoch in run.epochs}, dict[int, Step]()
    for epoch in run.epochs[::-1]:
        series, labels = imagery.series(epoch), min(maps, key=lambda source: abs(source.year - epoch))
        prior, value = (plan.ancillary["water"], 1) if "water" in plan.ancillary else (labels.own.classes, cover.WATER)
        wet = water.waters(series=series, image=images[epoch], terrain=imagery.terrain(), prior=prior, value=value).of(
            epoch
        )["water"]
        outputs.products[epoch], outputs.workings[epoch] = [], [Product("image", images[epoch], IMAGE)]
        if epoch not in taught:
            years = (epoch, *taught[:2])
            later = tuple(chances[year] for year in taught[:2])
            chances[epoch] = hindcast.hindcast(
                box=box, years=years, images=tuple(map(images.__getitem__, years)), chances=later, water=wet
            ).of(epoch)
            continue
        outputs.findings[f"cover {epoch}"] = fitted = models.calibrate(
            tile=imagery.tile,
            series=series,
            labels=labels,
            cropland=plan.ancillary.get("cropland"),
            bands=plan.bands[epoch],
            samples=run.training.samples,
            best=best,
            seed=run.training.seed,
        ).of(epoch)
        own_year = labels if best and labels.year == epoch and labels.kind(box) == "coarse" else None
        estimated = cover.estimate(tile=imagery.tile, series=series, models=fitted, water=wet, labels=own_year).of(
            epoch
        )
        outputs.products[epoch] += [Product(name, estimated[name], style) for name, style in _COVER.items()]
        chances[epoch] = change.weigh(box=box, estimated=estimated, threshold=run.postprocessing.threshold).of(epoch)
    for before, epoch in zip((None, *run.epochs), run.epochs):
        earlier, settings = chances[before] if before else None, run.postprocessing
        step = change.dynamics(
            box=box, before=earlier, after=chances[epoch], hedge=settings.hedge, mmu=settings.mmu
        ).of(epoch)
        outputs.products[epoch] += [
            Product(n, step[n], style) for n, style in _FOREST.items() if before or "change" not in n
        ]
    outputs.products = dict(sorted(outputs.products.items()))
    return outputs
