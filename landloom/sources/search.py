"""Going through the sources of imagery, and giving each file to its product or a reason why not."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from fnmatch import fnmatch

from odc.geo.geobox import GeoBox
from shapely.geometry.base import BaseGeometry

from landloom.errors import InputError
from landloom.io import archives
from landloom.io.files import File, find, sources_of
from landloom.settings.entries import Imagery
from landloom.sources import modis
from landloom.sources.catalogues import described, stac
from landloom.sources.catalogues.unreadable import Unreadable
from landloom.sources.imagery import formats, masks
from landloom.sources.imagery.containers import exports, manifest
from landloom.sources.imagery.containers.layers import ENDINGS
from landloom.sources.imagery.fetched import Fetched
from landloom.sources.imagery.products import collection2, gweld, sentinel1
from landloom.sources.imagery.products.landsat_names import Product, layer_name, parse_name
from landloom.sources.imagery.products.sentinel2 import collecting, names
from landloom.sources.imagery.products.sentinel2.names import Granule
from landloom.sources.imagery.scene import Origin, Scene, Skipped
from landloom.sources.imagery.stated import stated_facts
from landloom.sources.probing import spread

_SIDECARS = (".aux.xml", ".ovr", ".msk", ".tfw", ".prj", ".hdr", ".vat.dbf", ".vat.cpg")
_UNFINISHED = (".part", ".crdownload", ".partial", ".download")
_IMAGE = re.compile(r"\.(tiff?|jp2|img|hdf|nc4?|tar|t?gz|zip)$", re.IGNORECASE)
TRIED = 4  # files of a source, of which one must open


@dataclass
class Inventory:
    """The scenes that a run's `imagery` leads to, and an account of all that is not used."""

    scenes: list[Scene] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)
    years: set[int] = field(default_factory=set)
    """The calendar years that have imagery, wanted or not."""
    notes: list[str] = field(default_factory=list)
    unwanted: int = 0
    """The number of scenes that are of other years."""
    samples: list[File] = field(default_factory=list)
    """A file of each source, which has been opened."""
    origins: dict[str, dict[str, Origin]] = field(default_factory=dict)
    """By scene, the facts that were not simply read."""
    searched: set[int] = field(default_factory=set)
    """The calendar years that were asked for."""
    fetched: Fetched | None = None
    """What `landloom fetch` has left, if the run reads that."""


def _has_bands(product: Product) -> bool:
    return any(re.search(r"B(AND)?\d", name) for name in product.layers)


def _with_paths(members: Sequence[File]) -> list[tuple[File, str]]:
    """The members of an archive, each with its whole path if that may matter."""
    if (
        not members
        or parse_name(members[0].outer.name)
        or not any(names.may_be_named(file.url) or names.layer_of(file.name) for file in members)
    ):
        return [(file, file.url) for file in members]
    within = archives.paths_within(members[0].outer)
    return [(file, f"{file.outer.url}/{within[file.inner]}") for file in members]


