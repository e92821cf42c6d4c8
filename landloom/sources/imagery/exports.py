"""Imagery that says what it is without being a product as delivered: stacks, cubes and FORCE's datacubes."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime

from landloom.errors import InputError
from landloom.geo import coordinates
from landloom.io import zarr_cubes
from landloom.io.files import File, parent
from landloom.io.rasters import Band, opened
from landloom.io.text import date_in, date_readings, fold, year_in
from landloom.sources import modis
from landloom.sources.imagery import band_names
from landloom.sources.imagery.band_names import Platform
from landloom.sources.imagery.products import parse_name
from landloom.sources.imagery.scaling import COLLECTION_2, likely_scaling
from landloom.sources.imagery.scene import BANDS, INDEX_BANDS, REFLECTIVE, Scene, Skipped
from landloom.sources.imagery.sentinel2 import offsets

ENDINGS = (".tif", ".tiff", ".gtif", ".img", ".jp2", ".vrt", ".nc", ".nc4", ".zarr")
_CUBES = (".nc", ".nc4", ".zarr")
_FORCE = re.compile(r"(\d{8})_LEVEL2_(LND0\d|SEN2\w)_(\w{3})\.tif", re.IGNORECASE)
_FORCE_MSI = (1, 2, 3, 8, 9, 10)  # where blue to swir2 are among its ten bands
_DATE_TAGS = ("dateacquired", "acquisitiondate", "acquisitiondatetime", "sensingtime", "date", "datetime")
_MEND = "list it in a manifest to use it"
_PROBED = 6  # scenes of one kind


class UnusableError(Exception):
    """Why a file is not imagery that can be used."""


@dataclass(frozen=True)
class Layer:
    band: Band
    label: str
    """What the file calls it."""
    day: date | int | None
    """A bare year is a composite's."""


def is_cube(file: File) -> bool:
    return file.url.lower().endswith(_CUBES)


def _cube_layers(file: File) -> Iterator[Layer]:
    zarr = file.url.lower().endswith(".zarr")
    for name in zarr_cubes.variables(file) if zarr else modis.netcdf_layers(file):
        part = file.part(name)
        if not (band_names.common_name(name) or band_names.number(name)):
            yield Layer(Band(part), name, None)
            continue
        if zarr:
            own = zarr_cubes.variable(part)
            days, scale, offset = own.dates, own.scale, own.offset
        else:
            with opened(part) as dataset:
                scale, offset = dataset.gdal.scales[0], dataset.gdal.offsets[0]
            days = modis.netcdf_dates(part)
        for index, day in enumerate(days or [_day_of(file.name, {})], 1):
            yield Layer(Band(part, index, scale, offset), name, day)


def _day_of(name: str, tags: dict[str, str]) -> date | int | None:
    if product := parse_name(name):
        return product.date
    folded = {fold(key): value for key, value in tags.items()}
    for key in _DATE_TAGS:
        if stated := date_readings(folded.get(key, "")).get("plain"):
            return stated
    if folded.get("systemtimestart", "").isdigit():
        return datetime.fromtimestamp(int(folded["systemtimestart"]) / 1000, UTC).date()
    return date_in(name) or year_in(name)


