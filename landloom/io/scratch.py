"""A process's local copies of files that cannot be read where they are."""

import atexit
import shutil
import tempfile
import threading
from collections import OrderedDict, defaultdict
from collections.abc import Callable, Hashable
from pathlib import Path

from landloom.errors import DiskFullError, is_disk_full

MOST_BYTES = 32 * 2**30

_lock = threading.Lock()
_making: dict[Hashable, threading.Lock] = defaultdict(threading.Lock)
_folders: OrderedDict[Hashable, tuple[Path, int]] = OrderedDict()


def cached_folder(key: Hashable, fill: Callable[[Path], object]) -> Path:
    """A temporary folder that `fill` has written once. The least recently used go when space runs short."""
    with _lock:
        making = _making[key]
    with making:
        with _lock:
            if key in _folders and _folders[key][0].is_dir():
                _folders.move_to_end(key)
                return _folders[key][0]
            while len(_folders) > 8 and (
                sum(size for _, size in _folders.values()) > MOST_BYTES
                or shutil.disk_usage(tempfile.gettempdir()).free < 2 * 2**30
            ):
                shutil.rmtree(_folders.popitem(last=False)[1][0], ignore_errors=True)  # open files stay readable
        folder = Path(tempfile.mkdtemp(prefix="landloom-copy-"))
        try:
            fill(folder)
        except BaseException as error:
            shutil.rmtree(folder, ignore_errors=True)
            if is_disk_full(error):
                raise DiskFullError(
                    f"{folder.parent}: the scratch disk is full. Free some space, or set TMPDIR to another folder."
                ) from None
            raise
        with _lock:
            _folders[key] = folder, sum(path.stat().st_size for path in folder.iterdir())
        return folder


@atexit.register
def _clear() -> None:
    for folder, _ in _folders.values():
        shutil.rmtree(folder, ignore_errors=True)
