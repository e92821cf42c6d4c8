"""A tile's graph, a wave at a time. A wave ends where the recipe needs something from other tiles."""

from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

from landloom.core.artifacts import Marker, marker_name
from landloom.core.errors import InputError
from landloom.core.steps import Ref, Step
from landloom.core.store import Store
from landloom.core.tiles import Tile
from landloom.core.work import Reader
from landloom.flows.plan import Plan, Scenes
from landloom.flows.pool import Gate, Pool, Shared
from landloom.flows.recipes import RECIPES
from landloom.flows.wiring.imagery import Imagery
from landloom.flows.wiring.products import Outputs
from landloom.sources.scene import Scene
from landloom.tasks.publishing.products import publish
from landloom.tasks.publishing.release import Edition, TileMaps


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
        reader, workings = Reader(store), self.outputs.workings
        editions = {
            epoch: Edition(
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
    graph = RECIPES[plan.run.recipe].wire(Imagery(plan, tile, scenes))
    pools = [Pool(plan, tile, gate) for gate in gates]
    try:
        shared = next(graph)
        for pool in pools:
            shared = graph.send(pool)
        return Wave(tile, shared)
    except StopIteration as end:
        outputs: Outputs = end.value
    published = {}
    for epoch, products in outputs.products.items():
        image = next((each.layer for each in outputs.workings.get(epoch, ()) if each.name == "image"), None)
        published[epoch] = publish(tile=tile, epoch=epoch, products=tuple(products), image=image).of(epoch)
    return Wave(tile, {}, outputs, published, tuple(sorted(set().union(*(pool.lacking for pool in pools)))))


def gather(store: Store, plan: Plan, scenes: Scenes, gates: Sequence[Gate], tiles: Iterable[str]) -> Gate:
    """The next gate, from those of the tiles that have finished their wave."""

    def offer(name: str) -> dict[str, Shared] | None:
        if any(name not in gate for gate in gates):
            return None
        try:
            wave = wave_after(plan, plan.by_id[name], scenes[name], gates)
        except InputError:
            return None
        markers = {step.key: store.load(marker_name(step.key), Marker) for step in wave.shared.values()}
        done = {
            name: Shared(step.key, marker.info) for name, step in wave.shared.items() if (marker := markers[step.key])
        }
        return done if wave.outputs is None and len(done) == len(wave.shared) else None

    names = list(tiles)
    with ThreadPoolExecutor(8) as pool:
        return {name: shared for name, shared in zip(names, pool.map(offer, names)) if shared is not None}
