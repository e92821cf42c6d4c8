"""The inputs of `landloom demo`."""

import logging

import yaml

from landloom.errors import InputError, suggestion
from landloom.planning.schema import relocated
from landloom.recipes.registry import RECIPES
from landloom.settings.documents import merged, normalised
from landloom.simulate.archive import simulate
from landloom.store.store import Store

log = logging.getLogger(__name__)


def demo_run_file(store: Store, recipe: str) -> str:
    """Simulate a recipe's inputs inside the store, unless they are there already."""
    if recipe not in RECIPES:
        raise InputError(f"--recipe: there is no recipe '{recipe}'. {suggestion(recipe, RECIPES)}")
    folder = store.within(f"simulated/{recipe}")
    demo = RECIPES[recipe].demo
    store.create()
    if "demo.yaml" not in folder.sizes(""):
        log.info("Simulating an archive in %s", folder.url)
        simulate(folder.address, **demo.simulation)
        run = normalised(merged(yaml.safe_load(folder.read("run.yaml")), demo.run_file))
        run = relocated(run) | {"name": "demo", "recipe": recipe, "store": "../.."}
        folder.write("demo.yaml", yaml.safe_dump(run, sort_keys=False).encode())
    return folder.address_of("demo.yaml")