class Search:
    """Gathers the files of `imagery` entries by product. Call `add` for each entry, and then `read_others` once.

    `years` are the calendar years that are wanted. With `coarse`, MODIS's products are the imagery.
    """

    def __init__(self, years: Collection[int], coarse: bool) -> None:
        self.years = years
        self.coarse = coarse
        self.found = Inventory()
        self.modis_granules: list[modis.Granule] = []
        self.products: dict[str, Product] = {}
        self.sentinel: dict[str, Granule] = {}
        self.bursts: list[File] = []
        """The files of OPERA's products."""
        self.item_scenes: list[Scene] = []
        """The scenes of the STAC items that each describe a whole one."""
        self.unreadable = Unreadable()
        self.composites: dict[tuple[object, ...], Scene] = {}
        self.grids: dict[str, GeoBox] = {}
        """What a catalogue says of products, by their id."""
        self.damaged: list[tuple[File, Product | None, InputError, Imagery]] = []
        self.others: dict[File, Imagery] = {}
        """Rasters that are no band of a product, each with the entry that led to it."""
        self.delivering: set[int] = set()
        """The identity of each entry that has led to a product."""
        self.stating: dict[str, Imagery] = {}
        """The entries that state facts, by the address of each of their files."""

    def skip(self, what: object, reason: str) -> None:
        self.found.skipped.append(Skipped(str(what), reason))

    def excluded(self, name: str, entry: Imagery, *aliases: str) -> bool:
        """Whether the entry's `exclude` matches a name or one of its aliases. If so, it is recorded as skipped."""
        if any(fnmatch(each.upper(), pattern.upper()) for pattern in entry.exclude for each in (name, *aliases)):
            self.skip(name, "excluded by the run file")
            return True
        return False

    def add(self, entry: Imagery, area: BaseGeometry | None) -> list[File]:
        """Gather all that an entry leads to. Returns a few of its image files, with which to test access."""
        files: list[File] = []
        if entry.manifest:
            listed = manifest.read(File(entry.manifest, access=entry.reached_by), bool(entry.mask))
            listed = listed if entry.mask else masks.with_fmask_told(listed, self.found.notes)
            self.found.scenes += [scene for scene in listed if not self.excluded(scene.id, entry)]
            self._note_stating((file for scene in listed for file in scene.files()), entry)
            files = [next(scene.files()) for scene in listed]
        elif entry.stac:
            for listing in stac.list_items(entry, self.years, area, self.unreadable):
                if listing.scene:
                    files += self._add_item_scene(listing.scene, listing.grid, entry)
                self.assign(listing.files, entry)
                self.add_sentinel([listing.granule] if listing.granule else [], entry)
                own = list(listing.granule.layers.values()) if listing.granule else listing.files
                named = listing.granule or next(filter(None, (parse_name(file.name) for file in own)), None)
                if named and listing.grid:
                    self.grids[named.id] = listing.grid
                self._note_stating(own, entry)
                files += [file for file in own if _IMAGE.search(file.name)][:1]
        elif entry.path:
            files = find(entry.path, entry.reached_by)
            self._note_stating(files, entry)
            packed = [file for file in files if archives.is_archive(file.url)]
            self.assign_with_paths([(file, file.url) for file in files if not archives.is_archive(file.url)], entry)
            with ThreadPoolExecutor(4) as pool:
                for members in pool.map(lambda archive: _with_paths(self.unpack(archive, entry)), packed):
                    self.assign_with_paths(members, entry)
        images = [file for file in files if _IMAGE.search(file.name)]
        return spread(images, TRIED)

    def _add_item_scene(self, item: Scene | Skipped, grid: GeoBox | None, entry: Imagery) -> list[File]:
        """Add the scene of a STAC item. Returns a list of one of its files, or an empty one if it is not used."""
        if isinstance(item, Skipped):
            self.found.skipped.append(item)
            return []
        if self.excluded(item.id, entry):
            return []
        self.item_scenes.append(item)
        self._note_stating(item.files(), entry)
        if grid:
            self.grids[item.id] = grid
        return [next(item.files())]

    def _note_stating(self, files: Iterable[File], entry: Imagery) -> None:
        if stated_facts(entry):
            self.stating |= dict.fromkeys((file.outer.url for file in files), entry)

    def assign_with_paths(self, files: Sequence[tuple[File, str]], entry: Imagery) -> None:
        """Give each file, which comes with its whole path, to its product: Sentinel-2's are known by their folders.

        If the entry states bands or dates, the files are taken as stacks and cubes, whatever their names.
        """
        if entry.bands or entry.date:
            return self._keep_containers([file for file, _ in files], entry)
        granules, rest = collecting.from_files(pair for pair in files if not pair[1].lower().endswith(_UNFINISHED))
        self.add_sentinel(granules, entry)
        self.assign([*rest, *(file for file, path in files if path.lower().endswith(_UNFINISHED))], entry)

    def _keep_containers(self, files: Iterable[File], entry: Imagery) -> None:
        """Keep the rasters among some files to be read as stacks and cubes, and skip the rest."""
        for file in files:
            if file.name.lower().endswith(ENDINGS):
                if not self.excluded(file.name.rpartition(".")[0], entry):
                    self.others[file] = entry
            elif file.name.lower().endswith(_UNFINISHED):
                self.skip(file, "an unfinished download")
            elif not file.name.lower().endswith(_SIDECARS):
                self.skip(file, "not a format of imagery that is read")

    def add_sentinel(self, granules: Iterable[Granule], entry: Imagery) -> None:
        """Add Sentinel-2's products, joining the files of those that have been met before."""
        for granule in granules:
            self.delivering.add(id(entry))
            if not self.excluded(granule.id, entry, *granule.aliases):
                # Earth Search's copy of a product has other numbers than ESA's, so their files must not mix.
                known = self.sentinel.setdefault(f"{granule.id} {granule.doubted}", granule)
                for layer, file in (*granule.layers.items(), *granule.spares) if known is not granule else ():
                    collecting.add_layer(known, layer, file)

    def unpack(self, archive: File, entry: Imagery) -> list[File]:
        """The members of an archive; none if it is of another year, excluded, or damaged, which is settled later."""
        named = parse_name(archive.name) or names.product_in(archive.name)
        if named and named.date.year not in self.years:
            self.found.years.add(named.date.year)
            self.found.unwanted += 1
            return []
        if self.excluded(named.id if named else archive.name, entry):
            return []
        try:
            return archives.members_of(archive)
        except InputError as fault:
            self.damaged.append((archive, named, fault, entry))
            return []

    def assign(self, files: Iterable[File], entry: Imagery) -> None:
        """Give each file to its product."""
        product: Product | None = None
        left_out: set[str] = set()
        for file in files:
            name = file.name
            if name.lower().endswith(_UNFINISHED):
                self.skip(file, "an unfinished download")
                continue
            if product is None or not name.startswith(product.id):  # a product's files mostly come together
                product = parse_name(name)
                if product and (product.id in left_out or self.excluded(product.id, entry)):
                    left_out.add(product.id)
                elif product:
                    product = self.products.setdefault(product.id, product)
            if product or sentinel1.OPERA.search(name) or gweld.NAME.match(name):
                self.delivering.add(id(entry))
            if product:
                if (layer := layer_name(product, name)) is None:
                    if product.id not in left_out:
                        self.others[file] = entry
                elif layer and product.layers.setdefault(layer, file).url != file.url:
                    product.spares.append((layer, file))
            elif burst := sentinel1.OPERA.search(name):
                self.bursts += [] if self.excluded(burst[0], entry) else [file]
            elif gweld.NAME.match(name):
                self.add_composite(file, entry)
            elif modis.is_modis(name) and self.coarse:
                if modis.year_of(name) in (None, *self.years) and not self.excluded(name, entry):
                    self.modis_granules += modis.granules(file.stamped())
            elif modis.is_modis(name):
                self.skip(file, "a MODIS product, which is not imagery for a 30 m map")
            else:
                self._keep_containers([file], entry)

    def read_others(self) -> None:
        """Add the scenes of STAC items, of OPERA's bursts, and of the stacks and cubes that no manifest lists.

        A stack that is named after a Landsat product takes that product's quality layers.
        """
        self.found.scenes += described.most_mature(self.item_scenes, self.found.skipped)
        self._settle_damaged_archives()
        self._describe_unreadable_products()
        listed = {file.outer.url for scene in self.found.scenes for file in scene.files()}
        bursts = [file for file in self.bursts if file.url not in listed]
        self.found.scenes += sentinel1.opera_scenes(bursts, self.found.skipped)
        others = {stamped_if_there(file): entry for file, entry in self.others.items() if file.url not in listed}
        account = exports.Account(self.found.skipped, self.found.notes, self.found.origins)
        entry_of = {file.outer.url: entry for file, entry in others.items()}
        for scene in self._without_mosaics(exports.read(others, account, self.delivering)):
            named = parse_name(scene.id)
            product = self.products.get(named.id) if named else None
            entries = (entry_of[file.outer.url] for file in scene.files() if file.outer.url in entry_of)
            if any(self.excluded(scene.id, entry) for entry in entries):
                continue
            if product and _has_bands(product) and scene.family == "optical":
                self.skip(next(scene.files()), "the product's own bands are used")
            else:
                flags = {name: band for name, band in collection2.flags(product).items() if band} if product else {}
                self.found.scenes.append(replace(scene, flags=flags | scene.flags))
        stacked = {named.id for file in others if (named := parse_name(file.name))}
        self.products = {name: each for name, each in self.products.items() if _has_bands(each) or name not in stacked}

    def _settle_damaged_archives(self) -> None:
        """Skip a damaged archive that has a sound copy. Otherwise it raises, unless it is a Collection 2 scene."""
        for archive, named, fault, entry in self.damaged:
            if named and named.id in {*self.products, *(each.id for each in self.sentinel.values())}:
                self.skip(archive, "the archive is damaged, and another copy is used")
            elif named and named.collection == 2 and named.path:  # fail only the tiles that need it
                self.assign([archive.stamped().part(name) for name in formats.usual_files(named)], entry)
            else:
                raise fault

    def _describe_unreadable_products(self) -> None:
        """Bands under a product's name but in no format of it are read like any files, if their scale is stated."""
        for name, product in list(self.products.items()) if self.stating else ():
            files = [*product.layers.values(), *(file for _, file in product.spares)]
            entry = self.stating.get(files[0].outer.url) if files else None
            if entry and entry.scale is not None and not any(read(product) for read in formats.READERS):
                del self.products[name]
                self._keep_containers(files, entry)

    def _without_mosaics(self, scenes: Sequence[Scene]) -> Iterator[Scene]:
        """The scenes, less VRTs that are made only of files which are read themselves."""
        used = {file.url for scene in scenes for file in scene.files()}
        for scene in scenes:
            files = list(dict.fromkeys(scene.files()))
            sources = [[*sources_of(file)] if file.url.lower().endswith(".vrt") else [] for file in files]
            if all(own and all(source.url in used for source in own) for own in sources):
                self.found.skipped += [Skipped(str(file), "the files that it is made of are used") for file in files]
            else:
                yield scene

    def add_composite(self, file: File, entry: Imagery) -> None:
        """Add a monthly composite of GWELD, in place of any earlier version of its tile and month."""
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


def stamped_if_there(file: File) -> File:
    """The file with the stamp of its present state, or unchanged if it cannot be found."""
    try:
        return file.stamped()
    except InputError:  # such as a broken link
        return file
