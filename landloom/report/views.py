"""The pictures of the report's map. Their size is fixed, however many tiles there are."""

import base64
import io
from typing import Any

import numpy as np
from PIL import Image

from landloom.geo import coordinates
from landloom.store.store import Store
from landloom.tasks.publishing import pictures
from landloom.tasks.publishing.mosaic import Mosaic, common_grid
from landloom.tasks.publishing.release import Release

_PIXELS, _LONGEST = 9_000_000, 1800  # of a layer's epochs together, and of one picture's side
_MOST_KEYS = 24


def _address(pixels: np.ndarray, exact: bool) -> str:
    Image.fromarray(pixels).save(out := io.BytesIO(), "WEBP", lossless=exact, quality=30 if exact else 75, method=1)
    return f"data:image/webp;base64,{base64.b64encode(out.getvalue()).decode()}"


def map_views(store: Store, release: Release) -> dict[str, Any]:
    grid = common_grid(release, min(_LONGEST, int((_PIXELS / len(release.epochs)) ** 0.5)))
    layers: dict[str, dict[str, Any]] = {}
    imagery = {}
    for epoch in release.epochs:
        published = {name: None for maps in release.tiles for name in maps.editions[epoch].counts}
        for name in published:
            mosaic = Mosaic(store, release, name, epoch, grid)
            values = mosaic.whole()
            legend = mosaic.style.legend
            present, counts = np.unique(values, return_counts=True)
            common = present[np.argsort(-counts)][: _MOST_KEYS + 1].tolist()
            keys = [[entry.name, entry.color] for entry in legend.classes if entry.code in common] if legend else None
            view = {
                "picture": _address(pictures.coloured(values, mosaic.style), not mosaic.style.averaged),
                "keys": keys,
                "limits": mosaic.style.limits,
            }
            layers.setdefault(name, {"title": mosaic.style.description, "epochs": {}})["epochs"][epoch] = view
        if all("image" in maps.editions[epoch].workings for maps in release.tiles):
            preview = Mosaic(store, release, "preview", epoch, grid)
            imagery[epoch] = _address(pictures.coloured(preview.whole(), preview.style), max(grid.shape) < 400)
    size = {"width": grid.width, "height": grid.height, "metres": round(coordinates.pixel_metres(grid))}
    return size | {"epochs": release.epochs, "layers": list(layers.items()), "imagery": imagery}
