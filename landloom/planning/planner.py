"""Making a plan. Every fault that can be found without mapping is found here, before any cluster starts."""

from collections.abc import Sequence
from dataclasses import replace

from landloom.errors import InputError
from landloom.geo import coordinates
from landloom.geo.tiles import Tile, ground_of
from landloom.io.files import File
from landloom.io.rasters import keep_open
from landloom.planning.layout import lay_out, search_area
from landloom.planning.unread import unread_notes
from landloom.recipes.plan import Plan, Scenes, usual_bands
from landloom.recipes.registry import RECIPES
from landloom.settings import builtin
from landloom.settings.legends import Legend
from landloom.settings.runfile import Labels, RunFile
from landloom.settings.years import JANUARY
from landloom.sources import seasons
from landloom.sources.ancillary import layers, modis_reflectance
from landloom.sources.imagery.plausibility import check_reflectance
from landloom.sources.imagery.quality import sees_cloud
from landloom.sources.imagery.scene import REFLECTIVE, Scene
from landloom.sources.inventory import Inventory, take_inventory
from landloom.sources.labels.joining import join_labels
from landloom.sources.labels.sources import LabelMap, LabelSource
from landloom.tasks.atmosphere import sixs
from landloom.tasks.masking.steps import needs_detection


def make_plan(run: RunFile, frozen: Inventory | None = None) -> tuple[Plan, Scenes]:
    """A checked plan and each tile's scenes. With `frozen`, the imagery is not searched for."""
    inventory, laid = _find_imagery(run, frozen)
    by_epoch: dict[int, dict[int, Scene]] = {epoch: {} for epoch in run.epochs}
    for tile, own in laid:
        for epoch, found in by_epoch.items():
            found.update((id(scene), scene) for scene in seasons.of_epoch(run, tile, own, epoch))
    _require_epochs(run, inventory, [epoch for epoch, found in by_epoch.items() if not found], bool(laid))
    used = {key: scene for found in by_epoch.values() for key, scene in found.items()}
    laid = [(tile, kept) for tile, own in laid if (kept := [scene for scene in own if id(scene) in used])]
    scenes = list(used.values())
    tiles = tuple(tile for tile, _ in laid)
    scenes_by_tile = {tile.id: own for tile, own in laid}
    bands = {epoch: usual_bands(list(found.values())) for epoch, found in by_epoch.items()}
    notes = _season_notes(run, laid)
    with keep_open():
        check_reflectance(scenes)
        legend, labels = join_labels(run.labels, ground_of(tiles), run.epochs, notes, calendar=run.calendar)
        notes += _kind_notes(legend)
        if run.reference:
            File(run.reference).stamped()  # only the report reads it
        _check_methods(run, labels, legend, scenes)
        notes += _imagery_notes(run, scenes)
        plan = Plan(
            run, legend, labels, tiles, bands, len(scenes), skipped=tuple(inventory.skipped), notes=tuple(notes)
        )
        plan = RECIPES[run.recipe].prepare(_with_ancillary(plan))
    return plan.with_notes(unread_notes(plan, scenes_by_tile)), scenes_by_tile


def _find_imagery(run: RunFile, frozen: Inventory | None) -> tuple[Inventory, list[tuple[Tile, list[Scene]]]]:
    """In the south a season may start in the year before. Where the tiles are is known only after a first search."""

    def search(years: set[int]) -> tuple[Inventory, list[tuple[Tile, list[Scene]]]]:
        inventory = frozen or take_inventory(run.imagery, years, search_area(run.grid, run.area), run.features.of_modis)
        return inventory, lay_out(run.grid, run.area, inventory.scenes)

    northern = seasons.calendar_years(run, run.epochs, [0.0])
    inventory, laid = search(northern)
    needed = seasons.calendar_years(run, run.epochs, [tile.lonlat[1] for tile, _ in laid] or [-90.0])
    return (inventory, laid) if frozen or needed <= northern else search(needed | northern)


