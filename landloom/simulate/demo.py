"""The inputs of `landloom demo`."""

import logging

import yaml

from landloom.core.errors import InputError, suggestion
from landloom.core.store import Store
from landloom.simulate.archive import simulate

log = logging.getLogger(__name__)


def demo_run_file(store: Store, recipe: str) -> str:
    """Simulate a recipe's inputs inside the store, unless they are there already."""
    if recipe != "auto":
        raise InputError(f"--recipe: there is no recipe '{recipe}'. {suggestion(recipe, ['auto'])}")
    folder = Store(store.path(f"simulated/{recipe}"))
    store.create()
    if "demo.yaml" not in folder.sizes(""):
        log.info("Simulating a Landsat archive in %s", folder.url)
        simulate(folder.url)
        run = yaml.safe_load(folder.read("run.yaml")) | {
            "name": "demo",
            "grid": {"tile_size": 160},
            "training": {"samples": 15_000},
        }
        folder.write("demo.yaml", yaml.safe_dump(run, sort_keys=False).encode())
    return folder.path("demo.yaml")
