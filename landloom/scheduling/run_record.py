"""What a store says of its latest run, without its plan, which is slow to read."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Literal

from landloom.store.store import Store, from_json

State = Literal["pending", "running", "waiting", "done", "provisional", "failed"]

LATEST = "runs/latest.json"


@dataclass(frozen=True)
class RunRecord:
    """How a run began, how far it is and how it ended."""

    id: str
    lease: str
    started: str
    targets: tuple[str, ...]
    """The tiles to finish. Their neighbours only go as far as their samples."""
    settings: str
    """The hash of the plan's settings. It is stored, since a version with more settings would work out another."""
    ended: str | None = None
    computed: int = 0
    reused: int = 0
    connection: str | None = None
    """The private folder of the run's cluster, which says what jobs it has."""
    command: str | None = None
    """The command to type to go on with the run."""
    submission: str | None = None
    """The name of the submission that began it, if `landloom submit` did."""
    ending: str | None = None
    """Why the driver stopped before it had finished."""
    waiting: str = ""
    """Why some of its worker jobs have not started."""
    retried: str | None = None
    """The tile whose Retry started the present driver, which finishes no other."""

    @property
    def to_finish(self) -> tuple[str, ...]:
        """The tiles that the present driver is to finish."""
        return (self.retried,) if self.retried else self.targets


def latest_record(store: Store) -> RunRecord | None:
    """The record of a store's latest run, if it has one.

    If `LATEST` has been lost, the runs' names tell which is the latest, for they begin with the time.
    """
    if record := store.load_sound(LATEST, RunRecord):
        return record
    names = sorted(store.names("runs") - {"latest.json"}, reverse=True)
    records = (store.load_sound(f"runs/{name}/run.json", RunRecord) for name in names if name[0].isdigit())
    return next(filter(None, records), None)


@dataclass(frozen=True)
class TileState:
    """The first fields of a tile's record."""

    settings: str
    state: State = "pending"
    error: str | None = None


@dataclass(frozen=True)
class _Named:
    name: str


@dataclass(frozen=True)
class _Tile:
    id: str


@dataclass(frozen=True)
class _Outline:
    """The part of a frozen plan that gives the run's name and its tiles' ids."""

    run: _Named
    tiles: list[_Tile]


def name_and_states(store: Store, record: RunRecord) -> tuple[str, dict[str, TileState]]:
    """A run's name and its tiles' states. A record that was made under other settings counts for nothing."""

    def state(tile: _Tile) -> TileState:
        found = store.load_sound(f"tiles/{tile.id}.json", TileState)
        return found if found and found.settings == record.settings else TileState(record.settings)

    name = f"runs/{record.id}/plan.json"
    plan = from_json(store.read_spare(f"{name}.gz"), _Outline) or store.require(name, _Outline)
    with ThreadPoolExecutor(8) as pool:
        return plan.run.name, {tile.id: own for tile, own in zip(plan.tiles, pool.map(state, plan.tiles))}
