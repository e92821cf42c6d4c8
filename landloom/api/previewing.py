"""What a run would do."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from landloom.api.results import PlanSummary
from landloom.errors import StoreError
from landloom.infra.profiles import load_profile
from landloom.operations.series import plan_run
from landloom.planning.cost import expected_cost
from landloom.planning.loading import PathLike, load_run
from landloom.scheduling.forecast import forecast
from landloom.scheduling.records import store_of


def plan(
    run_file: PathLike, *, store: PathLike | None = None, overrides: Mapping[str, Any] | None = None
) -> PlanSummary:
    """Check a run file and its inputs, and say what running it would do. Nothing is written."""
    settings = load_run(run_file, overrides, store)
    load_profile(settings.cluster)
    made, scenes = plan_run(settings)
    expected = forecast(store_of(made), made, scenes)
    cost = expected_cost(made, scenes, expected.unfinished)
    notes = list(made.notes)
    try:
        store_of(made).require_own()
    except StoreError as error:
        notes.append(f"A run would be refused. {error}")
    return PlanSummary(
        name=settings.name,
        recipe=settings.recipe,
        store=store_of(made).url,
        epochs=list(made.run.epochs),
        scenes=made.scenes,
        tiles=list(made.by_id),
        skipped=[asdict(skipped) for skipped in made.skipped],
        notes=notes,
        labels=list(made.census),
        pixels=sum(tile.core.height * tile.core.width for tile in made.tiles),
        reusable=expected.reusable,
        unfinished=len(expected.unfinished),
        **asdict(cost),
    )
