"""Assessing a map against reference points."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import shapely

from landloom.errors import InputError, MissingFileError
from landloom.geo import coordinates
from landloom.io import numbers
from landloom.io.files import File, resolve
from landloom.io.text import fold
from landloom.settings.legends import as_code
from landloom.sources.labels import vectors
from landloom.tasks.assessment.accuracy import Assessment, ContinuousAssessment, assess_classes, assess_quantity
from landloom.tasks.assessment.estimators import Design, numbered, stratified
from landloom.tasks.assessment.sample_files import DESIGN, read_design
from landloom.tasks.assessment.sampling import design_of
from landloom.tasks.assessment.subjects import MapLayer
from landloom.tasks.assessment.tabular import coverage_notes, speller

_LABELS = ("reference", "primary", "class", "label", "landcover", "value")
_ANSWERS = dict.fromkeys(("change", "changed", "yes", "true", "1"), "change")
_ANSWERS |= dict.fromkeys(("nochange", "unchanged", "stable", "no", "false", "0"), "no change")


@dataclass(frozen=True)
class Reference:
    file: File
    crs: str
    points: np.ndarray
    """(2, points)."""
    labels: np.ndarray
    columns: dict[str, np.ndarray]
    """By folded name."""

    def take(self, which: np.ndarray) -> "Reference":
        columns = {name: values[which] for name, values in self.columns.items()}
        return Reference(self.file, self.crs, self.points[:, which], self.labels[which], columns)


def read_reference(path: str, field: str | None = None, crs: str | None = None) -> Reference:
    """Points, or polygons by a point within each."""
    features = vectors.read_features(File(path).stamped(), None, crs)
    labels = np.array(features.column(field, _LABELS))
    columns = {fold(name): np.array(values) for name, values in features.columns.items()}
    points = shapely.get_coordinates(shapely.point_on_surface(features.shapes)).T
    return Reference(features.file, features.crs, points, labels, columns)


def _design_beside(reference: Reference) -> File | None:
    try:
        return File(resolve(DESIGN, reference.file.folder)).stamped() if "plotid" in reference.columns else None
    except MissingFileError:
        return None


def _drawn(reference: Reference, file: File, notes: list[str]) -> tuple[Design, float]:
    """The design that `landloom sample` recorded, and the hectares that it covers."""
    planned = read_design(file)
    plots = [as_code(plot) for plot in reference.columns.get("plotid", ())]
    if not plots or not set(plots) <= set(planned) or len(set(plots)) < len(plots):
        raise InputError(
            f"{reference.file}: its `plotid` values must each name one plot of {file}, once. Correct them."
        )
    units = [planned[plot] for plot in plots if plot is not None]
    lon, lat = coordinates.transform(reference.crs, coordinates.LONLAT, *reference.points)
    if np.median(np.hypot(lon - [unit.lon for unit in units], lat - [unit.lat for unit in units])) > 1e-3:
        raise InputError(f"{reference.file}: its plots are not where {file} has them. Give this sample's own --design.")
    if len(units) < len(planned):
        notes.append(
            f"{len(planned) - len(units)} of {len(planned)} plots are missing; the rest of each stratum stand in."
        )
    sizes = {f"{unit.tile} {unit.stratum}".strip(): unit.stratum_ha for unit in planned.values()}
    strata = [f"{unit.tile} {unit.stratum}".strip() for unit in units]
    notes += coverage_notes(strata, sizes)
    return design_of(units, list(planned.values())), units[0].map_ha * sum(sizes[name] for name in set(strata)) / sum(
        sizes.values()
    )


def _usable(subject: MapLayer, reference: Reference, notes: list[str]) -> tuple[Reference, np.ndarray, np.ndarray]:
    """The points that are labelled and on the map, with the map's values and its pixels' hectares."""
    if subject.year and "year" in reference.columns:
        reference = reference.take(np.array([as_code(year) == subject.year for year in reference.columns["year"]]))
    values, sizes = subject.at(reference.crs, *reference.points)
    blank = reference.labels == ""
    off = np.isnan(values)
    if (blank | off).all():
        swapped = len(off) and off.all() and not np.isnan(subject.at(reference.crs, *reference.points[::-1])[0]).all()
        mend = "Longitude and latitude seem to be swapped." if swapped else "Check its labels, CRS and `year`."
        raise InputError(f"{reference.file}: no labelled point lies on {subject.name}. {mend}")
    x, y = reference.points
    inside = ~np.isnan(subject.at(reference.crs, x, y, lambda window: np.zeros(window.shape))[0])
    fates = {"have no label": blank, "are off the map": ~inside & ~blank}
    fates[f"lie where the map has no data{subject.gaps}"] = off & inside & ~blank
    for what, which in fates.items():
        if count := which.sum():
            notes.append(f"{count} point(s) {what}, and are left out.")
    kept = ~(blank | off)
    return reference.take(kept), values[kept], sizes[kept]


def assess_map(
    subject: MapLayer, reference: Reference, design_file: File | None, change: bool
) -> Assessment | ContinuousAssessment:
    """With `change`, any value but 0 is change, as is any pixel that the subject knows to have changed."""
    notes = list(subject.notes)
    reference, values, sizes = _usable(subject, reference, notes)
    mapped_areas = {} if subject.continuous else subject.areas()
    if 0 in mapped_areas and not (change or subject.legend or subject.gaps):
        share = mapped_areas[0] / sum(mapped_areas.values())
        notes.append(
            f"0 is taken as a class, on {share:.0%} of the map. If it is no data, tag it so or give a --legend."
        )
    if design_file := design_file or _design_beside(reference):
        design, hectares = _drawn(reference, design_file, notes)
    elif subject.continuous or {"site", "cluster"} & reference.columns.keys():
        sites = reference.columns.get("site", reference.columns.get("cluster"))
        design = Design(sizes, np.zeros(len(sizes), int), clusters=None if sites is None else numbered(sites))
        hectares = sum(mapped_areas.values())
        notes.append("No design was given, so the points or their sites are taken as a simple random sample.")
    else:
        design = stratified(values, np.array([mapped_areas[int(value)] for value in values]), sizes)
        hectares = sum(mapped_areas[int(value)] for value in set(values))
        notes.append("No design was given, so the points are taken as random within each class of the map.")
        notes += coverage_notes(
            map(subject.label, values), {subject.label(v): area for v, area in mapped_areas.items()}
        )
    if subject.continuous:
        return replace(assess_quantity(design, values, _numbers(reference)), notes=notes)
    alternate = reference.columns.get("alternate", np.array([]))
    if change:
        x, y = reference.points
        flags = subject.at(reference.crs, x, y, subject.changed)[0] if subject.changed else values
        names = ["no change", "change"]
        mapped = np.where(flags > 0, "change", "no change").tolist()
        truth, other = ([_answer(reference, label) for label in side] for side in (reference.labels, alternate))
    else:
        names = [subject.label(value) for value in mapped_areas]
        mapped = [subject.label(value) for value in values]
        spell = speller(names)
        legend = subject.legend

        def named(label: str) -> str:
            position = legend.position(label) if legend and label else None
            return legend.classes[position].name if legend and position is not None else spell(label)

        truth, other = ([named(label) for label in side.tolist()] for side in (reference.labels, alternate))
        if not set(truth) & set(names):
            raise InputError(
                f"{reference.file}: none of its labels ({', '.join(sorted(set(truth))[:8])}) is a class of the map "
                f"({', '.join(names[:8])}). Check --field, or give the map a --legend."
            )
        notes += [
            f"{count} point(s) are '{name}', which the map lacks."
            for name, count in Counter(truth).items()
            if name not in names
        ]
    return replace(assess_classes(design, mapped, truth, other, names, hectares), notes=notes)


def _answer(reference: Reference, label: str) -> str:
    if label and fold(label) not in _ANSWERS:
        raise InputError(f"{reference.file}: '{label}' does not say whether there was change. Write yes or no.")
    return _ANSWERS.get(fold(label), "")


def _numbers(reference: Reference) -> np.ndarray:
    cells = [label.rstrip(" %") for label in reference.labels.tolist()]
    mark = numbers.decimal_mark(cells)
    try:
        values = np.array([numbers.read_number(cell, mark) for cell in cells])
    except numbers.AmbiguousError as error:
        raise InputError(f"{reference.file}: the reference value {error}. Write it as one of those.") from None
    if np.isnan(values).any():
        bad = cells[int(np.isnan(values).argmax())]
        raise InputError(f"{reference.file}: a reference value is not a number ('{bad}'). Check --field.")
    return values
