"""The STAC catalogue: a collection for each release, and an item for each tile and epoch."""

import json
from calendar import isleap
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, time, timedelta
from typing import Any

import pyproj
import pystac
import shapely

from landloom.geo import coordinates
from landloom.io.text import fold
from landloom.settings.years import YearStart
from landloom.store.artifacts import folder_name
from landloom.store.releases import CATALOG, CURRENT, release_folder
from landloom.store.store import Store
from landloom.tasks.publishing.release import Release, TileMaps

_EXTENSIONS = [
    f"https://stac-extensions.github.io/{name}/schema.json"
    for name in ("projection/v2.0.0", "classification/v2.0.0", "processing/v1.2.0")
]


def _year(release: Release, epoch: int) -> tuple[datetime, datetime]:
    first, last = YearStart.parse(release.settings.get("year_start", 1)).span(epoch)
    return datetime.combine(first, time.min, UTC), datetime.combine(last, time(23, 59, 59), UTC)


def bbox(shape: shapely.Geometry) -> list[float]:
    """West, south, east and north. West is the greater across 180°."""
    lon, lat = shapely.get_coordinates(shape).T
    turned = lon % 360
    west, east = lon.min(), lon.max()
    if turned.max() - turned.min() < east - west - 1e-6 and east - west > 180:
        west, east = turned.min(), turned.max() - 360
    return [float(west), float(lat.min()), float(east), float(lat.max())]


def _item(release: Release, maps: TileMaps, epoch: int) -> pystac.Item:
    box = maps.tile.core_box
    edition = maps.editions[epoch]
    outline = shapely.orient_polygons(coordinates.footprint(box).simplify(1e-4))
    crs = str(box.crs)
    properties = {
        "proj:code": crs if crs.startswith("EPSG:") else None,
        "proj:wkt2": pyproj.CRS(crs).to_wkt(),
        "proj:shape": [box.height, box.width],
        "proj:transform": list(box.affine[:6]),
        "processing:software": {"landloom": release.software},
        "processing:lineage": f"Landloom recipe {release.settings['recipe']}",
        "landloom:tile": maps.tile.id,
        "landloom:key": edition.key,
        "landloom:provisional": bool(maps.lacking),
    }
    start, end = _year(release, epoch)
    item = pystac.Item(
        f"{maps.tile.id}_{epoch}",
        json.loads(shapely.to_geojson(outline)),
        bbox(outline),
        start + timedelta(182 if isleap(epoch) else 181),  # 1 July, in a calendar year
        properties,
        start,
        end,
        _EXTENSIONS,
        collection=f"release-{release.number}",
    )
    for layer, counts in edition.counts.items():
        style = maps.styles[layer].showing(counts)
        fields: dict[str, Any] = {"nodata": style.nodata, "data_type": style.dtype}
        if style.legend:
            fields["classification:classes"] = [
                {
                    "value": entry.code,
                    "name": fold(entry.name).encode("ascii", "ignore").decode() or str(entry.code),
                    "title": entry.name,
                    "color_hint": entry.color[1:].upper(),
                    "count": counts.get(entry.code, 0),
                }
                for entry in style.legend.classes
            ]
        href = f"../../../{maps.path(epoch, layer)}"
        item.assets[layer] = pystac.Asset(href, style.description, None, pystac.MediaType.COG, ["data"], fields)
    picture = f"../../../{folder_name(edition.key)}/quicklook.png"
    item.assets["thumbnail"] = pystac.Asset(picture, media_type=pystac.MediaType.PNG, roles=["thumbnail"])
    return item


def _save(store: Store, name: str, entity: pystac.STACObject, links: list[tuple[str, str]]) -> None:
    document = entity.to_dict(include_self_link=False, transform_hrefs=False)
    root = "../" * name.count("/") + CATALOG if "/" in name else f"./{CATALOG}"
    document["links"] = [
        {"rel": rel, "href": href, "type": "application/geo+json" if rel == "item" else "application/json"}
        for rel, href in [("root", root), *links]
    ]
    store.write(name, json.dumps(document, indent=1).encode())


def write_catalogue(store: Store, release: Release) -> None:
    """Write a release's records, and then make it current in one write."""
    folder = release_folder(release.number)
    name = release.settings["name"]
    store.save(f"{folder}/release.json", release)
    items = [_item(release, maps, epoch) for maps in release.tiles for epoch in maps.editions]
    up = [("parent", "../collection.json"), ("collection", "../collection.json")]
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda item: _save(store, f"{folder}/items/{item.id}.json", item, up), items))
    ground = shapely.GeometryCollection([coordinates.footprint(maps.tile.core_box) for maps in release.tiles])
    period: list[datetime | None] = [_year(release, release.epochs[0])[0], _year(release, release.epochs[-1])[1]]
    collection = pystac.Collection(
        f"release-{release.number}",
        f"{name}: maps for {', '.join(map(str, release.epochs))}, released {release.created}.",
        pystac.Extent(pystac.SpatialExtent([bbox(ground)]), pystac.TemporalExtent([period])),
        extra_fields={"landloom:settings": release.settings, "landloom:missing_tiles": list(release.missing)},
        assets={
            "thumbnail": pystac.Asset("./quicklook.png", media_type=pystac.MediaType.PNG, roles=["thumbnail"]),
            "plan": pystac.Asset(f"../../runs/{release.run}/plan.json", "Inputs and tiles", roles=["metadata"]),
        },
    )
    links = [("parent", f"../../{CATALOG}"), *(("item", f"./items/{item.id}.json") for item in items)]
    _save(store, f"{folder}/collection.json", collection, links)
    earlier = [
        ("predecessor-version", f"./{release_folder(number)}/collection.json") for number in range(1, release.number)
    ]
    root = pystac.Catalog(name, f"The maps of the Landloom run {name}.", extra_fields={CURRENT: release.number})
    _save(store, CATALOG, root, [("child", f"./{folder}/collection.json"), *earlier])
