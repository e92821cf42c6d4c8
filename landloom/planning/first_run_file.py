"""A first run file, from a look at the user's folders."""

import json
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from landloom.errors import InputError
from landloom.io import archives
from landloom.io.files import File, find
from landloom.io.rasters import keep_open, opened
from landloom.io.remote import is_remote
from landloom.settings.builtin import NLCD
from landloom.settings.legends import read_legend
from landloom.settings.runfile import Imagery
from landloom.sources import modis
from landloom.sources.imagery import gweld, manifest
from landloom.sources.imagery.products import parse_name
from landloom.sources.inventory import take_inventory
from landloom.sources.labels import maps, vectors
from landloom.sources.labels.dates import date_columns
from landloom.sources.labels.points import is_bookkeeping

_MOST_EPOCHS = 10
_DEM = re.compile(r"(?<![a-z])(dem|dtm|srtm|elev)", re.IGNORECASE)
_NOT_FOR_TRAINING = re.compile(r"reference|truth|valid|noisy|tree_?cover|border|boundar|aoi", re.IGNORECASE)


@dataclass
class Findings:
    imagery: list[dict[str, str]] = field(default_factory=list)
    labels: list[dict[str, object]] = field(default_factory=list)
    """The likeliest first."""
    dem: str | None = None
    years: list[int] = field(default_factory=list)


def _is_imagery(name: str) -> bool:
    return bool(parse_name(name) or gweld.NAME.match(name) or archives.is_archive(name))


def look_around(paths: Sequence[str]) -> Findings:
    found, others, listed = Findings(), [], set()
    for path in paths:
        files = find(path)
        if scenes := [file.url for file in files if _is_imagery(file.name)]:
            common = path if is_remote(path) or len(scenes) == 1 else os.path.commonpath(scenes)
            found.imagery.append({"path": path if parse_name(os.path.basename(common)) else common})
        others += [file for file in files if not _is_imagery(file.name)]
    with keep_open():
        for file in others:
            if file.name.lower().endswith(".csv"):
                with suppress(InputError):
                    listed |= {file.url, *(each.url for scene in manifest.read(file) for each in scene.files())}
                    found.imagery.append({"manifest": file.url})
        if not found.imagery:
            raise InputError(
                f"{', '.join(paths)}: no Landsat product or manifest was found. Name the imagery's folder too."
            )
        others = [file for file in others if file.url not in listed]
        rasters = [file for file in others if file.name.lower().endswith(maps.RASTER_ENDINGS)]
        found.dem = next((file.url for file in rasters if _DEM.search(file.name)), None)
        tables = [file for file in others if file.name.lower().endswith(".csv")]
        for file in sorted(
            others, key=lambda file: (bool(_NOT_FOR_TRAINING.search(file.url[-60:])), file not in rasters)
        ):
            with suppress(InputError):
                if file in rasters and not _DEM.search(file.name):
                    found.labels += _as_map(file, tables)
                elif vectors.is_vector(file.url):
                    found.labels += _as_shapes(file)
    inventory = take_inventory([Imagery.model_validate(entry) for entry in found.imagery], ())
    found.years = sorted(inventory.years)
    return found


def _as_map(file: File, tables: Sequence[File]) -> list[dict[str, object]]:
    if modis.is_modis(file.name):
        pattern = re.sub(r"\.A\d{7}\..*(\.hdf)$", r".*\1", file.url)  # all of its tiles and years
        return [{"path": pattern}] if file.name.upper().startswith("MCD12") else []
    with opened(file.stamped()) as dataset:
        sample = dataset.reduced(max(1, max(dataset.gdal.shape) // 1000))[0][0]
        values = set(np.unique(sample[np.isfinite(sample)]).tolist()) - {dataset.gdal.nodata}
        stack = dataset.gdal.count > 1
    if not 1 < len(values) <= 64 or any(value != int(value) for value in values):
        return []
    entry: dict[str, object] = {"path": file.url} if stack else {"path": file.url, "year": maps.year_in(file.name)}
    if named := re.search("igbp|umd|cdl", file.name.lower()):
        return [entry | {"legend": named[0]}]
    if values - {0, 127, 250, 255} <= set(NLCD.codes):
        return [entry | {"legend": "nlcd"}]
    for table in tables:
        with suppress(InputError):
            if values - {0, 255} <= set(read_legend(table).codes):
                return [entry | {"legend": table.url}]
    return [entry]


def _as_shapes(file: File) -> list[dict[str, object]]:
    features = vectors.read_features(vectors.stamped(file))
    columns = features.columns
    usable = [name for name, values in columns.items() if not is_bookkeeping(name) and 1 < len(set(values)) <= 64]
    usable.sort(key=lambda name: (name.lower() not in vectors.CLASS_FIELDS, len(set(columns[name]))))
    if not usable:
        return []
    if date_columns(features):
        return [{"path": file.url, "field": usable[0]}]
    return [{"path": file.url, "year": maps.year_in(file.name), "field": usable[0]}]


def run_file_text(found: Findings, name: str, folder: str, year: int | None) -> str:
    """Paths are relative to `folder` where they lie near it."""

    def entry(values: dict[str, object] | dict[str, str]) -> str:
        return "{" + ", ".join(f"{key}: {shown(value)}" for key, value in values.items()) + "}"

    def shown(value: object) -> str:
        if isinstance(value, str) and value.startswith("/") and os.path.relpath(value, folder).count("..") < 3:
            value = os.path.relpath(value, folder)
        return json.dumps(value, ensure_ascii=False)

    labels = [
        each | {"year": year or each["year"] or found.years[0]}
        if "year" in each or (year and "field" in each)
        else each
        for each in found.labels
    ]
    guessed = "year" in found.labels[0] and not (year or found.labels[0]["year"])
    epochs = found.years
    if len(epochs) > _MOST_EPOCHS:
        anchor = min(epochs, key=lambda epoch: abs(epoch - int(str(labels[0].get("year", epochs[-1])))))
        epochs = [epoch for epoch in epochs if (epoch - anchor) % 5 == 0]
    lines = [
        "# Check this with `landloom plan`, and map it with `landloom run`. Paths are relative to this file.",
        f"name: {shown(name)}",
        f"epochs: {epochs}  # there is imagery from {found.years[0]} to {found.years[-1]}",
        "imagery:",
        *(f"  - {entry(each)}" for each in found.imagery),
        "labels:",
        f"  - {entry(labels[0])}" + ("  # the year is a guess: correct it" if guessed else ""),
        *(f"  # - {entry(each)}" for each in labels[1:12]),
        f"ancillary: {entry({'dem': found.dem})}" if found.dem else "# ancillary: {dem: dem.tif}",
        "# area: {bbox: [west, south, east, north]}  # by default, the imagery's extent",
        "# grid: wrs2                  # or gweld, ard, modis, or {crs: EPSG:5070, tile_size: 5000}",
        "# store: s3://bucket/prefix   # by default, a folder with the run's name",
        "# reference: points.csv       # for the accuracy report",
        "# cluster: slurm.yaml",
    ]
    return "\n".join(lines) + "\n"
