"""A tile's graph, a wave at a time. A wave ends where the recipe needs something from other tiles."""

from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

from landloom.errors import InputError
from landloom.geo.tiles import Tile
from landloom.recipes.plan import Plan, Scenes
from landloom.recipes.registry import RECIPES
from landloom.recipes.wiring.neighbours import Gate, Neighbours, SharedArtifact
from landloom.recipes.wiring.products import Outputs
from landloom.sources.imagery.scene import Scene
from landloom.store.artifacts import Marker, marker_name
from landloom.store.references import Ref
from landloom.store.steps import Step
from landloom.store.store import Store
from landloom.store.work import Reader
from landloom.tasks.publishing.products import publish
from landloom.tasks.publishing.release import EpochProducts, TileMaps


@dataclass(frozen=True)
class Wave:
    tile: Tile
    shared: dict[str, Step] = field(default_factory=dict)
    outputs: Outputs | None = None
    """Only the last wave has these."""
    published: dict[int, Step] = field(default_factory=dict)
    lacking: tuple[str, ...] = ()

    @property
    def roots(self) -> list[Ref]:
        if self.outputs is None:
            return list(self.shared.values())
        return [*self.published.values(), *self.outputs.findings.values()]

    def maps(self, store: Store) -> TileMaps:
        """The record of a last wave whose steps are done."""
        assert self.outputs is not None
        reader = Reader(store)
        workings = self.outputs.workings
        editions = {
            epoch: EpochProducts(
                step.key,
                {name: {int(v): n for v, n in counts.items()} for name, counts in reader.info(step)["counts"].items()},
                {product.name: product.layer.bare() for product in workings.get(epoch, ())},
            )
            for epoch, step in self.published.items()
        }
        every = (*self.outputs.products.values(), *workings.values())
        styles = {product.name: product.style for products in every for product in products}
        findings = {name: Ref(step.key) for name, step in self.outputs.findings.items()}
        return TileMaps(self.tile, editions, styles, findings, self.lacking)


def wave_after(plan: Plan, tile: Tile, scenes: Sequence[Scene], gates: Sequence[Gate]) -> Wave:
    """The wave that a tile is in once it has passed the given gates."""
    graph = RECIPES[plan.run.recipe].graph(plan, tile, scenes)
    views = [Neighbours(plan, tile, gate) for gate in gates]
    try:
        shared = next(graph)
        for neighbours in views:
            shared = graph.send(neighbours)
        return Wave(tile, shared)
    except StopIteration as end:
        outputs: Outputs = end.value
    published = {}
    for epoch, products in outputs.products.items():
        image = next((each.layer for each in outputs.workings.get(epoch, ()) if each.name == "image"), None)
        published[epoch] = publish(tile=tile, epoch=epoch, products=tuple(products), image=image).of(epoch)
    return Wave(tile, {}, outputs, published, tuple(sorted(set().union(*(neighbours.lacking for neighbours in views)))))


def gather(store: Store, plan: Plan, scenes: Scenes, gates: Sequence[Gate], tiles: Iterable[str]) -> Gate:
    """The next gate, from those of the tiles that have finished their wave."""

    def offer(name: str) -> dict[str, SharedArtifact] | None:
        if any(name not in gate for gate in gates):
            return None
        try:
            wave = wave_after(plan, plan.by_id[name], scenes[name], gates)
        except InputError:
            return None
        markers = {step.key: store.load(marker_name(step.key), Marker) for step in wave.shared.values()}
        done = {
            name: SharedArtifact(step.key, marker.info)
            for name, step in wave.shared.items()
            if (marker := markers[step.key])
        }
        return done if wave.outputs is None and len(done) == len(wave.shared) else None

    names = list(tiles)
    with ThreadPoolExecutor(8) as pool:
        return {name: shared for name, shared in zip(names, pool.map(offer, names)) if shared is not None}
