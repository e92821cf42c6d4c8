"""The commands that operate a cluster run."""

import shlex
import sys
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

import landloom
from landloom.cli import common as cli
from landloom.cli.common import app
from landloom.cli.mapping import conclude

if TYPE_CHECKING:
    from landloom.api.results import Cleaning, ReleaseSummary

OptionalRunFile = Annotated[str | None, typer.Argument(metavar="[RUN]", help="A run file.")]


@app.command()
def retry(store: cli.StoreArgument, cluster: cli.Cluster = None) -> None:
    """Finish the tiles that failed."""
    conclude(landloom.retry(store, cluster=cluster))


@app.command()
def update(
    run_file: cli.RunFile,
    store: cli.StoreOption = None,
    cluster: cli.Cluster = None,
    epoch: Annotated[int | None, typer.Option(help="Add this year, complete or not.")] = None,
    overrides: cli.Overrides = None,
    revise: Annotated[bool, typer.Option("--revise", help="Map the published epochs again too.")] = False,
) -> None:
    """Add the epochs whose imagery has become complete, and leave the published ones as they are."""
    result = landloom.update(
        run_file, store=store, cluster=cluster, epoch=epoch, overrides=cli.parsed(overrides), revise=revise
    )
    print(result.message)
    if result.epochs or revise:
        conclude(result.status)


@app.command()
def releases(
    store: cli.StoreArgument,
    make_current: Annotated[int | None, typer.Option(metavar="N", help="Make this release the current one.")] = None,
    drop: Annotated[int | None, typer.Option(metavar="N", help="Give this release up for good.")] = None,
    json: cli.Json = False,
) -> None:
    """List a store's releases, choose the current one, or drop one."""
    found = landloom.releases(store, make_current=make_current, drop=drop)
    if json:
        cli.print_json([asdict(release) for release in found])
        return
    for release in found:
        print(f"{release.number:>4} {'current' if release.current else '':<8} {_described(release)}")
    if not found:
        print("Nothing has been published yet.")
    if drop is not None:
        print(f"Release {drop} is dropped. `landloom clean` removes the maps that no other release has.")


def _described(release: "ReleaseSummary") -> str:
    if release.damaged:
        return "its record is damaged"
    tiles = f"{release.tiles} tile(s)"
    for word, names in (("stale", release.stale), ("missing", release.missing)):
        tiles += f", {len(names)} {word}" if names else ""
    return f"{release.created}  Landloom {release.software}  {tiles}; {', '.join(map(str, release.epochs))}"


@app.command()
def submit(
    run_file: cli.RunFile,
    store: cli.StoreOption = None,
    cluster: cli.Cluster = None,
    tiles: cli.Tiles = None,
    overrides: cli.Overrides = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Print the job scripts, and submit nothing.")] = False,
) -> None:
    """Put a run's driver in the batch queue."""
    job = landloom.submit(
        run_file, store=store, cluster=cluster, tiles=cli.names(tiles), overrides=cli.parsed(overrides), dry_run=dry_run
    )
    if dry_run:
        print(f"# The driver's job\n{job.driver_script}\n# Each worker's job\n{job.worker_script}")
    else:
        print(f"Submitted job {job.id}. Its log will be {job.log}")
        print(f"Follow it with: landloom status {shlex.quote(job.store)}")


@app.command()
def cancel(store: cli.StoreArgument) -> None:
    """Stop a run, and cancel its jobs."""
    result = landloom.cancel(store)
    print(f"No driver is at work on {result.store}, and none is queued. What was finished is kept.")
    if result.next_command:
        print(f"To go on: {result.next_command}")


@app.command()
def serve(
    run_file: OptionalRunFile = None,
    store: cli.StoreOption = None,
    cluster: cli.Cluster = None,
    cron: Annotated[str | None, typer.Option(help="When to update RUN, in UTC, such as '0 3 1 * *'.")] = None,
    limit: Annotated[int, typer.Option(help="Most runs and retries at once; each takes about 0.4 GB.")] = 16,
) -> None:
    """Serve the run, tile and update deployments."""
    landloom.serve(run_file, store=store, cluster=cluster, cron=cron, limit=limit)


@app.command()
def doctor(
    run_file: Annotated[str | None, typer.Argument(metavar="[RUN or STORE]", help="A run file, or a store.")] = None,
    store: cli.StoreOption = None,
    cluster: cli.Cluster = None,
    wait: Annotated[float, typer.Option(help="Seconds to wait for a worker.")] = 300,
    verify: Annotated[bool, typer.Option("--verify", help="Read a whole store, and find what is damaged.")] = False,
) -> None:
    """Check the scheduler, the store and Prefect, from a worker too."""
    findings = landloom.doctor(run_file, store=store, cluster=cluster, wait=wait, verify=verify)
    for finding in findings:
        print(f"{'ok' if finding.ok else 'FAILED':<7} {finding.name}: {finding.detail}")
    if not all(finding.ok for finding in findings):
        raise typer.Exit(1)


@app.command()
def clean(
    store: cli.StoreArgument,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Remove without asking.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show what would be removed.")] = False,
    intermediates: Annotated[
        bool, typer.Option("--intermediates", help="Also remove what finished tiles were made from.")
    ] = False,
) -> None:
    """Show what no release needs, and remove it."""

    def confirm(found: "Cleaning") -> bool:
        for name, kind in found.kinds.items():
            print(f"{name:<14} {kind['artifacts']:>7} artifact(s) {kind['bytes'] / 1e6:>12,.1f} MB", flush=True)
        return not dry_run and (yes or (sys.stdin.isatty() and typer.confirm("Remove these?", err=True)))

    result = landloom.clean(store, intermediates=intermediates, confirm=confirm)
    if result.busy:
        print("A job is at work on this store, so nothing was removed. Try again when it has ended.")
    elif result.removed:
        print(f"Removed {result.bytes / 1e6:,.1f} MB.")
    else:
        print(
            f"Would remove {result.bytes / 1e6:,.1f} MB; add --yes to do so." if result.kinds else "Nothing to remove."
        )
