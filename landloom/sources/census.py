"""Looking through a run's labels before it starts: which classes they hold, and whether they meet the area."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from landloom.core import geo
from landloom.core.builtin import find_legend
from landloom.core.errors import InputError
from landloom.core.files import File
from landloom.core.legends import MAX_CODE, NO_CLASS, Legend, as_code
from landloom.core.rasters import Band
from landloom.core.runfile import Labels
from landloom.core.windows import Window
from landloom.sources import vectors
from landloom.sources.labels import LabelMap, LabelShapes, LabelSource

_SCAN = 1024
_PROBES = 48  # blocks that are looked at in a large map whose legend is known


@dataclass(frozen=True)
class _Found:
    entry: Labels
    file: File
    legend: Legend | None
    counts: Counter[str]


def census(entries: Sequence[Labels], area: BaseGeometry, notes: list[str]) -> tuple[Legend, tuple[LabelSource, ...]]:
    """The run's legend, and its label sources in terms of that legend."""
    found = [_look(entry, area) for entry in entries]
    legend = _joint_legend(found)
    sources: list[LabelSource] = []
    for source in found:
        positions = _positions(source, legend)
        if strays := [value for value in source.counts if value not in positions]:
            listed = ", ".join(sorted(strays, key=lambda value: (len(value), value))[:12])
            if len(strays) == len(source.counts):
                raise InputError(f"{source.file}: none of its values ({listed}) is in the legend. Correct `legend`.")
            notes.append(f"{source.file}: values outside the legend are not trained on: {listed}.")
        entry = source.entry
        if vectors.is_vector(entry.path):
            sources.append(LabelShapes(source.file, entry.year, entry.field, tuple(sorted(positions.items()))))
        else:
            band = Band(source.file)
            codes = tuple(sorted((int(value), position) for value, position in positions.items()))
            sources.append(LabelMap(band, entry.year, codes, geo.pixel_metres(band.grid())))
    return legend, tuple(sources)


def _look(entry: Labels, area: BaseGeometry) -> _Found:
    legend = find_legend(entry.legend) if entry.legend else None
    if not vectors.is_vector(entry.path):
        file = File(entry.path).stamped()
        return _Found(entry, file, legend, _map_values(Band(file), area, legend))
    features = vectors.read_features(vectors.stamped(File(entry.path)))
    values, shapes = features.column(entry.field), features.lonlat()
    inside = shapely.intersects(area, shapes)
    if not inside.any():
        swapped = shapely.intersects(area, shapely.transform(shapes, lambda xy: xy[:, ::-1])).any()
        if swapped:
            raise InputError(
                f"{features.file}: the labels lie outside the area, but inside it with longitude and latitude "
                "swapped. Exchange the two."
            )
        raise _outside(features.file, shapely.total_bounds(shapes), area)
    if not any(values):
        raise InputError(f"{features.file}: the class field is empty. Set `field` to the one that holds the class.")
    return _Found(entry, features.file, legend, Counter(filter(None, values)))


def _outside(file: File, bounds: Sequence[float], area: BaseGeometry) -> InputError:
    def span(box: Sequence[float]) -> str:
        return "[" + ", ".join(f"{value:.3f}" for value in box) + "]"

    return InputError(
        f"{file}: the labels lie outside the area. They cover {span(bounds)} and the area is {span(area.bounds)} "
        "(west, south, east, north). Check their CRS, or correct `area` or `labels`."
    )


def _map_values(band: Band, area: BaseGeometry, legend: Legend | None) -> Counter[str]:
    grid = band.grid()
    common = geo.footprint(grid) & area
    if common.area == 0:
        raise _outside(band.file, geo.footprint(grid).bounds, area)
    under = common if geo.is_geographic(str(grid.crs)) else geo.projected(common, str(grid.crs))
    window = Window.covering(grid, under.bounds) & Window.whole(grid)
    blocks = list((Window.whole(grid) if window.empty else window).blocks(_SCAN))
    probed = legend is not None and len(blocks) > _PROBES
    if probed:
        blocks = [blocks[index] for index in np.linspace(0, len(blocks) - 1, _PROBES).astype(int)]
    counts: Counter[str] = Counter()
    for block in blocks:
        values = band.window(block, tagged=False)
        for value, count in zip(*np.unique(values[np.isfinite(values)], return_counts=True)):
            counts[f"{value:g}"] += int(count)
        if legend is None and len(counts) > NO_CLASS:
            break
    # A tag that names a class of the legend is wrong: IGBP water is 0, and is often tagged as no data.
    for gap in band.gaps():
        if legend is None or gap not in legend.codes:
            counts.pop(f"{gap:g}", None)
    if not counts and not probed:
        raise InputError(f"{band.file}: the labels hold only nodata within the area. Correct `area` or `labels`.")
    if legend is None and any((as_code(value) or 0) > MAX_CODE or as_code(value) is None for value in counts):
        raise InputError(f"{band.file}: its values are not class codes from 0 to {MAX_CODE}. Give a `legend`.")
    return counts


def _joint_legend(found: Sequence[_Found]) -> Legend:
    """The first legend given; without one, every value found. Later legends add the classes that it lacks."""
    given = [source.legend for source in found if source.legend]
    entries = {entry.code: (entry.name, entry.color) for entry in given[0].classes} if given else {}
    extra: list[tuple[int | None, str, str]] = []
    for legend in given[1:]:
        extra += [(entry.code, entry.name, entry.color) for entry in legend.classes]
    if not given:
        values = {value for source in found for value in source.counts}
        extra = [
            (as_code(value), value, "") for value in sorted(values, key=lambda v: (as_code(v) is None, v.casefold(), v))
        ]
    for code, name, color in extra:
        if all(name.casefold() != known.casefold() for known, _ in entries.values()):
            if code is None or code in entries:
                code = max(entries, default=0) + 1
            entries[code] = (name, color)
    if len(entries) >= NO_CLASS:
        raise InputError(
            f"{found[0].file}: {len(entries)} classes are over the limit of {NO_CLASS - 1}. "
            "Check `field`, or give a `legend`."
        )
    return Legend.of((code, name, color) for code, (name, color) in entries.items())


def _positions(source: _Found, legend: Legend) -> dict[str, int]:
    """Where each of a source's values belongs in the run's legend."""
    own = source.legend or legend
    values = list(source.counts)
    if source.legend and not vectors.is_vector(source.entry.path):
        values = [str(code) for code in own.codes]
    positions = {}
    for value in values:
        position = own.position(value)
        if position is not None and own != legend:
            position = legend.position(own.classes[position].name)
        if position is not None:
            positions[value] = position
    return positions
