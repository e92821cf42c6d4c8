"""Placing the pixels of one grid on another."""

import numpy as np

from landloom.kernels.compiler import NODATA, kernel


@kernel
def interpolate(nodes: np.ndarray, step: int, row0: int, col0: int, out: np.ndarray) -> None:
    """Fill `out` bilinearly from values known at every `step`th pixel; out[0, 0] is pixel (row0, col0)."""
    line = np.empty(nodes.shape[1])
    for row in range(out.shape[0]):
        above, down = divmod(row + row0, step)
        for node in range(len(line)):
            line[node] = nodes[above, node] + (nodes[above + 1, node] - nodes[above, node]) * (down / step)
        left, across = divmod(col0, step)
        for col in range(out.shape[1]):
            out[row, col] = line[left] + (line[left + 1] - line[left]) * (across / step)
            across += 1
            if across == step:
                left, across = left + 1, 0


@kernel
def gather(source: np.ndarray, rows: np.ndarray, cols: np.ndarray, row0: int, col0: int, out: np.ndarray) -> None:
    """out = source[rows - row0, cols - col0] wherever that exists. The index arrays are flat, like `out`."""
    height, width = source.shape
    for pixel in range(len(out)):
        row, col = np.uint64(rows[pixel] - row0), np.uint64(cols[pixel] - col0)
        if row < height and col < width:
            out[pixel] = source[row, col]


@kernel
def rescale(
    values: np.ndarray,
    scale: np.float32,
    offset: np.float32,
    gap: np.float32,
    low: int,
    high: int,
    out: np.ndarray,
) -> None:
    """out = round(values * scale + offset) as int16; NODATA for gaps, NaN and results outside low..high."""
    for pixel in range(len(values)):
        value = np.float32(values[pixel])
        scaled = np.rint(value * scale + offset)
        valid = (value != gap) & (scaled >= np.float32(low)) & (scaled <= np.float32(high))
        out[pixel] = np.int32(scaled if valid else np.float32(NODATA))
