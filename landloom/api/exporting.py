"""Getting maps out of a store."""

import os
from pathlib import Path

from landloom.api.arguments import writing_to
from landloom.errors import InputError
from landloom.store.store import Store
from landloom.tasks.publishing.gfcc_files import ENDINGS, write_gfcc
from landloom.tasks.publishing.mosaic import Mosaic, common_grid
from landloom.tasks.publishing.release import load_release


def export(
    store: str | os.PathLike[str],
    layer: str,
    out: str | os.PathLike[str],
    *,
    epoch: int | None = None,
    release: int | None = None,
    gfcc: bool = False,
) -> Path:
    """Write one layer of all tiles as a Cloud Optimized GeoTIFF; by default the latest epoch of the current release.

    With `gfcc`, `out` is a folder, which gets each tile's `treecover` or `change` under the GFCC file names.
    """
    source, path = Store.open(store), Path(out)
    chosen = load_release(source, release)
    if gfcc and (layer not in ENDINGS or "forest" not in chosen.layers()):
        raise InputError(f"{store}: --gfcc is for the layers treecover and change of the recipe `gfcc`.")
    mosaic = Mosaic(source, chosen, layer, chosen.choose(layer, epoch), common_grid(chosen))
    if "://" in str(out) or (path.is_dir() and not gfcc):
        raise InputError(f"{out}: the output must be a local file, such as map.tif.")
    with writing_to(out):
        path.parent.mkdir(parents=True, exist_ok=True)
        if gfcc:
            write_gfcc(source, chosen, layer, mosaic.epoch, path)
        else:
            mosaic.save(path)
    return path
