"""A block of a raster as bytes: a table of its bands, and a compressed frame for each, so that one can be read alone.

A band is kept exactly, or on one of two coarse scales whose steps are about as large as a sensor's noise.
"""

import zlib
from collections.abc import Callable, Sequence
from functools import cache
from typing import Literal

import numpy as np
from numcodecs import blosc

from landloom.kernels import coding
from landloom.kernels.compiler import NODATA

blosc.use_threads = False

Scale = Literal["exact", "reflectance", "index"]
EXACT: Scale = "exact"

_CONSTANT, _EXACT, _REFLECTANCE, _INDEX = range(4)
_KINDS = {"exact": _EXACT, "reflectance": _REFLECTANCE, "index": _INDEX}
_ROW = np.dtype([("end", "<u4"), ("checksum", "<u4"), ("kind", "<i2"), ("base", "<i2")])
_INDEX_STEP, _DARKEST = 200, -200


@cache
def _scale(kind: int) -> tuple[np.ndarray, np.ndarray]:
    """The code of every int16, and the value of every code. Code 0 is a gap. These are part of the store's format.

    Reflectance goes by its square root: steps are 0.0045 at a reflectance of 0.03, and 0.011 at 0.3.
    """
    steps = np.arange(255)
    levels = _DARKEST + steps**2 if kind == _REFLECTANCE else _INDEX_STEP * (steps - 127)
    levels = levels[levels < 2**15]
    values = np.arange(2**16, dtype=np.uint16).view(np.int16)
    codes = np.where(values == NODATA, 0, 1 + np.searchsorted((levels[:-1] + levels[1:]) / 2, values))
    return codes.astype(np.uint8), np.resize([NODATA, *levels], 256).astype(np.int16)


def _bases(names: Sequence[str], scales: Sequence[Scale]) -> list[int]:
    """For each coarse band, the one to code it against: its variable's exact band, or else the one before; or -1."""
    variables = [name.rpartition("_")[0] for name in names]
    latest = {variable: number for number, variable in enumerate(variables) if scales[number] == "exact"}
    bases = []
    for number, variable in enumerate(variables):
        bases.append(-1 if scales[number] == "exact" else latest.get(variable, -1))
        if bases[-1] < 0 or scales[bases[-1]] != "exact":
            latest[variable] = number
    return bases


def encode(values: np.ndarray, names: Sequence[str], scales: Sequence[Scale] = ()) -> bytes:
    """From (bands, rows, columns). Without `scales`, speed counts for more than size."""
    bands = values.reshape(len(values), -1)
    tight = bool(scales)
    scales = scales or ["exact"] * len(bands)
    table = np.zeros(len(bands), _ROW)
    table["base"] = _bases(names, scales)
    frames = []
    for number, band in enumerate(bands):
        kind, base = _KINDS[scales[number]], table["base"][number]
        if kind != _EXACT:
            against = bands[base] if base >= 0 else np.zeros_like(band)
            band = np.empty(len(against), np.uint8)
            coding.differences(bands[number].view(np.uint16), against.view(np.uint16), _scale(kind)[0], band)
        if kind == _EXACT and (band.strides == (0,) or (band[0] == band[-1] and band.min() == band.max())):
            kind, frame = _CONSTANT, band[:1].tobytes()
        else:
            frame = bytes(
                blosc.compress(
                    np.ascontiguousarray(band), b"zstd" if tight or band.itemsize == 1 else b"lz4", 1, blosc.SHUFFLE
                )
            )
        frames.append(frame)
        table["kind"][number], table["checksum"][number] = kind, zlib.crc32(frame)
    table["end"] = np.cumsum([len(frame) for frame in frames])
    return b"".join([table.tobytes(), zlib.crc32(table.tobytes()).to_bytes(4, "little"), *frames])


def decode(
    data: bytes, bands: int, number: int, dtype: str, pixels: int, band_of: Callable[[int], np.ndarray]
) -> np.ndarray | None:
    """One band, flat; None if it is damaged. `band_of` gives another band of the block."""
    size = bands * _ROW.itemsize
    if zlib.crc32(data[:size]).to_bytes(4, "little") != data[size : size + 4]:
        return None
    table = np.frombuffer(data, _ROW, bands)
    end, checksum, kind, base = table[number].tolist()
    frame = memoryview(data)[size + 4 :][table["end"][number - 1] if number else 0 : end]
    if zlib.crc32(frame) != checksum:
        return None
    if kind == _CONSTANT:
        return np.full(pixels, np.frombuffer(frame, dtype)[0])
    stored = np.frombuffer(blosc.decompress(frame), dtype if kind == _EXACT else np.uint8)
    if kind == _EXACT:
        return stored
    values = np.empty(pixels, np.int16)
    against = band_of(base) if base >= 0 else np.zeros_like(values)
    coding.restored(stored, against.view(np.uint16), *_scale(kind), values)
    return values


def decode_first_format(data: bytes, dtype: str) -> np.ndarray | None:
    """All bands of a block of format 1, which is one Blosc frame without a checksum; None if it is damaged."""
    if len(data) < 16 or int.from_bytes(data[12:16], "little") != len(data):  # the frame's length, by its header
        return None
    try:
        return np.frombuffer(blosc.decompress(data), dtype)
    except (RuntimeError, ValueError):
        return None
