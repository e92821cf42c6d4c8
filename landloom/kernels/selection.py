"""Choosing among layers or pixels, and masking them."""

import numpy as np

from landloom.kernels.compiler import NODATA, kernel


@kernel
def best_of(values: np.ndarray, merit: np.ndarray, members: np.ndarray, out: np.ndarray) -> None:
    """For each pixel, all bands of the member of highest merit; the first wins a tie, and a gap never does.

    values: (bands, dates, pixels). merit: (dates, pixels). out: (bands, pixels). All are int16.
    """
    best = np.full(merit.shape[1], NODATA, np.int16)
    out[:] = NODATA
    for date in members:
        own = merit[date]
        for band in range(len(values)):
            source, target = values[band, date], out[band]
            for pixel in range(len(best)):
                new, old = source[pixel], target[pixel]
                target[pixel] = new if own[pixel] > best[pixel] else old
        for pixel in range(len(best)):
            best[pixel] = max(best[pixel], own[pixel])


@kernel
def nearest_to_centroid(features: np.ndarray, groups: np.ndarray, luck: np.ndarray) -> np.ndarray:
    """For each group that has pixels, in order, the pixel of (features, pixels) int16 that is nearest its mean.

    Gaps count towards neither the mean nor the distance. The least `luck` wins a tie.
    """
    size = groups.max() + 1 if len(groups) else 0
    distance = np.zeros(len(groups))
    for values in features:
        sums, counts = np.zeros(size, np.int64), np.zeros(size, np.int64)
        for pixel in range(len(groups)):
            if values[pixel] != NODATA:
                sums[np.uint64(groups[pixel])] += values[pixel]
                counts[np.uint64(groups[pixel])] += 1
        means = np.zeros(size)
        for group in range(size):
            means[group] = sums[group] / max(counts[group], 1)
        for pixel in range(len(groups)):
            if values[pixel] != NODATA:
                distance[pixel] += (values[pixel] - means[np.uint64(groups[pixel])]) ** 2
    nearest = np.full(size, -1)
    for pixel in range(len(groups)):
        best = nearest[groups[pixel]]
        if best < 0 or (distance[pixel], luck[pixel]) < (distance[best], luck[best]):
            nearest[groups[pixel]] = pixel
    return nearest[nearest >= 0]


@kernel
def look_up(table: np.ndarray, indices: np.ndarray, out: np.ndarray) -> None:
    """`table.take(indices)` for a line of small unsigned integers, which NumPy would first widen."""
    for pixel in range(len(indices)):
        out[pixel] = table[indices[pixel]]


def greatest(values: np.ndarray) -> np.ndarray:
    """`values.argmax(axis=1)` as uint8. NumPy's own is slow along any axis but the last."""
    best = values[:, 0].copy()
    numbers = np.zeros(best.shape, np.uint8)
    for number in range(1, values.shape[1]):
        np.maximum(numbers, (values[:, number] > best).view(np.uint8) * np.uint8(number), out=numbers)
        np.maximum(best, values[:, number], out=best)
    return numbers


def set_gaps(values: np.ndarray, gaps: np.ndarray) -> None:
    """Put NODATA in an int16 array wherever `gaps`, which may lack its first axes, is true."""
    np.minimum(values, np.int16(32767) + gaps.view(np.int8), out=values)  # 32767 + 1 wraps round to NODATA


def packed(masks: np.ndarray) -> np.ndarray:
    """(layers, ...) booleans as the bits of (layers // 8 + 1, ...) bytes, the lowest bit first."""
    bits = np.zeros((len(masks) // 8 + 1, *masks.shape[1:]), np.uint8)
    for layer, mask in enumerate(masks):
        bits[layer // 8] |= mask.view(np.uint8) * np.uint8(1 << layer % 8)
    return bits
