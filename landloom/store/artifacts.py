"""Artifacts in the store: their markers, and the rasters that they keep as compressed blocks."""

import re
import threading
import zlib
from collections import OrderedDict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numcodecs import blosc

from landloom.errors import DamagedError, MissingFileError, StoreError
from landloom.geo.windows import Window
from landloom.kernels.compiler import NODATA
from landloom.store.store import Store

blosc.use_threads = False
_CACHE_BYTES = 192 * 2**20


@dataclass(frozen=True)
class Bands:
    """What a raster holds."""

    names: tuple[str, ...]
    dtype: str = "int16"
    nodata: int = NODATA


@dataclass(frozen=True)
class Layout:
    bands: Bands
    shape: tuple[int, int]
    block: int


@dataclass(frozen=True)
class Marker:
    """Written last, it makes an artifact exist."""

    stage: str
    version: int
    upstream: tuple[str, ...]
    seconds: float
    layers: dict[str, Layout] = field(default_factory=dict)
    info: dict[str, Any] = field(default_factory=dict)
    files: dict[str, int] = field(default_factory=dict)
    """The CRC-32 of each file that is no block. Release 1.0 kept none."""


def is_key(name: str) -> bool:
    return re.fullmatch(r"[a-z_]+-[0-9a-f]{24}", name) is not None


def marker_name(key: str) -> str:
    return f"markers/{key}.json"


def folder_name(key: str) -> str:
    return f"{'products' if key.startswith('publish-') else 'artifacts'}/{key}"


def existing(store: Store) -> set[str]:
    """The keys of all finished artifacts, but for those that are known to be damaged."""
    return {name.removesuffix(".json") for name, size in store.walk("markers") if size} - known_damaged(store)


def known_damaged(store: Store) -> set[str]:
    return set(store.sizes("damaged"))


def damage_name(key: str) -> str:
    return f"damaged/{key}"


def damaged(store: Store, key: str, name: str) -> DamagedError:
    """Note in the store that a blob of an artifact is missing or damaged, and give the error to raise."""
    with suppress(StoreError):  # whoever found it may only be allowed to read
        store.write(damage_name(key), name.encode())
    return DamagedError(f"{store.path(name)} is missing or damaged. `landloom run` computes it again.", key)


def block_name(layer: str, window: Window) -> str:
    return f"{layer}/{window.row}-{window.col}-{window.height}-{window.width}"


def encode(values: np.ndarray) -> bytes:
    """Blosc's frame, and its CRC-32."""
    codec = b"zstd" if values.itemsize == 1 else b"lz4"  # reflectance is too noisy to repay a slower one
    frame = bytes(blosc.compress(np.ascontiguousarray(values), codec, 1, blosc.SHUFFLE))
    return frame + zlib.crc32(frame).to_bytes(4, "little")


def decode(data: bytes) -> bytes | None:
    """None if the block is damaged. Those of release 1.0 have no checksum, and are judged by their length."""
    length = int.from_bytes(data[12:16], "little")  # the frame's, by its header
    frame, checksum = memoryview(data)[:length], data[length:]
    if not 16 <= length <= len(data) or checksum not in (b"", zlib.crc32(frame).to_bytes(4, "little")):
        return None
    try:
        return bytes(blosc.decompress(frame))
    except (RuntimeError, ValueError):
        return None


def read_block(store: Store, name: str) -> bytes | None:
    try:
        return decode(store.read(name))
    except MissingFileError:
        return None


class BlockCache:
    """Recently decoded blocks, which neighbouring halos read again."""

    def __init__(self) -> None:
        self._blocks: OrderedDict[str, np.ndarray] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, store: Store, name: str, dtype: str) -> np.ndarray:
        with self._lock:
            if name in self._blocks:
                self._blocks.move_to_end(name)
                return self._blocks[name]
        if (data := read_block(store, name)) is None:
            raise damaged(store, name.split("/")[1], name)
        values = np.frombuffer(data, dtype)
        with self._lock:
            self._blocks[name] = values
            while sum(block.nbytes for block in self._blocks.values()) > _CACHE_BYTES:
                self._blocks.popitem(last=False)
        return values


@dataclass(frozen=True)
class Raster:
    """A stored layer, read by window."""

    store: Store
    key: str
    name: str
    layout: Layout
    cache: BlockCache
    patch: "Raster | None" = None
    suffix: str = ""

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name.removesuffix(self.suffix) for name in self.layout.bands.names if name.endswith(self.suffix))

    @property
    def whole(self) -> Window:
        return Window(0, 0, *self.layout.shape)

    def read(self, window: Window, names: Sequence[str] | None = None) -> np.ndarray:
        """(bands, rows, columns), with nodata beyond the tile's edges."""
        bands = self.layout.bands
        size = self.layout.block
        chosen = [bands.names.index(name + self.suffix) for name in (self.names if names is None else names)]
        out = np.empty((len(chosen), *window.shape), bands.dtype)
        if (inside := window & self.whole) != window:
            out[:] = bands.nodata
        for row in range(inside.row // size * size, inside.row + inside.height, size):
            for col in range(inside.col // size * size, inside.col + inside.width, size):
                block = Window(row, col, size, size) & self.whole
                if not (part := block & window).empty:
                    name = f"{folder_name(self.key)}/{block_name(self.name, block)}"
                    values = self.cache.get(self.store, name, bands.dtype).reshape(-1, *block.shape)
                    for target, source in enumerate(chosen):
                        out[target, *part.within(window)] = values[source, *part.within(block)]
        if self.patch and (gaps := out == bands.nodata).any():
            np.copyto(out, self.patch.read(window, names), where=gaps)
        return out

    def band(self, window: Window, name: str | None = None) -> np.ndarray:
        """(rows, columns) of one band, by default the first."""
        return self.read(window, [self.names[0] if name is None else name])[0]

    def thinned(self, most: int = 250_000) -> np.ndarray:
        """(bands, rows, columns) at a regular lattice of about `most` pixels, whatever the block size.

        Statistics over a tile are taken from this.
        """
        step = max(1, int(np.ceil((self.whole.height * self.whole.width / most) ** 0.5)))
        size = self.layout.block
        rows = [
            [
                self.read(Window(row, col, size, size) & self.whole)[:, -row % step :: step, -col % step :: step].copy()
                for col in range(0, self.whole.width, size)
            ]
            for row in range(0, self.whole.height, size)
        ]
        return np.block([rows])
