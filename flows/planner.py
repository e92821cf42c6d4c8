"""Making a plan. Every fault that can be found without mapping is found here, before any cluster starts."""

from collections.abc import Sequence

import shapely

from landloom.core import geo
from landloom.core.errors import InputError
from landloom.core.files import File
from landloom.core.rasters import keep_open
from landloom.core.runfile import RunFile
from landloom.core.surfaces import Surface
from landloom.core.tiles import Tile
from landloom.flows import seasons
from landloom.flows.plan import Plan, Scenes, usual_bands
from landloom.sources.inventory import Inventory, take_inventory
from landloom.sources.joining import join_labels
from landloom.sources.layout import lay_out, search_area
from landloom.sources.maps import find_surface
from landloom.sources.plausibility import check_reflectance
from landloom.sources.quality import sees_cloud
from landloom.sources.scene import Scene
from landloom.tasks.masking.steps import needs_detection


def make_plan(run: RunFile, frozen: Inventory | None = None) -> tuple[Plan, Scenes]:
    years = {year for epoch in run.epochs for year in seasons.years(run, epoch)}
    inventory = frozen or take_inventory(run.imagery, years, search_area(run.grid, run.area))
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
        ancillary = {name: _layer(name, path, ground) for name, path in run.ancillary if path}
    if bare := [scene.id for scene in scenes if not (sees_cloud(scene.flags) or needs_detection(scene, run.masking))]:
        notes.append(
            f"{len(bare)} scene(s) have no quality layer, so cloud may remain in them; the first is {bare[0]}."
        )
    if len({scene.level == "digital" for scene in scenes}) > 1:
        notes.append("Top-of-atmosphere and surface reflectance are mixed. One kind alone gives a better map.")
    bands = {
        epoch: usual_bands([s for s in scenes if s.date.year in seasons.years(run, epoch)]) for epoch in run.epochs
    }
    plan = Plan(run, legend, labels, tiles, bands, len(scenes), ancillary, tuple(inventory.skipped), tuple(notes))
    return plan, {tile.id: own for tile, own in laid}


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
            others = "No Landsat product was found."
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


def _layer(name: str, path: str, ground: shapely.Geometry) -> Surface:
    surface = find_surface(path)
    if not geo.footprint(surface.grid).intersects(ground):
        raise InputError(f"{surface}: it lies outside the area. Check its CRS, or remove `ancillary.{name}`.")
    return surface
