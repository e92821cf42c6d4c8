"""The list of recipes."""

from landloom.recipes import auto, gfcc, gweld, modis, monthly, nlcd
from landloom.recipes.recipe import Recipe

RECIPES: dict[str, Recipe] = {module.RECIPE.name: module.RECIPE for module in (auto, gweld, monthly, nlcd, gfcc, modis)}
