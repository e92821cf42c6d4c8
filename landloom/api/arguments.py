"""Arguments that several verbs take: paths, maps, periods, and places to write to."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from landloom.errors import InputError
from landloom.io.files import resolve
from landloom.operations.surveys.maps import Maps, RasterMaps, ReleaseMaps
from landloom.planning.loading import PathLike
from landloom.settings.builtin import LEGENDS
from landloom.sources.labels.formats.maps import RASTER_ENDINGS
from landloom.store.store import Store
from landloom.tasks.change_areas import merging
from landloom.tasks.publishing.release import load_release


def absolute(path: PathLike) -> str:
    return resolve(os.fspath(path), os.getcwd())


def is_raster(source: PathLike) -> bool:
    """Whether a map is given as a raster file, and not as a store."""
    return absolute(source).lower().endswith(RASTER_ENDINGS) or os.path.isfile(source)


def merge_table(merge: PathLike | None) -> str | None:
    """The name of the built-in table of categories, or the address of the user's."""
    if merge is None:
        return None
    return merging.IPCC if os.fspath(merge).lower() == merging.IPCC else absolute(merge)


def checked_period(period: Sequence[int] | None) -> tuple[int, int] | None:
    if period is not None and (len(period) != 2 or period[0] >= period[1]):
        raise InputError("--period takes two years, the earlier first, as in --period 2015 2020.")
    return None if period is None else (period[0], period[1])


def open_maps(
    source: PathLike, release: int | None = None, legend: PathLike | None = None, since: PathLike | None = None
) -> Maps:
    """A store's release; or a raster with its `legend`, and perhaps an earlier raster to find change `since`."""
    if not is_raster(source):
        store = Store.open(source)
        return ReleaseMaps(store, load_release(store, release))
    if release is not None:
        raise InputError(f"{source}: a raster has no releases. Give its store, or leave out --release.")
    names = None if legend is None else str(legend).lower() if str(legend).lower() in LEGENDS else absolute(legend)
    return RasterMaps(absolute(source), names, absolute(since) if since else None)


@contextmanager
def writing_to(out: PathLike, *faults: type[Exception]) -> Iterator[None]:
    """Within this block, a fault of the file system, or one of `faults`, is reported as one of the path `out`."""
    expected: tuple[type[Exception], ...] = (OSError, *faults)
    try:
        yield
    except expected as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{out}: cannot be written ({cause}). Choose another path.") from None
