"""The most likely series of classes for each pixel."""

import numpy as np

from landloom.kernels.compiler import kernel


@kernel
def decode(evidence: np.ndarray, costs: np.ndarray, situations: np.ndarray) -> np.ndarray:
    """The (epochs, pixels) classes with the most evidence less the cost of their transitions.

    evidence: (epochs, classes, pixels) log probabilities.
    costs: (situations, from class, to class), none negative and nil from a class to itself.
    situations: (epochs − 1, pixels), choosing the costs of each interval.
    """
    epochs, classes, pixels = evidence.shape
    path = np.empty((epochs, pixels), np.uint8)
    best, came = np.empty((epochs, classes), np.float32), np.zeros((epochs, classes), np.uint8)
    top_evidence = evidence[:, 0].copy()
    path[:] = 0
    for epoch in range(epochs):
        for to in range(1, classes):
            line, most, own = evidence[epoch, to], top_evidence[epoch], path[epoch]
            for pixel in range(pixels):
                own[pixel] = to if line[pixel] > most[pixel] else own[pixel]
                most[pixel] = max(most[pixel], line[pixel])
    for pixel in range(pixels):
        steady = True
        for epoch in range(1, epochs):
            steady &= path[epoch, pixel] == path[0, pixel]
        if steady:  # staying costs nothing, so a class that is best in every epoch cannot be bettered
            continue
        for to in range(classes):
            best[0, to] = evidence[0, to, pixel]
        for epoch in range(1, epochs):
            situation = situations[epoch - 1, pixel]
            for to in range(classes):
                top, source = best[epoch - 1, to] - costs[situation, to, to], to
                for origin in range(classes):
                    score = best[epoch - 1, origin] - costs[situation, origin, to]
                    if score > top:
                        top, source = score, origin
                best[epoch, to], came[epoch, to] = top + evidence[epoch, to, pixel], source
        current = 0
        for to in range(1, classes):
            if best[epochs - 1, to] > best[epochs - 1, current]:
                current = to
        for epoch in range(epochs - 1, -1, -1):
            path[epoch, pixel] = current
            current = came[epoch, current]
    return path
