"""The commands for accuracy and area: sample, assess and report."""

import shlex
from typing import TYPE_CHECKING, Annotated

import typer

from landloom.cli import common as cli
from landloom.cli.common import app

if TYPE_CHECKING:
    from landloom.tasks.assessment.accuracy import Assessment
    from landloom.tasks.assessment.estimators import Estimate

Layer = Annotated[str | None, typer.Option(help="The store's layer; by default its main map.")]
Legend = Annotated[str | None, typer.Option(help="Class names for a raster: a built-in legend or a CSV.")]
Since = Annotated[str | None, typer.Option(help="An earlier raster, against which change is found.")]
Reference = Annotated[str | None, typer.Option(help="Interpreted points: CSV, GeoPackage, Shapefile or GeoJSON.")]
Design = Annotated[str | None, typer.Option(help="The sample's design.csv; by default the one beside the points.")]
Field = Annotated[str | None, typer.Option(help="The column with the reference label.")]


@app.command()
def sample(
    source: Annotated[str, typer.Argument(metavar="MAP", help="A store or a raster.")],
    out: Annotated[str, typer.Option("--out", "-o", help="The folder to write.")] = "sample",
    layer: Layer = None,
    epoch: cli.Epoch = None,
    legend: Legend = None,
    since: Since = None,
    target_se: Annotated[float, typer.Option(help="The standard error of overall accuracy to aim for.")] = 0.01,
    accuracy: Annotated[float, typer.Option(help="The user's accuracy to expect.")] = 0.8,
    size: Annotated[int | None, typer.Option(help="The number of points, in place of a target.")] = None,
    floor: Annotated[int, typer.Option(help="The fewest points in a stratum.")] = 50,
    tiles: Annotated[int | None, typer.Option(help="Draw so many tiles first, and points within them.")] = None,
    tile_size: Annotated[int | None, typer.Option(help="Pixels along a side of those tiles.")] = None,
    seed: Annotated[int, typer.Option(help="Seed of the draw.")] = 0,
    uncertain: Annotated[int | None, typer.Option(help="Choose so many places to label for training, instead.")] = None,
    reference: Annotated[str | None, typer.Option(help="With --uncertain: reference points to stay clear of.")] = None,
) -> None:
    """Draw points for interpreters."""
    from landloom.api import assessing

    drawn = assessing.sample(
        source, out, layer=layer, epoch=epoch, legend=legend, since=since, target_se=target_se, accuracy=accuracy,
        size=size, floor=floor, tiles=tiles, tile_size=tile_size, seed=seed, uncertain=uncertain, reference=reference,
    )  # fmt: skip
    for name, count in drawn.strata.items():
        print(f"{count:>6}  {name}")
    view = shlex.join(["landloom", "view", source, "--sample", drawn.folder])
    if uncertain:
        print(f"{drawn.size} places in {drawn.folder}. To label them: {view} --labels labels.geojson")
        return
    print(f"{drawn.size} points in {drawn.folder}. Interpreters get points.csv or points.gpkg, never design.csv.")
    if not assessing.is_raster(source):
        print(f"To interpret them here: {view}")


def _margin(value: "Estimate", factor: float, spec: str) -> str:
    return "-" if value.estimate is None else f"{value.estimate:{spec}} ± {factor * (value.se or 0):{spec}}"


def _print_classes(result: "Assessment") -> None:
    factor = result.interval_factor
    width = max(map(len, ["class", *result.classes]))
    for what, each in (
        ("", result),
        (" with alternate labels", result.with_alternate),
        (" at Level I", result.level_1),
    ):
        if each:
            kappa = "" if each.kappa is None else f", kappa {each.kappa:.4f}"
            print(f"Overall accuracy{what}: {_margin(each.overall_accuracy, factor, '.4f')}{kappa}")
    print(f"{result.samples} samples; margins are 95 % intervals.\n")
    print(f"{'class':<{width}}" + "".join(f"{name:>22}" for name in ("user's", "producer's", "area share", "hectares")))
    for name, row in result.classes.items():
        shares = (
            _margin(value, factor, ".4f") for value in (row.users_accuracy, row.producers_accuracy, row.area_share)
        )
        print(f"{name:<{width}}" + "".join(f"{text:>22}" for text in (*shares, _margin(row.area_ha, factor, ",.0f"))))
    print("\nConfusion matrix: the map in rows, and the reference in columns in the same order.")
    for name, counts in zip(result.classes, result.counts):
        print(f"{name:<{width}}" + "".join(f"{count:>8}" for count in counts))


@app.command()
def assess(
    source: Annotated[str | None, typer.Argument(metavar="[MAP]", help="A store or a raster.")] = None,
    reference: Reference = None,
    design: Design = None,
    field: Field = None,
    crs: Annotated[str | None, typer.Option(help="The CRS of a CSV's x and y.")] = None,
    layer: Layer = None,
    epoch: cli.Epoch = None,
    legend: Legend = None,
    since: Since = None,
    change: Annotated[bool, typer.Option("--change", help="Assess change against no change.")] = False,
    continuous: Annotated[bool, typer.Option("--continuous", help="The map is of a quantity.")] = False,
    samples: Annotated[str | None, typer.Option(help="Without a map: a CSV of map,reference[,stratum].")] = None,
    strata: Annotated[str | None, typer.Option(help="Without a map: a CSV of stratum,pixels.")] = None,
    pixel_size: Annotated[float, typer.Option(help="Without a map: metres along a pixel's side.")] = 30.0,
    json: cli.Json = False,
) -> None:
    """Estimate accuracy and area, with standard errors."""
    from landloom.api import assessing

    result = assessing.assess(
        source, reference, design=design, field=field, crs=crs, layer=layer, epoch=epoch, legend=legend, since=since,
        change=change, continuous=continuous, samples=samples, strata=strata, pixel_size=pixel_size,
    )  # fmt: skip
    if json:
        cli.print_json(result)
        return
    if isinstance(result, assessing.Assessment):
        _print_classes(result)
    else:
        for name, value in (("MBE", result.mbe), ("MAE", result.mae), ("RMSE", result.rmse)):
            print(f"{name:<5} {_margin(value, 1.96, '.3f')}")
        print(f"RMSE is {result.rmse_systematic:.3f} systematic and {result.rmse_unsystematic:.3f} unsystematic.")
    for note in result.notes:
        print(f"Note: {note}")


@app.command()
def report(
    store: cli.StoreArgument,
    out: Annotated[
        str | None, typer.Option("--out", "-o", help="Write it here, with its tables in a folder beside it.")
    ] = None,
    reference: Reference = None,
    design: Design = None,
    field: Field = None,
    epoch: Annotated[int | None, typer.Option(help="The year of the reference points; by default the latest.")] = None,
) -> None:
    """Write the HTML report, and its tables as CSV."""
    from landloom.api import assessing

    print(assessing.report(store, out, reference=reference, design=design, field=field, epoch=epoch))