def layers_of(file: File) -> tuple[list[Layer], Platform]:
    """A file's bands, and the satellite that they are of."""
    if is_cube(file):
        layers, tags = list(_cube_layers(file)), {}
    else:
        with opened(file) as dataset:
            source, layers = dataset.gdal, []
            tags = source.tags()
            for index in dataset.data_bands:
                label = source.descriptions[index - 1] or source.tags(index).get("long_name", "")
                band = Band(file, index, source.scales[index - 1], source.offsets[index - 1])
                if own := re.fullmatch(
                    r"(.*(?:\d{8}|\d{4}[-_]\d\d[-_]\d\d)(?:_\d\d_T\d|T\d{6}_T\w{5})?)_(\D.*)", label
                ):  # from toBands()
                    layers.append(Layer(band, own[2], _day_of(own[1], {})))
                    tags[f"scene {index}"] = own[1]
                else:
                    layers.append(Layer(band, label, _day_of(file.name, tags)))
        if len(layers) == 1 and not band_names.common_name(layers[0].label):
            words = re.split(r"[^A-Za-z0-9]+", file.name.rpartition(".")[0])
            layers = [replace(layers[0], label=next(filter(band_names.common_name, words), layers[0].label))]
    hints = [file.name, *(value for key, value in tags.items() if re.match("spacecraft|platform|scene ", key.lower()))]
    platforms = set(filter(any, map(band_names.platform_in, hints)))
    if len({(each.landsat >= 8, bool(each.sentinel)) for each in platforms}) > 1:
        raise UnusableError(f"it mixes sensors whose bands have other numbers; export each by itself, or {_MEND}")
    platform = max(platforms, default=band_names.by_numbers([layer.label for layer in layers]))
    if platform.sentinel and any(band_names.is_narrow_nir(layer.label) for layer in layers):
        layers = [layer for layer in layers if not band_names.is_broad_nir(layer.label)]
    return layers, platform


def _named_layers(file: File) -> tuple[list[Layer], Platform, list[str]]:
    """With our names as labels; and the names that are not known."""
    layers, platform = layers_of(file)
    named = [replace(each, label=name) for each in layers if (name := band_names.named(each.label, platform))]
    labels = list(dict.fromkeys(each.label for each in layers))
    numbered = [label for label in labels if band_names.number(label)]
    if not named:
        if numbered:
            raise UnusableError(
                f"its bands are numbered, and it names no sensor; put LC08, S2 or the like in its name, or {_MEND}"
            )
        if any(labels):
            raise UnusableError(
                f"its bands ({', '.join(labels)[:80]}) are not known; name them red, nir and so on, or {_MEND}"
            )
        raise UnusableError(
            f"not named like a band of Landsat or Sentinel-2, and its bands have no descriptions; {_MEND}"
        )
    if any(each.day is None for each in named):
        raise UnusableError(
            f"neither its name nor its tags give a date; put one such as 20010324 in its name, or {_MEND}"
        )
    plain_numbers = numbered and not any(map(band_names.is_surface, numbered))
    if (
        plain_numbers
        and not platform.sentinel
        and likely_scaling(each.band for each in named[:6] if each.label in REFLECTIVE) == COLLECTION_2
    ):
        raise UnusableError(
            f"it seems to hold Level-1 numbers, without their calibration; export reflectance, or {_MEND}"
        )
    unknown = [label for label in labels if not band_names.named(label, platform) and label not in numbered]
    return (
        named,
        platform,
        [label for label in unknown if label and not re.match("(?i)S[RT]_|QA_|spatial_ref|crs", label)],
    )


def _force(files: Sequence[File], skipped: list[Skipped]) -> Iterator[Scene]:
    """Level 2: bottom-of-atmosphere reflectance, adjusted to nadir, with its quality bits."""
    by_name = {file.url: file for file in files}
    for file in files:
        found = _FORCE.fullmatch(file.name)
        assert found is not None
        day = date_in(found[1])
        if found[3].upper() == "BOA" and day:
            platform = band_names.platform_in(found[2])
            indices = _FORCE_MSI if platform.sentinel else range(1, 7)
            bands = {name: Band(file, index, 1e-4, 0.0, -9999) for index, name in zip(indices, REFLECTIVE)}
            quality = by_name.get(f"{parent(file.url)}/{file.name.replace(found[3], 'QAI')}")
            name = "/".join(file.url.split("/")[-2:]).rpartition("_")[0]
            flags = {"force_qai": Band(quality)} if quality else {}
            yield Scene(name, day, bands, flags, platform.landsat, level="nadir", sentinel=platform.sentinel)
        elif found[3].upper() != "QAI":
            skipped.append(Skipped(str(file), "of FORCE's layers, only BOA and QAI are used"))


