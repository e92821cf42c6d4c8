"""Linear maps of pixels. Unlike BLAS, these give a pixel the same result whatever array it is part of."""

import numpy as np

from landloom.kernels.compiler import RUN, kernel


@kernel
def _apply(values: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    for start in range(0, values.shape[1], RUN):
        for output in range(weights.shape[1]):
            line = out[output, start : start + RUN]
            line[:] = weights[-1, output]
            for source in range(len(values)):
                weight, inputs = weights[source, output], values[source, start : start + RUN]
                for pixel in range(len(line)):
                    line[pixel] += weight * inputs[pixel]


def affine(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(outputs, pixels) float32 from (inputs, pixels); `weights` is (inputs + 1, outputs), the intercept last."""
    out = np.empty((weights.shape[1], values.shape[1]), np.float32)
    _apply(np.ascontiguousarray(values, np.float32), np.ascontiguousarray(weights, np.float32), out)
    return out
