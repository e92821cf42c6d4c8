"""Finding the scenes of a run."""

from collections.abc import Collection, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from fnmatch import fnmatch

from odc.geo.geobox import GeoBox
from shapely.geometry.base import BaseGeometry

from landloom.errors import InputError, MissingFileError
from landloom.io import archives
from landloom.io.files import CATALOGUED, File, find
from landloom.io.headers import Headers
from landloom.io.rasters import keep_open
from landloom.io.remote import is_remote
from landloom.settings.runfile import Imagery
from landloom.sources import modis
from landloom.sources.catalogues import stac
from landloom.sources.imagery import formats, gweld, manifest, modis_series
from landloom.sources.imagery.products import Product, layer_name, parse_name
from landloom.sources.imagery.scene import Scene, Skipped

_IMAGE_ENDINGS = (".tif", ".tiff", ".gtif", ".img", ".jp2", ".hdf", ".nc", ".zip")
_PROBED = 500  # beyond so many scenes, a catalogue's word for their grids is taken


@dataclass
class Inventory:
    scenes: list[Scene] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)
    years: set[int] = field(default_factory=set)
    """All that have imagery, wanted or not."""


class _Search:
    def __init__(self, years: Collection[int], coarse: bool) -> None:
        self.years = years
        self.coarse = coarse
        self.found = Inventory()
        self.granules: list[modis.Granule] = []
        self.products: dict[str, Product] = {}
        self.composites: dict[tuple[object, ...], Scene] = {}
        self.grids: dict[str, GeoBox] = {}

    def skip(self, what: object, reason: str) -> None:
        self.found.skipped.append(Skipped(str(what), reason))

    def excluded(self, name: str, entry: Imagery) -> bool:
        if any(fnmatch(name.upper(), pattern.upper()) for pattern in entry.exclude):
            self.skip(name, "excluded by the run file")
            return True
        return False

    def add(self, entry: Imagery, area: BaseGeometry | None) -> None:
        if entry.manifest:
            listed = manifest.read(File(entry.manifest, access=entry.access))
            self.found.scenes += [scene for scene in listed if not self.excluded(scene.id, entry)]
        elif entry.stac:
            listing = stac.list_files(entry, self.years, area)
            self.grids |= listing.grids
            self.sort(listing.files, entry)
        elif entry.path:
            files = find(entry.path, entry.access)
            packed = [file for file in files if archives.is_archive(file.url)]
            self.sort((file for file in files if not archives.is_archive(file.url)), entry)
            with ThreadPoolExecutor(4) as pool:
                for members in pool.map(lambda archive: self.unpack(archive, entry), packed):
                    self.sort(members, entry)

    def unpack(self, archive: File, entry: Imagery) -> list[File]:
        named = parse_name(archive.name)
        if named and named.date.year not in self.years:
            self.found.years.add(named.date.year)
            return []
        if self.excluded(named.id if named else archive.name, entry):
            return []
        try:
            return archives.members_of(archive)
        except InputError:
            if named and named.collection == 2 and named.path:  # fail only the tiles that need it
                return [archive.stamped().part(name) for name in formats.usual_files(named)]
            raise

    def sort(self, files: Iterable[File], entry: Imagery) -> None:
        """Give each file to its product."""
        product: Product | None = None
        left_out: set[str] = set()
        for file in files:
            name = file.name
            if product is None or not name.startswith(product.id):  # a product's files mostly come together
                product = parse_name(name)
                if product and (product.id in left_out or self.excluded(product.id, entry)):
                    left_out.add(product.id)
                elif product:
                    product = self.products.setdefault(product.id, product)
            if product:
                product.layers.setdefault(layer_name(product, name), file)
            elif gweld.NAME.match(name):
                self.add_composite(file, entry)
            elif modis.is_modis(name) and self.coarse:
                if modis.year_of(name) in (None, *self.years) and not self.excluded(name, entry):
                    self.granules += modis.granules(file.stamped())
            elif modis.is_modis(name):
                self.skip(file, "a MODIS product, which is not imagery for a 30 m map")
            elif name.lower().endswith(_IMAGE_ENDINGS):
                self.skip(file, "not named like a Landsat product; list it in a manifest to use it")

    def add_composite(self, file: File, entry: Imagery) -> None:
        if (day := gweld.month_of(file.name)) is None:
            return self.skip(file, "only GWELD's monthly products are used")
        self.found.years.add(day.year)
        if day.year in self.years and not self.excluded(file.name[:-4], entry):
            if (scene := gweld.read(file.stamped(), day)) is None:
                return self.skip(file, "no reflective band was found")
            key = (day, *file.name.split(".")[4:6])
            if key in self.composites:  # files come in order of name, so of version
                self.skip(self.composites[key].id, f"replaced by {scene.id}")
            self.composites[key] = scene
        return None


def take_inventory(
    entries: Sequence[Imagery], years: Collection[int], area: BaseGeometry | None = None, coarse: bool = False
) -> Inventory:
    """The usable scenes of the wanted years, stamped, and with their grids where a file opens.

    With `coarse`, they are MODIS's and not Landsat's.
    """
    search = _Search(years, coarse)
    with keep_open():
        for entry in entries:
            search.add(entry, area)
        inventory = search.found
        if coarse:
            scenes = modis_series.scenes_of(search.granules)
            kept = sorted((scene for scene in scenes if scene.date.year in years), key=lambda s: (s.date, s.id))
            return Inventory(kept, inventory.skipped, {scene.date.year for scene in scenes})
    inventory.years |= {product.date.year for product in search.products.values() if product.sensor != "M"}
    inventory.years |= {scene.date.year for scene in inventory.scenes}
    products = [product for product in search.products.values() if product.date.year in years]
    found = [*inventory.scenes, *search.composites.values(), *formats.newest(products, inventory.skipped)]
    wanted = [scene for scene in found if scene.date.year in years]
    headers = Headers()
    stated = search.grids if len(wanted) > _PROBED else {}
    with ThreadPoolExecutor(16) as pool:
        each = pool.map if any(is_remote(next(scene.files()).url) for scene in wanted) else map
        located = list(each(lambda scene: _located(scene, headers, stated), wanted))
    inventory.skipped += [entry for entry in located if isinstance(entry, Skipped)]
    inventory.scenes = sorted((scene for scene in located if isinstance(scene, Scene)), key=lambda s: (s.date, s.id))
    return inventory


def _located(scene: Scene, headers: Headers, stated: dict[str, GeoBox]) -> Scene | Skipped:
    scene = scene.with_files(lambda file: file if file.stamp else _stamped(file))
    files, faults = list(scene.files())[:3], []
    for file in files:
        try:
            return replace(scene, grid=scene.grid or stated.get(file.url) or headers.grid(file))
        except InputError as fault:
            faults.append(fault)
    if files[0].stamp.startswith(CATALOGUED) and all(isinstance(fault, MissingFileError) for fault in faults):
        return Skipped(scene.id, f"it is catalogued, but its files are gone, such as {files[0]}")
    if not scene.path:
        raise faults[0]
    return scene  # placed by its path and row; the tiles that need it will name the file


def _stamped(file: File) -> File:
    try:
        return file.stamped()
    except InputError:  # such as a broken link
        return file