def _with_ancillary(plan: Plan) -> Plan:
    run = plan.run
    ground = ground_of(plan.tiles)
    notes: list[str] = []
    for name, path in run.ancillary:
        if not path:
            continue
        if name == "nbar":
            southern = coordinates.centre(ground)[1] < 0
            plan = replace(plan, nadir=modis_reflectance.at_midsummer(modis_reflectance.find_scenes(path), southern))
        elif name == "modis_reflectance":
            plan = replace(plan, checks=tuple(modis_reflectance.find_scenes(path)))
        elif name == "prior":
            prior = layers.find_classes(Labels(path=path), plan.legend, run.epochs[0], ground, notes)
            plan = replace(plan, classed={name: prior})
        else:
            surface = layers.find_layer(path, f"ancillary.{name}", ground)
            if name == "cropland":
                surface = layers.in_percent(surface)
            plan = replace(plan, ancillary=plan.ancillary | {name: surface})
    if run.masking.polygons:
        plan = replace(plan, drawn=layers.find_drawn_masks(run.masking.polygons))
    return plan.with_notes(notes)


def _imagery_notes(run: RunFile, scenes: Sequence[Scene]) -> list[str]:
    notes = []
    bare = [scene.id for scene in scenes if not (sees_cloud(scene.flags) or needs_detection(scene, run.masking))]
    if bare and not run.features.of_modis:
        notes.append(
            f"{len(bare)} scene(s) have no quality layer, so cloud may remain in them; the first is {bare[0]}."
        )
    if len({scene.level == "digital" for scene in scenes}) > 1:
        notes.append("Top-of-atmosphere and surface reflectance are mixed. One kind alone gives a better map.")
    return notes


def _imagery(run: RunFile) -> str:
    return ", ".join(str(entry.path or entry.manifest) for entry in run.imagery)


def _require_epochs(run: RunFile, inventory: Inventory, empty: Sequence[int], any_tile: bool) -> None:
    """`empty` are the epochs of which no tile has a scene."""
    if not empty:
        return
    nowhere = [epoch for epoch in empty if not seasons.of_years(run, inventory.scenes, epoch)]
    if not nowhere and not any_tile:
        raise InputError(
            f"{_imagery(run)}: no scene meets the area. Check `area` ([west, south, east, north]) and `grid`."
        )
    if inventory.years:
        others = f"There are scenes from {', '.join(map(str, sorted(inventory.years)))}."
    elif inventory.skipped:
        others = f"No usable scene was found: {inventory.skipped[0].path}: {inventory.skipped[0].reason}."
    else:
        others = "No product that this recipe reads was found."
    where = "" if nowhere else " within the area"
    epochs = nowhere or empty
    if run.calendar != JANUARY:
        first, last = run.calendar.span(epochs[0])
        others = f"With this `year_start`, {epochs[0]} runs from {first} to {last}. {others}"
    raise InputError(
        f"{_imagery(run)}: no imagery{where} for the epoch {', '.join(map(str, epochs))}. {others} "
        "Correct `epochs`, or add imagery."
    )


def _kind_notes(legend: Legend) -> list[str]:
    guesses = [f"{entry.name}: {entry.kind}" for entry in legend.classes if entry.guessed]
    if not guesses:
        return []
    return [
        f"The kinds of the classes are guessed from their names ({'; '.join(guesses)}). "
        "To state them, give the legend a column `kind`."
    ]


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
    if (legend == builtin.TREECOVER) != RECIPES[run.recipe].maps_tree_cover:
        suited = " or ".join(f"`{name}`" for name, recipe in RECIPES.items() if recipe.maps_tree_cover)
        raise InputError(
            f"{path}: the recipe {suited} and the legend `treecover` need each other. Correct one of them."
        )
    needs_reflectance = run.training.method == "homogeneous" or RECIPES[run.recipe].maps_tree_cover
    if needs_reflectance and not any(name in REFLECTIVE for scene in scenes for name in scene.bands):
        raise InputError(
            f"{_imagery(run)}: it has only indices, and these methods need reflectance. Add bands, or use `auto`."
        )
    if run.features.atmosphere and any(scene.level == "digital" for scene in scenes) and not sixs.installed():
        raise InputError(
            f"{_imagery(run)}: surface reflectance from Level-1 scenes needs 6S. Install the extra `atmosphere`, "
            "or set features.atmosphere to false."
        )
