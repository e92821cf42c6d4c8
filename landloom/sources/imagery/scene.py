"""What every imagery reader produces."""

import hashlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Literal

from landloom.geo.coordinates import Box
from landloom.io.files import File
from landloom.io.rasters import Band

REFLECTIVE = ("blue", "green", "red", "nir", "swir1", "swir2")
INDEX_BANDS = ("ndvi", "evi", "nbr")
"""Indices that a manifest may give as bands."""
BANDS = (*REFLECTIVE, *INDEX_BANDS, "thermal")

_BANDS = ", band(s) "

Level = Literal["stated", "digital", "surface", "nadir", "modis"]
"""Reflectance as a manifest states it; Level-1 numbers; surface reflectance; that adjusted to nadir; and MODIS's."""

Origin = Literal["stated", "read", "guessed"]
"""Where a fact about a scene comes from: the run file, the file's own name or tags, or its values and neighbours."""


@dataclass(frozen=True)
class Scene:
    """One image. Building it does no I/O. Bands' physical values are reflectance, an index, or kelvin."""

    id: str
    date: date
    bands: dict[str, Band]
    flags: dict[str, Band] = field(default_factory=dict)
    """Quality layers, by the name of their coding in `quality.CODINGS`."""
    satellite: int = 0
    """The Landsat number, or 0 if unknown."""
    path: int = 0
    row: int = 0
    """WRS-2 position, or 0."""
    dated: bool = True
    """False if only the year is known."""
    metadata: File | None = None
    level: Level = "stated"
    angles: tuple[Band, ...] = ()
    """Solar zenith and azimuth, and the sensor's, if the product has them."""
    grid: Box | None = field(default=None, compare=False, repr=False)
    """Set by planning."""
    sentinel: str = ""
    """`S2A` and so on for Sentinel-2's MSI, or `S2` if the satellite is unknown."""
    datatake: str = ""
    """When Sentinel-2's datatake started, as `20221005T115411`, if that is known."""
    mgrs: str = ""
    """Sentinel-2's tile, such as `29UNU`."""

    @property
    def sensor(self) -> str:
        """`MSI`, `OLI`, or `TM` for TM and ETM+, whose bands are nearly the same; empty if unknown."""
        if self.sentinel:
            return "MSI"
        return "OLI" if self.satellite >= 8 else "TM" if self.satellite else ""

    @cached_property
    def fingerprint(self) -> str:
        layers = [
            (name, band.file.url, band.file.stamp, band.index, band.scale, band.offset, band.nodata)
            for name, band in [*sorted((self.bands | self.flags).items()), *enumerate(self.angles)]
        ]
        identity = (self.id, str(self.date), self.dated, layers, self.metadata and self.metadata.stamp)
        return hashlib.sha256(repr(identity).encode()).hexdigest()[:32]

    def files(self) -> Iterator[File]:
        yield from (band.file for band in (*self.flags.values(), *self.bands.values()))

    def with_files(self, change: Callable[[File], File]) -> "Scene":
        def changed(layers: dict[str, Band]) -> dict[str, Band]:
            return {name: band.on(change(band.file)) for name, band in layers.items()}

        metadata = self.metadata and change(self.metadata)
        angles = tuple(band.on(change(band.file)) for band in self.angles)
        return replace(self, bands=changed(self.bands), flags=changed(self.flags), metadata=metadata, angles=angles)


def advice_to_exclude(fault: str, scenes: Iterable[Scene]) -> str:
    """A sentence to add to an error that is about a file of one of some scenes; otherwise nothing."""
    for scene in scenes:
        if any(fault.startswith(str(file.outer)) for file in (*scene.files(), scene.metadata) if file):
            return f" To do without the scene, add '{scene.id}' to `imagery.exclude`."
    return ""


@dataclass(frozen=True)
class Skipped:
    """Something among the imagery that is not used."""

    path: str
    reason: str

    @classmethod
    def of_bands(cls, file: object, labels: Iterable[str], reason: str) -> "Skipped":
        """Some bands of a file whose others are used."""
        return cls(f"{file}{_BANDS}{', '.join(dict.fromkeys(labels))[:80]}", reason)

    @property
    def is_of_bands(self) -> bool:
        return _BANDS in self.path
