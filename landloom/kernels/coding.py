"""Bands as one byte a pixel, each the difference of its code from that of a band like it."""

import numpy as np

from landloom.kernels.compiler import kernel


@kernel
def differences(values: np.ndarray, base: np.ndarray, codes: np.ndarray, out: np.ndarray) -> None:
    """`values` and `base` are flat int16 seen as uint16, and `codes` has a uint8 for each such value."""
    for pixel in range(len(out)):
        out[pixel] = np.uint8(codes[values[pixel]] - codes[base[pixel]])


@kernel
def restored(stored: np.ndarray, base: np.ndarray, codes: np.ndarray, levels: np.ndarray, out: np.ndarray) -> None:
    """The inverse of `differences`, as far as can be: `levels` has the int16 that each code stands for."""
    for pixel in range(len(out)):
        out[pixel] = levels[np.uint8(stored[pixel] + codes[base[pixel]])]
