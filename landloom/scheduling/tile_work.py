"""Taking one tile as far as it can go."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Literal

from landloom.errors import InputError, describe
from landloom.io.files import File
from landloom.io.remote import redact
from landloom.recipes.wiring.neighbours import Gate
from landloom.scheduling.records import Run
from landloom.scheduling.waves import Wave, gather, wave_after
from landloom.sources.imagery.scene import Scene
from landloom.store.artifacts import Marker, marker_name
from landloom.store.steps import Step, ordered

Compute = Callable[[Sequence[Step]], None]
"""Makes the artifacts of steps, which come each after those it needs."""

Outcome = Literal["waiting", "prepared", "finished"]


def advance_tile(run: Run, name: str, compute: Compute, driven: bool) -> Outcome:
    """Compute what a tile lacks. While the run is `driven`, it stops at a gate that is not yet open."""
    store = run.store
    plan = run.plan
    tile = run.plan.by_id[name]
    helper = driven and name not in run.record.targets
    gates: list[Gate] = []
    try:
        if run.tile(name).state == "failed":
            run.scenes.save(name, restamped(run.scenes[name]))
        scenes = run.scenes[name]
        if not helper:
            run.mark(name, "running")
        while True:
            wave = wave_after(plan, tile, scenes, gates)
            compute(ordered(wave.roots, skip=lambda key: store.load(marker_name(key), Marker) is not None))
            if wave.outputs is not None:
                finish(run, wave)
                return "finished"
            if helper:
                return "prepared"
            gate = run.gate(len(gates))
            if gate is None and driven:
                run.mark(name, "waiting")
                return "waiting"
            if gate is None or name not in gate:  # a retry: take in whatever has been done since
                gate = (gate or {}) | gather(store, plan, run.scenes, gates, plan.by_id.keys() - (gate or {}).keys())
            gates.append(gate)
    except Exception as error:
        if not run.superseded:
            run.mark(name, "failed", redact(describe(error)))
        raise


def finish(run: Run, wave: Wave) -> None:
    maps = wave.maps(run.store)
    if run.tile(wave.tile.id).maps == maps:
        return
    seconds: dict[str, float] = defaultdict(float)
    clear = []
    for step in ordered(wave.roots):
        if marker := run.store.load(marker_name(step.key), Marker):
            seconds[marker.stage] += marker.seconds
            clear += [marker.info["median_clear"]] if "median_clear" in marker.info else []
    run.mark_finished(maps, dict(seconds), min(clear, default=0.0))


def restamped(scenes: Sequence[Scene]) -> list[Scene]:
    """Scenes with their files as they are now, for a file may have been mended since the plan was made."""

    def current(file: File) -> File:
        try:
            return file.refreshed()
        except InputError:
            return file

    return [scene.with_files(current) for scene in scenes]
