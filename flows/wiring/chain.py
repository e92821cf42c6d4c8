"""The graph of NLCD 2016: a chain of epochs, each trained with the help of those mapped before it."""

from collections.abc import Sequence

from landloom.core.builtin import NLCD
from landloom.core.cog import Style
from landloom.core.steps import Layer, Step
from landloom.flows.pool import Pool
from landloom.flows.wiring.imagery import Imagery, once
from landloom.flows.wiring.products import Graph, Outputs, class_maps
from landloom.flows.wiring.training import gathered
from landloom.tasks.assessment.agreement import validate
from landloom.tasks.classification.steps import classify, train
from landloom.tasks.features.stack import Stack
from landloom.tasks.nlcd import ancillary, final, initial, intermediates, objects, themes, training, trajectories
from landloom.tasks.nlcd.evidence import Dossier
from landloom.tasks.nlcd.verdicts import rule_legend
from landloom.tasks.publishing.products import Product

_SINGLE = ("hydric", "vct", "zones")


def rounds(epochs: Sequence[int], anchors: Sequence[int]) -> list[dict[int, tuple[int, ...]]]:
    """The epochs that can be mapped together, each with its guides: anchors from the latest back, then the rest."""
    chain = sorted({*(anchors or epochs[::-2]), epochs[0], epochs[-1]}, reverse=True)
    between: dict[int, tuple[int, ...]] = {
        epoch: (max(year for year in chain if year < epoch), min(year for year in chain if year > epoch))
        for epoch in epochs[::-1]
        if epoch not in chain
    }
    return [{epoch: tuple(chain[:number][-1:])} for number, epoch in enumerate(chain)] + [between] * bool(between)


