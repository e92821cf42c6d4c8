"""Releases: which products make up the maps."""

from dataclasses import dataclass, field
from typing import Any

from landloom.errors import InputError, StoreError, suggestion
from landloom.geo.tiles import Tile
from landloom.io.files import File
from landloom.settings.styles import Style
from landloom.store.artifacts import folder_name
from landloom.store.references import Layer, Ref
from landloom.store.releases import current_number, release_folder
from landloom.store.store import Store
from landloom.tasks.publishing.products import file_name


@dataclass(frozen=True)
class EpochProducts:
    """A tile's products for one epoch."""

    key: str
    counts: dict[str, dict[int, int]]
    """For each published layer, its pixels by value."""
    workings: dict[str, Layer] = field(default_factory=dict)
    """Intermediate layers that can be exported too."""


@dataclass(frozen=True)
class TileMaps:
    tile: Tile
    editions: dict[int, EpochProducts]
    styles: dict[str, Style]
    findings: dict[str, Ref] = field(default_factory=dict)
    """Artifacts that the report draws on."""
    lacking: tuple[str, ...] = ()
    """Tiles whose samples were wanted and not there. If any, the maps are provisional."""

    def path(self, epoch: int, layer: str) -> str:
        return f"{folder_name(self.editions[epoch].key)}/{file_name(self.tile.id, epoch, layer)}"

    def has(self, epoch: int, layer: str) -> bool:
        edition = self.editions.get(epoch)
        return edition is not None and (layer in edition.counts or layer in edition.workings)


@dataclass(frozen=True)
class Release:
    number: int
    created: str
    run: str
    software: str
    settings: dict[str, Any]
    """The run file, with every default filled in."""
    tiles: tuple[TileMaps, ...]
    missing: tuple[str, ...] = ()

    @property
    def epochs(self) -> list[int]:
        return sorted({epoch for maps in self.tiles for epoch in maps.editions})

    @property
    def styles(self) -> dict[str, Style]:
        return {name: style for maps in self.tiles for name, style in maps.styles.items()}

    def layers(self, epoch: int | None = None) -> list[str]:
        editions = [e for maps in self.tiles for year, e in maps.editions.items() if epoch in (None, year)]
        return list(dict.fromkeys(name for edition in editions for name in (*edition.counts, *edition.workings)))

    def choose(self, layer: str, epoch: int | None) -> int:
        """The epoch to use for a layer: the one asked for, or else the latest."""
        if layer not in self.layers():
            cause = "Change needs two epochs." if layer == "change" else suggestion(layer, self.layers())
            raise InputError(f"release {self.number} has no layer '{layer}'. {cause}")
        epochs = [year for year in self.epochs if layer in self.layers(year)]
        if epoch is not None and epoch not in epochs:
            raise InputError(f"there is no {layer} for {epoch}. Choose --epoch from: {', '.join(map(str, epochs))}.")
        return epoch or epochs[-1]

    def file(self, store: Store, maps: TileMaps, epoch: int, layer: str) -> File:
        return store.file(maps.path(epoch, layer))


def load_release(store: Store, number: int | None = None) -> Release:
    latest = current_number(store)
    if not latest:
        raise StoreError(f"{store.url}: nothing has been published yet. `landloom status` shows how far the run is.")
    if number is not None and not 1 <= number <= latest:
        raise InputError(f"{store.url}: there is no release {number}. Choose from 1 to {latest}.")
    return store.require(f"{release_folder(number or latest)}/release.json", Release)
