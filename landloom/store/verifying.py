"""Looking through a store for artifacts that are not whole. Each is noted, so that the next run computes it again."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from landloom.errors import DamagedError
from landloom.geo.windows import Window
from landloom.store import artifacts, packs
from landloom.store.references import Ref
from landloom.store.store import Store
from landloom.store.work import Reader


def marked(store: Store) -> list[str]:
    """The keys of all markers, sound or not."""
    return [name.removesuffix(".json") for name, _ in store.walk("markers")]


def find_damage(store: Store, keys: Iterable[str], reading: bool) -> list[DamagedError]:
    """Without `reading` every byte, only missing and empty files are found."""
    with ThreadPoolExecutor(8) as pool:
        return [fault for fault in pool.map(partial(_damage, store, reading), keys) if fault]


def _damage(store: Store, reading: bool, key: str) -> DamagedError | None:
    reader = Reader(store)
    folder = artifacts.folder_name(key)
    try:
        marker = reader.marker(Ref(key))
        sizes = store.sizes(folder)
        for name in {place[0] for layout in marker.layers.values() for place in layout.places}:
            if sizes.get(name) != packs.stated_size(name) or (reading and not packs.read_sound(store, folder, name)):
                return artifacts.damaged(store, key, f"{folder}/{name}")
        for layer, layout in marker.layers.items():
            for window in Window(0, 0, *layout.shape).blocks(layout.block) if not layout.places else ():
                if reading or not sizes.get(artifacts.block_name(layer, window)):
                    reader.raster(Ref(key)[layer]).band(window)
        for name in marker.files or [name for name in sizes if "/" not in name and not name.startswith(packs.PREFIX)]:
            if reading or not sizes.get(name):
                reader.get(Ref(key), name)
    except DamagedError as fault:
        return fault
    return None
