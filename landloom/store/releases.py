"""Where a store's releases are. The root catalogue names the current one."""

from dataclasses import dataclass
from typing import Any

from landloom.store.store import Store

CATALOG = "catalog.json"


CURRENT = "landloom:release"


def release_folder(number: int) -> str:
    return f"releases/{number:04d}"


def current_number(store: Store) -> int:
    """0 before the first release."""
    return int((store.load(CATALOG, dict[str, Any]) or {}).get(CURRENT, 0))


@dataclass(frozen=True)
class _Tile:
    editions: dict[int, Any]


@dataclass(frozen=True)
class _Outline:
    tiles: list[_Tile]


def epochs_of(store: Store, number: int) -> list[int]:
    """Those of a release, without reading its tiles' grids."""
    tiles = store.require(f"{release_folder(number)}/release.json", _Outline).tiles
    return sorted({epoch for tile in tiles for epoch in tile.editions})
