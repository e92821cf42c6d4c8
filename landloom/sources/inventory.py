"""Finding the scenes of a run."""

from collections.abc import Callable, Collection, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from fnmatch import fnmatch

from landloom.core.errors import InputError
from landloom.core.files import File, find
from landloom.core.remote import is_remote
from landloom.core.runfile import Imagery
from landloom.sources import collection2, espa, manifest
from landloom.sources.headers import Headers
from landloom.sources.products import Product, layer_name, parse_name
from landloom.sources.scene import Scene, Skipped

READERS: tuple[Callable[[Product], Scene | None], ...] = (collection2.read, espa.read)
"""Each gives a scene for the products of its format, and None for the rest. The best format comes first."""

_IMAGE_ENDINGS = (".tif", ".tiff", ".gtif", ".img", ".jp2", ".hdf", ".nc", ".zip", ".tar", ".tar.gz", ".tgz")


@dataclass
class Inventory:
    scenes: list[Scene] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)
    years: set[int] = field(default_factory=set)
    """All that have imagery, wanted or not."""


def take_inventory(entries: Sequence[Imagery], years: Collection[int] | None) -> Inventory:
    """The usable scenes of the wanted years, stamped, and with their grids where a file opens."""
    inventory = Inventory()
    products: list[Product] = []
    found: list[Scene] = []
    for entry in entries:
        if entry.manifest:
            found += _kept(manifest.read(File(entry.manifest, access=entry.access)), entry, inventory)
        elif entry.path:
            products += _kept(_products(find(entry.path, entry.access), inventory.skipped), entry, inventory)
    found += _newest(products, inventory.skipped)
    inventory.years = {scene.date.year for scene in found}
    wanted = [scene for scene in found if years is None or scene.date.year in years]
    headers = Headers()
    with ThreadPoolExecutor(16) as pool:
        each = pool.map if any(is_remote(next(scene.files()).url) for scene in wanted) else map
        inventory.scenes = sorted(each(lambda scene: _located(scene, headers), wanted), key=lambda s: (s.date, s.id))
    return inventory


def _kept(items: Iterable, entry: Imagery, inventory: Inventory) -> list:
    kept = []
    for item in items:
        if any(fnmatch(item.id.upper(), pattern.upper()) for pattern in entry.exclude):
            inventory.skipped.append(Skipped(item.id, "excluded by the run file"))
        else:
            kept.append(item)
    return kept


def _products(files: Iterable[File], skipped: list[Skipped]) -> list[Product]:
    products: dict[str, Product] = {}
    product: Product | None = None
    for file in files:
        name = file.name
        if product is None or not name.startswith(product.id):  # a product's files mostly come together
            product = parse_name(name)
            product = product and products.setdefault(product.id, product)
        if product:
            product.layers.setdefault(layer_name(product, name), file)
        elif name.lower().endswith(_IMAGE_ENDINGS):
            skipped.append(Skipped(str(file), "not named like a Landsat product; list it in a manifest to use it"))
    return list(products.values())


def _newest(products: Iterable[Product], skipped: list[Skipped]) -> list[Scene]:
    """One scene for each acquisition: in the best format, and then the latest processed."""
    candidates = []
    for product in products:
        readings = ((rank, read(product)) for rank, read in enumerate(READERS))
        rank, scene = next(((rank, scene) for rank, scene in readings if scene), (0, None))
        if product.sensor == "M":
            skipped.append(Skipped(product.id, "MSS imagery is not supported"))
        elif scene is None:
            skipped.append(Skipped(product.id, "no reflective band was found"))
        else:
            candidates.append(((-rank, product.collection, product.processed), product, scene))
    best: dict[object, Scene] = {}
    for _, product, scene in sorted(candidates, key=lambda candidate: candidate[0], reverse=True):
        kept = best.setdefault((product.satellite, product.date, product.path, product.row, product.tile), scene)
        if kept.id != scene.id:
            skipped.append(Skipped(scene.id, f"replaced by {kept.id}"))
    return list(best.values())


def _located(scene: Scene, headers: Headers) -> Scene:
    scene = scene.with_files(lambda file: file if file.stamp else _stamped(file))
    faults = []
    for file in list(scene.files())[:3]:
        try:
            return replace(scene, grid=scene.grid or headers.grid(file))
        except InputError as fault:
            faults.append(fault)
    if not scene.path:
        raise faults[0]
    return scene  # placed by its path and row; the tiles that need it will name the file


def _stamped(file: File) -> File:
    try:
        return file.stamped()
    except InputError:  # such as a broken link
        return file
