"""A whole simulated archive."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import yaml
from affine import Affine
from odc.geo.geobox import GeoBox

from landloom.core.errors import InputError
from landloom.core.store import Store
from landloom.simulate import maps, sky, surface
from landloom.simulate.files import write_raster
from landloom.simulate.landscape import WATER, Landscape, make_landscape
from landloom.simulate.scenes import Acquisition, acquisitions, write_scene

GEORGIA = (-83.98, 33.2)
"""Between WRS-2 paths 18 and 19, and UTM zones 16 and 17."""


@dataclass(frozen=True)
class Simulation:
    """Where a simulated archive's files are."""

    folder: str
    run_file: str
    truth: dict[int, str]
    """The true land cover of each year, in NLCD's codes."""


def simulate(
    folder: str | os.PathLike[str],
    *,
    size: int = 256,
    years: Sequence[int] = (2010, 2013, 2016),
    scenes_per_year: int = 8,
    seed: int = 0,
    centre: tuple[float, float] = GEORGIA,
    cloudiness: float = 0.22,
    label_cell: int = 8,
    label_error: float = 0.15,
) -> Simulation:
    """Write a seeded landscape as Collection 2 Level-2 scenes, with its truth and a run file that maps it.

    The landscape is `size` pixels square, round the longitude and latitude `centre`. `cloudiness` is the mean
    cloud cover. The label map is of the first year, in cells of `label_cell` pixels, of which the share
    `label_error` is wrong.
    """
    if size < 2 * max(label_cell, 16) or not years or scenes_per_year < 1 or not 0 <= cloudiness < 1:
        raise InputError(
            "simulate: give a size of at least 32 and two label cells, some years and scenes, and cloudiness below 1."
        )
    out, landscape = Store.at(folder), make_landscape(size, years, seed, centre)
    write_imagery(out, landscape, years, scenes_per_year, cloudiness)
    for year in years:
        write_raster(out, f"truth/landcover_{year}.tif", landscape.cover(year), landscape.box, 255)
    write_raster(out, "dem.tif", landscape.elevation.astype(np.float32), landscape.box, None)
    cells = maps.spoiled(
        maps.majority(landscape.cover(min(years)), label_cell), label_error, np.random.default_rng([seed, 2])
    )
    coarse = GeoBox(cells.shape, landscape.box.affine @ Affine.scale(label_cell), landscape.box.crs)
    write_raster(out, "labels.tif", cells, coarse, 255)
    run = {
        "name": "simulated",
        "epochs": sorted(map(int, years)),
        "imagery": [{"path": "scenes"}],
        "labels": [{"path": "labels.tif", "year": int(min(years)), "legend": "nlcd"}],
        "ancillary": {"dem": "dem.tif"},
    }
    out.write("run.yaml", yaml.safe_dump(run, sort_keys=False).encode())
    return Simulation(out.url, out.path("run.yaml"), {year: out.path(f"truth/landcover_{year}.tif") for year in years})


def write_imagery(out: Store, landscape: Landscape, years: Sequence[int], per_year: int, cloudiness: float) -> None:
    def write(acquisition: Acquisition) -> None:
        rng = np.random.default_rng([landscape.seed, acquisition.day.toordinal(), acquisition.path])
        ground = surface.reflectance(landscape, acquisition.day)
        water = landscape.cover(acquisition.day.year) == WATER
        image, qa = sky.observed(ground, water, rng, cloudiness, acquisition.sun)
        write_scene(Store(out.path("scenes")), acquisition, landscape.box, image, qa, rng)

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(write, acquisitions(landscape, years, per_year)))
