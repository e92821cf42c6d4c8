"""Removing what a store no longer needs."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass

from landloom.errors import InputError
from landloom.recipes.wiring.neighbours import Gate
from landloom.scheduling.forecast import forecast
from landloom.scheduling.records import Run
from landloom.scheduling.waves import wave_after
from landloom.store import artifacts, verifying
from landloom.store.artifacts import Marker
from landloom.store.references import Ref
from landloom.store.releases import current_number
from landloom.store.steps import ordered
from landloom.store.store import Store
from landloom.tasks.publishing.release import load_release


@dataclass(frozen=True)
class Unneeded:
    sizes: dict[str, int]
    """Bytes by artifact key."""

    def by_method(self) -> dict[str, tuple[int, int]]:
        """Artifacts and bytes."""
        counts: Counter[str] = Counter()
        sizes: Counter[str] = Counter()
        for key, size in self.sizes.items():
            counts[key.rpartition("-")[0]] += 1
            sizes[key.rpartition("-")[0]] += size
        return {name: (counts[name], size) for name, size in sizes.most_common()}


def _wanted_by(run: Run, intermediates: bool) -> set[str]:
    """The keys of the latest run's graph, finished or not. Finished tiles can do without their intermediates."""
    gates: list[Gate] = []
    while (gate := run.gate(len(gates))) is not None:
        gates.append(gate)
    gates = gates or forecast(run.store, run.plan, run.scenes).gates  # a driver that was stopped recorded none
    keys: set[str] = set()
    for name, record in run.tiles().items():
        scenes = run.scenes[name]
        for passed in range(len(gates) + 1):
            with suppress(InputError):
                roots = wave_after(run.plan, run.plan.by_id[name], scenes, gates[:passed]).roots
                keys |= {ref.key for ref in (ordered(roots) if intermediates or record.state != "done" else roots)}
            if passed == len(gates) or name not in gates[passed]:
                break
    return keys


def _upstream(store: Store, keys: set[str]) -> set[str]:
    found, frontier = set(keys), set(keys)
    with ThreadPoolExecutor(8) as pool:
        while frontier:
            markers = pool.map(lambda key: store.load_sound(artifacts.marker_name(key), Marker), frontier)
            frontier = {key for marker in markers if marker for key in marker.upstream} - found
            found |= frontier
    return found


def find_unneeded(store: Store, keep_intermediates: bool) -> Unneeded:
    """Everything but each release's products, and what the current release and the latest run are made from."""
    keep = _wanted_by(Run.latest(store), keep_intermediates)
    latest = current_number(store)
    for number in range(1, latest + 1):
        tiles = load_release(store, number).tiles
        own = {edition.key for maps in tiles for edition in maps.editions.values()}
        if number == latest:
            findings: list[Ref] = [ref for maps in tiles for ref in maps.findings.values()]
            own |= {ref.key for ref in findings}
        keep |= _upstream(store, own) if number == latest and keep_intermediates else own
    sizes = dict.fromkeys(set(verifying.marked(store)) - keep, 0)
    for folder in ("artifacts", "products"):
        for name, size in store.walk(folder):
            if (key := name.split("/")[0]) not in keep and artifacts.is_key(key):
                sizes[key] = sizes.get(key, 0) + size
    return Unneeded(sizes)


def remove(store: Store, unneeded: Unneeded) -> None:
    """The caller holds the store's lease. Markers go first, so that no artifact exists in part."""
    keys = list(unneeded.sizes)
    store.remove(*map(artifacts.marker_name, keys))
    store.remove(*map(artifacts.damage_name, artifacts.known_damaged(store) & set(keys)))
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda n: store.remove(*(f"{artifacts.folder_name(key)}/" for key in keys[n::8])), range(8)))
