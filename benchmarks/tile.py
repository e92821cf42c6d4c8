"""One full-size tile from files to COG: 21 simulated observations, 39 metrics, and 960 trees of 31 leaves."""

import tempfile
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import rasterio

from benchmarks.archive import FULL, archive, run_file
from benchmarks.common import seconds, table
from benchmarks.kernels import model_text
from landloom.geo.gdal import gdal_settings
from landloom.planning.loading import load_run
from landloom.planning.planner import make_plan
from landloom.recipes.wiring.features import YEAR
from landloom.recipes.wiring.imagery import Imagery
from landloom.settings.builtin import IGBP
from landloom.store.jobs import Job
from landloom.store.references import Info
from landloom.store.steps import method, ordered
from landloom.store.store import Store
from landloom.store.work import Work
from landloom.tasks.classification.steps import classify
from landloom.tasks.postprocessing.steps import CONFIDENCE, landcover_style, postprocess
from landloom.tasks.publishing.products import Product, publish

_LAYERS = ("SR_B3", "SR_B4", "SR_B5", "SR_B6", "SR_B7", "QA_PIXEL")
_PAIRS = ((2, 1), (3, 0), (3, 1), (3, 2), (4, 0), (4, 1), (4, 2), (4, 3))


@method("classification", version=1)
def given_model(work: Work, *, names: tuple[str, ...]) -> Info:
    work.put("model.txt", model_text().encode())
    return {"learner": "lightgbm", "classes": list(range(16)), "features": list(names)}


def ours(side: int) -> Counter[str]:
    """Seconds by step, for the steps of the recipe `gweld` that follow from the imagery and the model."""
    with tempfile.TemporaryDirectory() as folder:
        plan, scenes = make_plan(load_run(run_file("gweld", side=side), {"features.nbar": False}, folder))
        tile, store = plan.tiles[0], Store(folder)
        imagery = Imagery(plan, tile, scenes[tile.id])
        model = given_model(names=tuple(f"{YEAR}.{name}" for name in imagery.summaries(2015)[0][YEAR].names))
        series = (classify(box=tile.box, stack=imagery.stack(2015), model=model)["probabilities"],)
        maps = postprocess(
            box=tile.box, epochs=(2015,), series=series, changes=(), filled=(), overlays=(), earlier=None, legend=IGBP,
            second=False, settings=plan.run.postprocessing,
        )  # fmt: skip
        products = (
            Product("landcover", maps["landcover"], landcover_style(IGBP)),
            Product("confidence", maps["confidence"], CONFIDENCE),
        )
        steps = ordered([publish(tile=tile, epoch=2015, products=products, image=None)])
        return Counter({step.label: seconds(Job(store, step, plan.run.block_size).run) for step in steps})


def _files(side: int) -> list[list[Path]]:
    return [sorted((archive(side) / "scenes-21").glob(f"*_{layer}.TIF")) for layer in _LAYERS]


def decoding(side: int) -> None:
    for path in (path for paths in _files(side) for path in paths):
        with gdal_settings(), rasterio.open(path) as dataset:
            dataset.read(1)


def plain_script(side: int) -> float:
    """Seconds for the whole tile, from those for one block of 512 × 512."""
    import fastnanquantile
    import lightgbm

    booster = lightgbm.Booster(model_str=model_text())

    def block(size: int) -> None:
        with gdal_settings(), ExitStack() as stack, tempfile.TemporaryDirectory() as folder:
            sources = [[stack.enter_context(rasterio.open(path)) for path in paths] for paths in _files(side)]
            *stored, qa = np.array(
                [[source.read(1, window=((0, size), (0, size))) for source in own] for own in sources]
            )
            bands = np.where(qa & 0b111111 == 0, np.array(stored, np.float32) * 0.275 - 2000, np.float32(np.nan))
            variables = [*bands, *(10_000 * (bands[a] - bands[b]) / (bands[a] + bands[b]) for a, b in _PAIRS)]
            metrics = np.concatenate([fastnanquantile.nanquantile(each, [0.2, 0.5, 0.8], axis=0) for each in variables])
            chances = booster.predict(metrics.reshape(39, -1).T, num_threads=1)
            place = {"crs": sources[0][0].crs, "transform": sources[0][0].transform}
            with rasterio.open(f"{folder}/map.tif", "w", "COG", size, size, 2, dtype="uint8", **place) as out:
                out.write(
                    np.array([chances.argmax(axis=1), 100 * chances.max(axis=1)], np.uint8).reshape(2, size, size)
                )

    block(16)  # compiles
    return seconds(lambda: block(512)) * side**2 / 512**2


def main(side: int = FULL) -> None:
    model_text()
    ours(512)  # compiles
    steps = ours(side)
    total = steps.total()
    plain = plain_script(side)
    decoded = seconds(lambda: decoding(side))
    rows = [
        [
            "Landloom",
            f"{total:.0f}",
            ", ".join(f"{name} {time:.0f}" for name, time in steps.items() if time >= 0.5),
            "",
        ],
        ["A plain script", f"{plain:.0f}", f"{plain / total:.1f} × ours", "15 ×"],
        ["Only decoding the input", f"{decoded:.0f}", f"ours is {total / decoded:.1f} ×", "at most 4 ×"],
        ["12 billion pixels, projected", "", f"{12e9 / side**2 * total / 3600:.1f} core-hours", "15"],
    ]
    table(f"A tile of {side} × {side}, on one core", ["Work", "Seconds", "", "Target"], rows)