class Chain:
    def __init__(self, imagery: Imagery) -> None:
        plan, self.imagery, self.box, self.run = imagery.plan, imagery, imagery.box, imagery.run
        epochs, self.order = plan.run.epochs, rounds(plan.run.epochs, plan.run.training.anchors)
        self.given = ancillary.Given(
            plan.labels,
            {name: plan.ancillary[name] for name in _SINGLE if name in plan.ancillary},
            plan.yearly,
            plan.classed,
        )
        prepared = ancillary.prepare(box=self.box, epochs=epochs, given=self.given)
        self.relief = (
            ancillary.relief(box=self.box, dem=plan.ancillary["dem"])["relief"] if "dem" in plan.ancillary else None
        )
        pairs = [(epoch, guides[0]) for step in self.order for epoch, guides in step.items() if len(guides) == 1]
        survey = intermediates.survey(
            box=self.box,
            epochs=epochs,
            images=tuple(map(imagery.image, epochs)),
            changes=tuple(imagery.change(*pair) for pair in pairs),
            ancillary=prepared,
            relief=self.relief,
            tracked="vct" in plan.ancillary,
        )
        self.dossier = Dossier(epochs, prepared, survey, imagery.changes(epochs[0], epochs[-1]))
        self.initial: dict[int, Step] = {}
        self.distilled: dict[int, Step] = {}
        self.predicted: dict[int, Layer] = {}
        self.findings: dict[str, Step] = {}

    def segment(self, images: Sequence[Layer], temporal: bool = False) -> Step:
        settings = (self.run.training.scale, self.run.training.shape, self.run.training.compactness)
        return objects.segment(box=self.box, images=tuple(images), temporal=temporal, settings=settings)

    @once
    def objects(self, epoch: int) -> Step:
        return self.segment([self.imagery.image(epoch)]).of(epoch)

    def stack(self, epoch: int) -> Stack:
        """The features of the full version."""
        own, age = self.imagery.stack(epoch), self.dossier.survey["age"].only(f"_{epoch}")
        return Stack((*own.layers, self.objects(epoch)["shape"], *filter(None, [self.relief]), age), own.image)

    def distil(self, epoch: int, guides: Sequence[int]) -> Step:
        imagery, settings = self.imagery, self.run.training
        year = ancillary.year_for(epoch, [source.year for source in self.given.legacy])
        then, legacy = min(self.run.epochs, key=lambda each: abs(each - year)), self.dossier.ancillary["legacy"]
        witnesses = [training.Witness(legacy.only(f"_{epoch}"), imagery.changes(then, epoch))]
        witnesses += [
            training.Witness(self.initial[g]["initial"], (imagery.change(*sorted((g, epoch))),)) for g in guides
        ]
        self.distilled[epoch] = training.distil(
            tile=imagery.tile,
            epoch=epoch,
            dossier=self.dossier,
            witnesses=tuple(witnesses),
            objects=self.objects(epoch)["objects"],
            stack=self.stack(epoch),
            filled=imagery.best(epoch)["filled"],
            regrowth=settings.regrowth,
            percent=settings.percent,
            floor=settings.class_floor,
            seed=settings.seed,
        ).of(epoch)
        return self.distilled[epoch]

    def classify(self, epoch: int, pool: Pool) -> None:
        settings, versions = self.run.training, {}
        tiles, names = gathered(self.imagery, pool, epoch, alone=self.imagery.tile.id.startswith("p"))
        light = tuple(name for name in names if not name.startswith("age."))
        for version, own, without in (("light", light, (*themes.DEVELOPED, *themes.WETLAND)), ("full", names, (21,))):
            lesson = training.allot(
                tiles=tiles, names=own, without=without, percent=settings.percent, floor=settings.class_floor
            )
            model = train(
                lesson=lesson.of(f"{epoch} {version}"), seed=settings.seed, settings=self.run.classification.learner
            )
            step = classify(box=self.box, stack=self.stack(epoch), model=model.of(f"{epoch} {version}"))
            versions[version] = step.of(f"{epoch} {version}")["probabilities"]
        self.findings |= {f"model {epoch}": model.of(epoch), f"validation {epoch}": validate(lesson=lesson).of(epoch)}
        self.predicted[epoch] = versions["full"]
        years = list(self.given.yearly.get("imperviousness", ())) or [source.year for source in self.given.legacy]
        self.initial[epoch] = initial.integrate(
            box=self.box,
            epoch=epoch,
            dossier=self.dossier,
            full=versions["full"],
            light=versions["light"],
            training=self.distilled[epoch]["training"],
            objects=self.objects(epoch)["objects"],
            urban_year=ancillary.year_for(epoch, years),
        ).of(epoch)

    def outputs(self) -> Outputs:
        imagery, epochs, settings, survey = self.imagery, self.run.epochs, self.run.postprocessing, self.dossier.survey
        followed = trajectories.follow(
            box=self.box,
            dossier=self.dossier,
            initial=tuple(self.initial[epoch] for epoch in epochs),
            objects=tuple(self.objects(epoch)["objects"] for epoch in epochs),
            regrowth=self.run.training.regrowth,
            recovery=settings.fire_recovery,
        )
        leaf_off = imagery.best(epochs[-1], False)["image"].only("_p50")
        maps = final.harmonise(
            box=self.box,
            dossier=self.dossier,
            followed=followed,
            predicted=tuple(self.predicted[epoch] for epoch in epochs),
            spatial=self.segment([imagery.image(epochs[-1]), leaf_off]).of("spatial")["objects"],
            temporal=self.segment([*map(imagery.image, epochs), leaf_off], True).of("temporal")["objects"],
            settings=settings,
        )
        outputs, rules = class_maps(imagery, maps, NLCD), rule_legend([rule.name for rule in settings.rules])
        for epoch in epochs:
            band = f"_{epoch}"
            outputs.products[epoch].append(
                Product("rule", maps["rule"].only(band), Style("the rule that last set the class", legend=rules))
            )
            stages = {
                "training": self.distilled[epoch]["training"],
                "initial": self.initial[epoch]["initial"],
                "postprocessed": followed["postprocessed"].only(band),
            }
            outputs.workings[epoch] += [
                *(
                    Product(name, layer, Style(f"{name} land cover", legend=themes.LEGEND))
                    for name, layer in stages.items()
                ),
                Product(
                    "disturbance",
                    survey["disturbance"].only(band),
                    Style("year of the latest forest disturbance, or 0", "int16", -1),
                ),
                Product("strata", survey["strata"], Style("long-term land cover", legend=intermediates.STRATA)),
            ]
        if len(epochs) > 1:
            style = Style("the theme of any change in the series", legend=final.CHANGE_CLASSES)
            outputs.products[epochs[-1]].append(Product("change_class", maps["change_class"].only(band), style))
        outputs.findings |= self.findings
        return outputs


def national_land_cover(imagery: Imagery) -> Graph:
    chain = Chain(imagery)
    for together in chain.order:
        pool = yield {f"samples {epoch}": chain.distil(epoch, guides) for epoch, guides in together.items()}
        for epoch in together:
            chain.classify(epoch, pool)
    return chain.outputs()
