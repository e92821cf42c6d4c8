"""The inputs of `landloom demo`."""

import logging
from typing import Any

import yaml

from landloom.core.errors import InputError, suggestion
from landloom.core.store import Store
from landloom.simulate.archive import simulate

log = logging.getLogger(__name__)

_NLCD_EPOCHS = [2001, 2004, 2006, 2008, 2011, 2013, 2016]
# For each recipe: what to simulate, and what to add to its run file.
DEMOS: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "auto": ({"size": 224}, {"grid": {"tile_size": 128}, "training": {"samples": 10_000}}),
    "gweld": ({"size": 448, "years": [2010]}, {"classification": {"trees": 150}}),
    "monthly": ({"size": 448, "years": [2010], "scenes_per_year": 7}, {"grid": "custom"}),
    "nlcd": (  # imagery for an eighth epoch awaits `landloom update`
        {"years": [*_NLCD_EPOCHS, 2019], "scenes_per_year": 7, "cloudiness": 0.12},
        {"epochs": _NLCD_EPOCHS, "grid": "custom", "training": {"class_floor": 1000}},
    ),
    "gfcc": ({"size": 320, "years": [1990, 2000, 2005], "cloudiness": 0.1}, {"grid": "custom"}),
    "modis": ({"size": 576, "years": [2008, 2009, 2010, 2011]}, {}),
}


def demo_run_file(store: Store, recipe: str) -> str:
    """Simulate a recipe's inputs inside the store, unless they are there already."""
    if recipe not in DEMOS:
        raise InputError(f"--recipe: there is no recipe '{recipe}'. {suggestion(recipe, DEMOS)}")
    folder = Store(store.path(f"simulated/{recipe}"))
    store.create()
    if "demo.yaml" not in folder.sizes(""):
        log.info("Simulating an archive in %s", folder.url)
        simulate(folder.url, recipe=recipe, **DEMOS[recipe][0])
        run = yaml.safe_load(folder.read("run.yaml")) | {"name": "demo", "store": "../.."} | DEMOS[recipe][1]
        folder.write("demo.yaml", yaml.safe_dump(run, sort_keys=False).encode())
    return folder.path("demo.yaml")
