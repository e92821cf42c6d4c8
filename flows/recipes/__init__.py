"""Recipes. Each module has `DEFAULTS`, which lie under the run file, and `wire`, which gives a tile's graph."""

from types import ModuleType

from landloom.flows.recipes import auto

RECIPES: dict[str, ModuleType] = {"auto": auto}
