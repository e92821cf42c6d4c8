"""Which scenes belong to an epoch."""

from collections.abc import Sequence

from landloom.geo.tiles import Tile
from landloom.settings.runfile import RunFile
from landloom.sources.imagery.scene import Scene

QUARTERS = {"djf": (12, 1, 2), "mam": (3, 4, 5), "jja": (6, 7, 8), "son": (9, 10, 11)}
_WINTER_LATITUDE = 35.0


def years(run: RunFile, epoch: int) -> range:
    return range(epoch - run.features.years // 2, epoch + run.features.years // 2 + 1)


def months(run: RunFile, tile: Tile) -> list[int]:
    """The months of the season, from its first."""
    latitude = tile.lonlat[1]
    usual = (1, 12) if abs(latitude) < _WINTER_LATITUDE else (3, 11) if latitude > 0 else (9, 5)
    growing = (4, 10) if latitude >= 0 else (10, 4)
    first, last = growing if run.features.season == "growing" else run.features.season or usual
    return [(first + step - 1) % 12 + 1 for step in range((last - first) % 12 + 1)]


def select(run: RunFile, tile: Tile, scenes: Sequence[Scene], epoch: int) -> tuple[list[Scene], bool]:
    """An epoch's scenes, and whether the season had to be widened to find any."""
    span = years(run, epoch)
    season = months(run, tile)
    of_epoch = [scene for scene in scenes if scene.date.year in span]
    in_season = [scene for scene in of_epoch if scene.date.month in season or not scene.dated]
    return (in_season, False) if in_season else (of_epoch, bool(of_epoch))
