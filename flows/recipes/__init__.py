"""Recipes. Each module has `DEFAULTS`, which lie under the run file, and `wire`, which gives a tile's graph.

One may also have `adapt`, which checks a plan for what the recipe needs and may add to it.
"""

from types import ModuleType

from landloom.flows.recipes import auto, gfcc, gweld, modis, monthly, nlcd

RECIPES: dict[str, ModuleType] = {
    "auto": auto,
    "gweld": gweld,
    "monthly": monthly,
    "nlcd": nlcd,
    "gfcc": gfcc,
    "modis": modis,
}
