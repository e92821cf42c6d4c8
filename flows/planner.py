"""Making a plan. Every fault that can be found without mapping is found here, before any cluster starts."""

import os
from collections.abc import Sequence

import shapely

from landloom.core import builtin, geo
from landloom.core.errors import InputError
from landloom.core.files import File
from landloom.core.legends import Legend
from landloom.core.rasters import keep_open
from landloom.core.runfile import Labels, RunFile
from landloom.core.tiles import Tile
from landloom.flows import seasons
from landloom.flows.ancillary import CLASSED, drawn_masks, find_layers
from landloom.flows.plan import Plan, Scenes, usual_bands
from landloom.flows.recipes import RECIPES
from landloom.sources.inventory import Inventory, take_inventory
from landloom.sources.joining import join_labels
from landloom.sources.labels import LabelMap, LabelSource
from landloom.sources.layout import lay_out, search_area
from landloom.sources.maps import find_series
from landloom.sources.plausibility import check_reflectance
from landloom.sources.quality import sees_cloud
from landloom.sources.scene import Scene
from landloom.sources.vectors import is_vector
from landloom.tasks.atmosphere import sixs
from landloom.tasks.masking.steps import needs_detection


def make_plan(run: RunFile, frozen: Inventory | None = None) -> tuple[Plan, Scenes]:
    years = {year for epoch in run.epochs for year in seasons.years(run, epoch)}
    coarse = "modis" in run.features.methods
    inventory = frozen or take_inventory(run.imagery, years, search_area(run.grid, run.area), coarse)
    _require_epochs(run, inventory.scenes, inventory, "")
    laid = lay_out(run.grid, run.area, inventory.scenes)
    if not laid:
        raise InputError(
            f"{_imagery(run)}: no scene meets the area. Check `area` ([west, south, east, north]) and `grid`."
        )
    scenes = list({id(scene): scene for _, own in laid for scene in own}.values())
    _require_epochs(run, scenes, inventory, " within the area")
    tiles = tuple(tile for tile, _ in laid)
    ground = shapely.union_all([geo.footprint(tile.core_box) for tile in tiles])
    notes = _season_notes(run, laid)
    with keep_open():
        check_reflectance(scenes)
        legend, labels = join_labels(run.labels, ground, run.epochs, notes)
        if run.reference:
            File(run.reference).stamped()  # only the report reads it
        _check_methods(run, labels, legend, scenes)
        layers, classed, drawn = find_layers(run, ground), _classed(run, ground, legend, notes), drawn_masks(run)
    if bare := [
        scene.id for scene in scenes if not (coarse or sees_cloud(scene.flags) or needs_detection(scene, run.masking))
    ]:
        notes.append(
            f"{len(bare)} scene(s) have no quality layer, so cloud may remain in them; the first is {bare[0]}."
        )
    if len({scene.level == "digital" for scene in scenes}) > 1:
        notes.append("Top-of-atmosphere and surface reflectance are mixed. One kind alone gives a better map.")
    bands = {
        epoch: usual_bands([s for s in scenes if s.date.year in seasons.years(run, epoch)]) for epoch in run.epochs
    }
    plan = Plan(
        run, legend, labels, tiles, bands, len(scenes), layers.single, layers.yearly, layers.nadir, layers.checks,
        classed, drawn, tuple(inventory.skipped), tuple(notes),
    )  # fmt: skip
    return getattr(RECIPES[run.recipe], "adapt", lambda plan: plan)(plan), {tile.id: own for tile, own in laid}


def _imagery(run: RunFile) -> str:
    return ", ".join(str(entry.path or entry.manifest) for entry in run.imagery)


def _require_epochs(run: RunFile, scenes: Sequence[Scene], inventory: Inventory, where: str) -> None:
    imaged = {scene.date.year for scene in scenes}
    if empty := [epoch for epoch in run.epochs if not imaged & set(seasons.years(run, epoch))]:
        if inventory.years:
            others = f"There are scenes from {', '.join(map(str, sorted(inventory.years)))}."
        elif inventory.skipped:
            others = f"No usable scene was found: {inventory.skipped[0].path}: {inventory.skipped[0].reason}."
        else:
            others = "No product that this recipe reads was found."
        raise InputError(
            f"{_imagery(run)}: no imagery{where} for the epoch {', '.join(map(str, empty))}. {others} "
            "Correct `epochs`, or add imagery."
        )


def _season_notes(run: RunFile, laid: Sequence[tuple[Tile, Sequence[Scene]]]) -> list[str]:
    notes = []
    for epoch in run.epochs:
        if widened := [tile.id for tile, scenes in laid if seasons.select(run, tile, scenes, epoch)[1]]:
            notes.append(
                f"The season of {epoch} holds no image in {len(widened)} tile(s), such as {widened[0]}, "
                "and is widened there to the whole year."
            )
    return notes


def _check_methods(run: RunFile, labels: Sequence[LabelSource], legend: Legend, scenes: Sequence[Scene]) -> None:
    path = run.labels[0].path
    if run.training.method != "stratified" and not any(isinstance(each, LabelMap) for each in labels):
        raise InputError(
            f"{path}: `{run.training.method}` training needs a map. For sites, set training.method to stratified."
        )
    if (legend == builtin.TREECOVER) != (run.recipe == "gfcc"):
        raise InputError(f"{path}: the recipe `gfcc` and the legend `treecover` need each other. Correct one of them.")
    if run.features.atmosphere and any(scene.level == "digital" for scene in scenes) and not sixs.installed():
        raise InputError(
            f"{_imagery(run)}: surface reflectance from Level-1 scenes needs 6S. Install the extra `atmosphere`, "
            "or set features.atmosphere to false."
        )


def _classed(run: RunFile, ground: shapely.Geometry, legend: Legend, notes: list[str]) -> dict[str, LabelSource]:
    """The ancillary layers that hold classes."""
    found = {}
    for name in CLASSED:
        if path := getattr(run.ancillary, name):
            beside = f"{path.rpartition('.')[0]}.csv"
            crosswalk = (
                "nwi"
                if name == "nwi" and is_vector(path)
                else beside
                if name == "evt" and os.path.exists(beside)
                else None
            )
            year = run.epochs[0] if is_vector(path) or None in find_series(path).bands else None
            entry = Labels(path=path, year=year, crosswalk=crosswalk, field="attribute" if crosswalk == "nwi" else None)
            own = legend if name == "prior" else builtin.NLCD
            found[name] = join_labels([entry], ground, run.epochs[:1], notes, own)[1][0]
    return found
