"""Catching a manifest's wrong scale or offset before it makes a wrong map."""

from collections.abc import Sequence

import numpy as np

from landloom.errors import InputError
from landloom.geo.windows import Window
from landloom.io.rasters import Band
from landloom.sources.imagery.scene import INDEX_BANDS, REFLECTIVE, Scene

_FILES_PER_SCALING = 3
_USUAL_FILL = (0, -9999, -32768, 32767, 65535)


def check_reflectance(scenes: Sequence[Scene]) -> None:
    """Look at a few files of each scaling that a user has stated."""
    groups: dict[tuple[str, float, float], list[Band]] = {}
    for scene in scenes:
        for name, band in scene.bands.items():
            if scene.level == "stated" and name in (*REFLECTIVE, *INDEX_BANDS):
                groups.setdefault((name, band.scale, band.offset), []).append(band)
    for (name, scale, offset), bands in groups.items():
        values = np.concatenate([_probe(band) for band in bands[:: -(-len(bands) // _FILES_PER_SCALING)]])
        if len(values) < 20:
            continue
        low, middle, high = np.percentile(values, [10, 50, 99])
        tiny = max(abs(low), abs(high)) < 0.002 and high > low
        if name in INDEX_BANDS:
            if tiny or not -1 <= middle <= 1:
                raise InputError(
                    f"{bands[0].file}: {name} is about {middle:.4g} with scale {scale:g} and offset {offset:g}, which "
                    "is implausible: it should lie between -1 and 1. Correct `scale` and `offset` in the manifest."
                )
        elif tiny or not -0.1 < middle < 1.3:
            raise InputError(
                f"{bands[0].file}: {name} reflectance is about {middle:.4g} with scale {scale:g} and offset {offset:g},"
                " which is implausible: it should lie between 0 and 1. Correct `scale` and `offset` in the manifest: "
                "0.0001 and 0 for most products, 0.0000275 and -0.2 for Collection 2 Level-2."
            )


def _probe(band: Band) -> np.ndarray:
    """Physical values from a few places across the file."""
    grid = band.grid()
    values = []
    for share in (0.25, 0.5, 0.75):
        window = Window(int(grid.height * share), int(grid.width * share), 0, 0).pad(24)
        try:
            stored = band.window(window, tagged=False)
        except InputError:  # a damaged file fails the tiles that need it, not the plan
            continue
        values.append(band.physical(stored[~np.isin(stored, _USUAL_FILL)]))
    joined = np.concatenate([np.zeros(0), *values])
    return joined[np.isfinite(joined)]
