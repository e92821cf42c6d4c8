"""The labels and ancillary data that each recipe expects. Each writer gives its part of the run file."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np
from affine import Affine
from odc.geo.geobox import GeoBox

from landloom.core import geo, grids
from landloom.core.store import Store
from landloom.simulate import coarse, maps
from landloom.simulate import landscape as land
from landloom.simulate.fields import smooth
from landloom.simulate.files import write_raster
from landloom.simulate.landscape import Landscape

Keys = dict[str, Any]


@dataclass(frozen=True)
class Order:
    out: Store
    landscape: Landscape
    years: Sequence[int]
    cell: int
    wrong: float

    def write(self, name: str, values: np.ndarray, nodata: int | None = 255) -> None:
        write_raster(
            self.out, name, values.astype(np.uint8 if values.max() < 256 else np.uint16), self.landscape.box, nodata
        )

    def random(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.landscape.seed, stream])


def around(years: Sequence[int]) -> list[int]:
    return sorted({year + step for year in years for step in (-1, 0, 1)})


def coarse_map(order: Order) -> Keys:
    box, first = order.landscape.box, min(order.years)
    cells = maps.spoiled(maps.majority(order.landscape.cover(first), order.cell), order.wrong, order.random(2))
    write_raster(
        order.out, "labels.tif", cells, GeoBox(cells.shape, box.affine @ Affine.scale(order.cell), box.crs), 255
    )
    return {"labels": [{"path": "labels.tif", "year": first, "legend": "nlcd"}]}


def _for_gweld(order: Order) -> Keys:
    coarse.write_mcd12q1(order.out, order.landscape, around(order.years), order.wrong)
    order.write("urban.tif", maps.as_igbp(order.landscape.cover(order.years[0])) == 13)
    return {"labels": [{"path": "MCD12Q1"}], "ancillary": {"urban": "urban.tif"}}


def _for_monthly(order: Order) -> Keys:
    coarse.write_mcd12q1(order.out, order.landscape, around(order.years), order.wrong)
    coarse.write_mcd43a4(
        order.out, order.landscape, [date(year, 7 if order.landscape.lonlat[1] >= 0 else 1, 19) for year in order.years]
    )
    return {"labels": [{"path": "MCD12Q1"}], "ancillary": {"nbar": "MCD43A4"}}


def _for_modis(order: Order) -> Keys:
    """Sites are points in some of the purer cells, and there is a map of the year before."""
    landscape, first, sites = order.landscape, order.years[0], []
    days = [date(year, 1, 1) + timedelta(day) for year in order.years for day in range(8, 365, 32)]
    coarse.write_mcd43a4(order.out, landscape, days, temperature=True)
    coarse.write_mcd12q1(order.out, landscape, [first - 1], 2 * order.wrong)
    for _, box in coarse.parts(landscape, grids.MODIS):
        classes, share = coarse.igbp_cells(landscape, first, box)
        rows, cols = np.nonzero((share > 0.6) & (order.random(5).random(box.shape) < 0.5))
        places = np.column_stack(
            geo.transform(str(box.crs), geo.LONLAT, *geo.apply(box.affine, cols + 0.5, rows + 0.5))
        )
        sites += [
            {"type": "Feature", "geometry": {"type": "Point", "coordinates": place}, "properties": {"class": code}}
            for place, code in zip(places.tolist(), classes[rows, cols].tolist())
        ]
    order.out.write("sites.geojson", json.dumps({"type": "FeatureCollection", "features": sites}).encode())
    return {
        "imagery": [{"path": "MCD43A4"}, {"path": "MOD11A2"}],
        "labels": [{"path": "sites.geojson", "year": first, "legend": "igbp"}],
        "ancillary": {"prior": "MCD12Q1"},
    }


def _for_gfcc(order: Order) -> Keys:
    first = max(order.years[0], 2000)
    coarse.write_mod44b(order.out, order.landscape, range(first, max(order.years[-1], first + 5) + 1))
    for year in order.years:
        order.write(f"truth/treecover_{year}.tif", np.rint(maps.tree_cover(order.landscape, year)))
    return {"labels": [{"path": "MOD44B", "legend": "treecover"}]}


def _for_nlcd(order: Order) -> Keys:
    """Legacy maps of three early epochs, and table 1's layers. All have errors but the fires."""
    landscape, size, last = order.landscape, order.landscape.box.height, order.years[-1]

    def mapped(year: int, stream: int) -> np.ndarray:
        return maps.blotched(landscape.cover(year), order.wrong, order.random(stream))

    for year in order.years[:5:2]:
        order.write(f"legacy/nlcd_{year}.tif", mapped(year, 6))
    for year in order.years[::2]:
        cover = landscape.cover(year)
        order.write(f"imperviousness/impervious_{year}.tif", 35 * (cover == land.SUBURB) + 65 * (cover == land.TOWN))
    cdl = np.zeros(256, int)
    cdl[[11, 22, 23, 31, 41, 42, 52, 71, 81, 82, 90]] = 111, 122, 123, 131, 141, 142, 152, 176, 37, 1, 190
    for stream, year in enumerate(order.years[-3:], start=7):
        order.write(f"cdl/cdl_{year}.tif", cdl[mapped(year, stream)], 0)
        order.write(f"cultivated/cultivated_{year}.tif", 1 + (mapped(year, stream + 3) == land.CROPS), 0)
    order.write("nwi.tif", np.where(mapped(order.years[0], 13) == land.WETLAND, land.WETLAND, 255))
    order.write("hydric.tif", (landscape.base == land.WETLAND) | (smooth(order.random(14), size, 20) > 1.8))
    order.write("evt.tif", mapped(order.years[0], 15))
    order.write("zones.tif", 1 + (np.indices((size, size))[1] > size / 2))
    tracked = (landscape.cut <= order.years[len(order.years) // 2]) & (smooth(order.random(16), size, 10) < 1.2)
    order.write(
        "vct.tif", np.where(tracked, landscape.cut, np.isin(landscape.base, (land.DECIDUOUS, land.EVERGREEN))), None
    )
    for year in {*np.unique(landscape.burnt[landscape.burnt <= last]).tolist(), order.years[0]}:
        order.write(f"mtbs/mtbs_{year}.tif", 3 * (landscape.burnt == year), 0)
    layers = {name: name for name in ("imperviousness", "cdl", "cultivated", "mtbs")}
    layers |= {name: f"{name}.tif" for name in ("nwi", "hydric", "evt", "zones", "vct")}
    labels = [{"path": f"legacy/nlcd_{year}.tif", "year": year, "legend": "nlcd"} for year in order.years[:5:2]]
    return {"labels": labels, "ancillary": layers}


WRITERS: dict[str, Callable[[Order], Keys]] = {
    "auto": coarse_map,
    "gweld": _for_gweld,
    "monthly": _for_monthly,
    "nlcd": _for_nlcd,
    "gfcc": _for_gfcc,
    "modis": _for_modis,
}
