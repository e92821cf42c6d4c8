"""Helpers that the tests share."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import rasterio
import yaml
from affine import Affine
from rasterio.vrt import WarpedVRT

import landloom
from landloom.core.rasters import gdal_settings
from landloom.flows.execution import execute
from landloom.flows.loading import load_run
from landloom.flows.planner import make_plan
from landloom.simulate import simulate

ROOT = Path(__file__).parent.parent
SHARED = Path(os.environ.get("LANDLOOM_SHARED", ROOT.parent / "shared")).resolve()
QUICK = {"training": {"samples": 2500}, "classification": {"trees": 12}}
UTM = Affine(30, 0, 500_010, 0, -30, 4_000_020)


def small_archive(folder, tile_size=64, **options):
    options = {"size": 96, "years": (2010, 2013), "scenes_per_year": 5, "label_cell": 4, "cloudiness": 0.12} | options
    simulation = simulate(folder, **options)
    edit(simulation.run_file, grid={"tile_size": tile_size}, **QUICK)
    return simulation


def copy_of(simulation, folder):
    """The run file of a private copy."""
    return Path(shutil.copytree(simulation.folder, folder)) / "run.yaml"


def edit(run_file, **changes):
    path = Path(run_file)
    path.write_text(yaml.safe_dump((yaml.safe_load(path.read_text()) if path.exists() else {}) | changes))
    return path


def plan_of(run_file, store="unused", **overrides):
    return make_plan(load_run(run_file, {key.replace("__", "."): value for key, value in overrides.items()}, store))


def run_inline(run_file, store, tiles=None, **overrides):
    """The ordinary driver and graph, in this process. `a__b=1` overrides `a.b`."""
    execute(*plan_of(run_file, store, **overrides), tiles, inline=True)
    return store


def cli(*arguments, env=None, **options):
    command = [sys.executable, "-m", "landloom", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | (env or {}), timeout=600, **options)


def read(path, like=None):
    """A raster's first band, on the grid of another if given."""
    with gdal_settings(), rasterio.open(path) as source:
        if like is None:
            return source.read(1)
        with rasterio.open(like) as model:
            grid = {"crs": model.crs, "transform": model.transform, "width": model.width, "height": model.height}
        with WarpedVRT(source, **grid) as aligned:
            return aligned.read(1)


def layer(store, name="landcover", epoch=None, like=None, **options):
    with tempfile.TemporaryDirectory() as folder:
        return read(landloom.export(store, name, Path(folder, "out.tif"), epoch=epoch, **options), like)


def pixels(store):
    """Every published layer of every epoch."""
    epochs = landloom.status(store).epochs
    names = [(name, epoch) for name in ("landcover", "confidence", "filled") for epoch in epochs]
    return {key: layer(store, *key) for key in [*names, *(("change", epoch) for epoch in epochs[1:])]}


def assert_same_pixels(store, other):
    first, second = pixels(store), pixels(other)
    assert first.keys() == second.keys()
    for key in first:
        np.testing.assert_array_equal(first[key], second[key], err_msg=str(key))


def states(store):
    return {tile.id: tile.state for tile in landloom.status(store).tiles}


def write_tif(path, values, crs="EPSG:32617", transform=UTM, nodata=None, **options):
    bands = np.asarray(values).reshape(-1, *np.shape(values)[-2:])
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    shape = {"count": len(bands), "height": bands.shape[1], "width": bands.shape[2], "dtype": bands.dtype}
    with (
        gdal_settings(),
        rasterio.open(path, "w", "GTiff", crs=crs, transform=transform, nodata=nodata, **shape, **options) as out,
    ):
        out.write(bands)
    return Path(path)


def write_scene(folder, name, stored, qa, **place):
    """A Collection 2 Level-2 scene whose six bands all hold `stored`."""
    for number in (2, 3, 4, 5, 6, 7) if name.startswith("LC") else (1, 2, 3, 4, 5, 7):
        write_tif(Path(folder, f"{name}_SR_B{number}.TIF"), np.asarray(stored, np.uint16), nodata=0, **place)
    write_tif(Path(folder, f"{name}_QA_PIXEL.TIF"), np.asarray(qa, np.uint16), **place)


def score(shared, map_path, reference, *flags):
    """The figures of the shared `score.py`."""
    command = [sys.executable, shared / "score.py", map_path, reference, *flags]
    return yaml.safe_load(subprocess.run(command, capture_output=True, check=True, text=True).stdout)