def _scaled(scenes: Sequence[Scene], skipped: list[Skipped], notes: list[str]) -> list[Scene]:
    """Scenes of one kind, with the scaling that their values suggest wherever their files state none."""
    found: dict[str, tuple[float, float]] = {}
    for family in (REFLECTIVE, INDEX_BANDS):
        probed = [
            band
            for scene in scenes[:: -(-len(scenes) // _PROBED)]
            for name, band in scene.bands.items()
            if name in family
        ]
        if unstated := [band for band in probed if (band.scale, band.offset) == (1, 0)]:
            if (scaling := likely_scaling(unstated, family is INDEX_BANDS)) is None:
                reason = f"its values are no reflectance or index in any usual scaling; {_MEND}"
                skipped += [Skipped(name, reason) for name in {str(f.outer) for scene in scenes for f in scene.files()}]
                return []
            found |= dict.fromkeys(family, scaling)
            if scaling != (1, 0):
                notes.append(
                    f"{unstated[0].file.outer} and files like it state no scale. By their values it is taken as "
                    f"{scaling[0]:g}, with an offset of {scaling[1]:g}. A manifest can give another."
                )

    def scaled(name: str, band: Band) -> Band:
        if name not in found or (band.scale, band.offset) != (1, 0):
            return band
        return replace(
            band, scale=found[name][0], offset=found[name][1], nodata=0 if found[name] == COLLECTION_2 else None
        )

    return [replace(scene, bands={name: scaled(name, band) for name, band in scene.bands.items()}) for scene in scenes]


def _kind(band: Band) -> object:
    """Files of one folder and data type are taken to share a scaling."""
    if is_cube(band.file.outer):
        return band.file.outer.url
    with opened(band.file) as dataset:
        return parent(band.file.outer.url), dataset.gdal.dtypes[band.index - 1]


def read(files: Sequence[File], skipped: list[Skipped], notes: list[str]) -> list[Scene]:
    """A scene for each date and place. The files must be stamped."""
    places: dict[tuple[date | int, Platform, object], dict[str, Band]] = defaultdict(dict)
    for file in (file for file in files if not _FORCE.fullmatch(file.name)):
        try:
            layers, platform, unknown = _named_layers(file)
        except (UnusableError, InputError) as reason:
            skipped.append(Skipped(str(file), str(reason).removeprefix(f"{file}: ")))
            continue
        if unknown:
            skipped.append(Skipped(f"{file}, band(s) {', '.join(unknown)[:80]}", "not a band that is known"))
        bounds = coordinates.bounds_of(layers[0].band.grid())
        for layer in layers:
            assert layer.day is not None
            turn = 0  # two images of one day, such as adjacent rows, are both kept
            while layer.label in places[layer.day, platform, (bounds, turn)]:
                turn += 1
            places[layer.day, platform, (bounds, turn)][layer.label] = layer.band
    kinds = defaultdict(list)
    for (day, platform, _), own in places.items():
        bands = {name: own[name] for name in BANDS if name in own and name != "thermal"}
        if not bands:
            skipped += [
                Skipped(str(band.file), "no reflective band of its date and place was found") for band in own.values()
            ]
            continue
        first = next(iter(bands.values()))
        name = f"{first.file.outer.name.rpartition('.')[0]}/{day}" + (f"/{first.index}" if first.index > 1 else "")
        flags = {coding: replace(own[coding], scale=1.0, offset=0.0) for coding in band_names.MASKS if coding in own}
        when = day if isinstance(day, date) else date(day, 7, 1)
        dated = isinstance(day, date)
        scene = Scene(name, when, bands, flags, platform.landsat, dated=dated, sentinel=platform.sentinel)
        kinds[_kind(first)].append(scene)
    scenes = [scene for own in kinds.values() for scene in _scaled(own, skipped, notes)]
    scenes = [offsets.of_export(scene, notes) if scene.sentinel else scene for scene in scenes]
    return [*scenes, *_force([file for file in files if _FORCE.fullmatch(file.name)], skipped)]
