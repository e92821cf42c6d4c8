"""Jin et al. 2019: the method of NLCD 2016, for any series of epochs."""

from dataclasses import replace
from typing import Any

from landloom.core.builtin import NLCD
from landloom.core.errors import InputError
from landloom.flows.plan import Plan
from landloom.flows.wiring.chain import national_land_cover
from landloom.tasks.nlcd import themes

DEFAULTS: dict[str, Any] = {
    "grid": {"name": "native", "crs": "albers"},
    "masking": {"buffer": 3, "two_date": True},
    "filling": {"method": "ssg"},
    "features": {"methods": ["image"], "season": [1, 12]},
    "training": {"percent": 2.0},
    "classification": {"rounds": 30, "prior": 0, "smooth": False},
    "postprocessing": {"mmu": 5},
}

_NEEDING = {
    "dem": "terrain features, and the slope test of water",
    "imperviousness": "developed classes from imperviousness (those of the labels are adopted)",
    "cdl": "the Cropland Data Layer's test of agriculture",
    "cultivated": "the cultivated years' tests of crops and wetland",
    "nwi": "NWI's part in wetland potential",
    "hydric": "hydric soil's part in wetland potential",
    "vct": "disturbances before the first epoch",
    "mtbs": "fire recovery",
    "evt": "the climax class of burnt rangeland",
    "zones": "recovery rates and regional rules by zone",
}

wire = national_land_cover


def adapt(plan: Plan) -> Plan:
    """Put the labels in NLCD's classes, and say which rules are left out."""
    run, codes, notes = plan.run, themes.by_name(plan.legend), list(plan.notes)
    if lost := [entry.name for position, entry in enumerate(plan.legend.classes) if position not in codes]:
        raise InputError(
            f"{run.labels[0].path}: the recipe `nlcd` cannot tell which of NLCD's classes '{lost[0]}' is. "
            "Give the labels `legend: nlcd` and a `crosswalk`."
        )
    if not all({"green", "red", "nir"} <= set(bands) for bands in plan.bands.values()):
        raise InputError(f"{run.name}: the recipe `nlcd` needs green, red and nir bands. Add them, or use `auto`.")
    if run.filling.method not in ("ssg", "difference") or run.change.method == "none":
        raise InputError(
            f"{run.name}: the recipe `nlcd` needs filling.method ssg or difference, and change.method miica."
        )
    if strays := sorted(set(run.training.anchors) - set(run.epochs)):
        raise InputError(f"{run.name}: training.anchors has {strays[0]}, which is not an epoch. Correct it.")
    for rule in run.postprocessing.rules:
        if strays := sorted({*rule.classes, rule.to, *rule.after} - set(themes.LEGEND.codes)):
            raise InputError(
                f"{run.name}: the rule '{rule.name}' has {strays[0]}, which is not an NLCD code. Correct it."
            )
        if rule.zone is not None and not run.ancillary.zones:
            notes.append(f"Without `ancillary.zones`, the rule '{rule.name}' applies nowhere.")
    if plan.legend != NLCD:
        taken = (f"{entry.name} as {NLCD.name(codes[n])}" for n, entry in enumerate(plan.legend.classes))
        notes.append(f"The labels are mapped in NLCD's classes: {'; '.join(taken)}.")
    notes += [
        f"Left out, for want of `ancillary.{name}`: {what}."
        for name, what in _NEEDING.items()
        if not getattr(run.ancillary, name)
    ]

    def recoded(source: Any) -> Any:
        return replace(
            source, positions=tuple((value, int(themes.POSITIONS[codes[n]])) for value, n in source.positions)
        )

    return replace(plan, legend=themes.LEGEND, labels=tuple(map(recoded, plan.labels)), notes=tuple(notes))
