"""What a method is handed to read its inputs and write its artifact."""

import io
import threading
import zlib
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from odc.geo.geobox import GeoBox

from landloom.errors import MissingFileError
from landloom.geo.windows import Window
from landloom.io.rasters import keep_open
from landloom.store import artifacts
from landloom.store.artifacts import Bands, BlockCache, Layout, Marker, Raster
from landloom.store.references import Info, Layer, Ref
from landloom.store.store import Store

T = TypeVar("T")
R = TypeVar("R")

_BLOCK_BYTES = 256 * 2**20


class Reader:
    """Finished artifacts."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self._markers: dict[str, Marker] = {}
        self._cache = BlockCache()

    def marker(self, ref: Ref) -> Marker:
        if ref.key not in self._markers:
            name = artifacts.marker_name(ref.key)
            if (marker := self.store.load_sound(name, Marker)) is None:
                raise artifacts.damaged(self.store, ref.key, name)
            self._markers[ref.key] = marker
        return self._markers[ref.key]

    def info(self, ref: Ref) -> Info:
        return self.marker(ref).info

    def has(self, layer: Layer) -> bool:
        return layer.name in self.marker(layer.artifact).layers

    def raster(self, layer: Layer) -> Raster:
        patch = self.raster(layer.patch.only(layer.suffix)) if layer.patch and self.has(layer.patch) else None
        layout = self.marker(layer.artifact).layers[layer.name]
        return Raster(self.store, layer.artifact.key, layer.name, layout, self._cache, patch, layer.suffix)

    def get(self, ref: Ref, name: str) -> bytes:
        path = f"{artifacts.folder_name(ref.key)}/{name}"
        checksums = self.marker(ref).files
        with suppress(MissingFileError):
            data = self.store.read(path)
            if zlib.crc32(data) == checksums[name] if name in checksums else data.strip(b"\0"):
                return data
        raise artifacts.damaged(self.store, ref.key, path)

    def table(self, ref: Ref, name: str) -> pa.Table:
        return pq.read_table(io.BytesIO(self.get(ref, f"{name}.parquet")), use_threads=False)

    def arrays(self, ref: Ref, name: str) -> dict[str, np.ndarray]:
        return dict(np.load(io.BytesIO(self.get(ref, f"{name}.npz")), allow_pickle=False))


class Work(Reader):
    """One artifact in the making."""

    def __init__(self, store: Store, key: str, block_size: int, threads: int) -> None:
        super().__init__(store)
        self.key = key
        self.block_size = block_size
        self.threads = threads
        self.layers: dict[str, Layout] = {}
        self.files: dict[str, int] = {}
        self._folder = artifacts.folder_name(key)

    def put(self, name: str, data: bytes) -> None:
        self.store.write(f"{self._folder}/{name}", data)
        self.files[name] = zlib.crc32(data)

    def put_file(self, path: Path) -> None:
        self.store.upload(f"{self._folder}/{path.name}", path)
        self.files[path.name] = zlib.crc32(path.read_bytes())

    def put_table(self, name: str, table: pa.Table) -> None:
        pq.write_table(table, out := io.BytesIO(), compression="zstd")
        self.put(f"{name}.parquet", out.getvalue())

    def put_arrays(self, name: str, arrays: Mapping[str, np.ndarray]) -> None:
        np.savez_compressed(out := io.BytesIO(), allow_pickle=False, **arrays)
        self.put(f"{name}.npz", out.getvalue())

    def each(self, function: Callable[[T], R], items: Sequence[T]) -> list[R]:
        """Apply a function to items, such as blocks, on all of the task's cores."""
        if self.threads == 1 or len(items) < 2:
            return [function(item) for item in items]
        results: dict[int, R] = {}
        queue = iter(enumerate(items))
        failed = threading.Event()

        def drain() -> None:
            with keep_open(self.threads + 1):
                try:
                    while not failed.is_set() and (entry := next(queue, None)):
                        results[entry[0]] = function(entry[1])
                except BaseException:
                    failed.set()
                    raise

        with ThreadPoolExecutor(self.threads) as pool:
            for future in [pool.submit(drain) for _ in range(min(self.threads, len(items)))]:
                future.result()
        return [results[index] for index in range(len(items))]

    def write(
        self,
        box: GeoBox,
        layers: Mapping[str, Bands],
        compute: Callable[[Window], Mapping[str, np.ndarray]],
        bytes_per_pixel: int = 0,
        fixed: int | None = None,
    ) -> None:
        """Write rasters block by block, skipping blocks that an earlier attempt finished.

        A method that holds many bytes for each pixel says how many, and is given smaller blocks. One whose result
        depends on its blocks has them `fixed`, whatever the run's block size.
        """
        size = fixed or self.block_size
        while not fixed and size > 64 and size * size * bytes_per_pixel > _BLOCK_BYTES:
            size //= 2
        finished = set(self.store.sizes(self._folder))

        def is_sound(name: str) -> bool:
            return name in finished and artifacts.read_block(self.store, f"{self._folder}/{name}") is not None

        def one(window: Window) -> None:
            if not all(is_sound(artifacts.block_name(name, window)) for name in layers):
                values = compute(window)
                for name, bands in layers.items():
                    block = values[name].reshape(len(bands.names), *window.shape).astype(bands.dtype, copy=False)
                    self.store.write(f"{self._folder}/{artifacts.block_name(name, window)}", artifacts.encode(block))

        self.each(one, list(Window.whole(box).blocks(size)))
        self.layers |= {name: Layout(bands, (box.height, box.width), size) for name, bands in layers.items()}

    def written(self, name: str) -> Raster:
        """A raster that this step has written."""
        return Raster(self.store, self.key, name, self.layers[name], self._cache)
