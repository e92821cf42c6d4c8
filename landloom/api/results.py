"""What the verbs return. `dataclasses.asdict` of each is what `--json` prints."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PlanSummary:
    name: str
    recipe: str
    store: str
    epochs: list[int]
    scenes: int
    tiles: list[str]
    skipped: list[dict[str, str]]
    """Each has a `path` and a `reason`."""
    notes: list[str]
    pixels: int
    reusable: int
    """Artifacts that the store already has."""
    unfinished: int
    """Tiles with work to do."""
    core_hours: float
    memory_gb: float
    """For each worker."""
    storage_gb: float


@dataclass(frozen=True)
class TileStatus:
    id: str
    state: str
    """`pending`, `running`, `waiting` (for other tiles), `done`, `provisional` or `failed`."""
    error: str | None


@dataclass(frozen=True)
class Status:
    name: str
    store: str
    tiles: list[TileStatus]
    computed: int
    reused: int
    """The last run's artifacts."""
    running: bool
    release: int
    """The current release, or 0 if there is none."""
    epochs: list[int]
    """Those of the current release."""

    @property
    def failed(self) -> list[TileStatus]:
        return [tile for tile in self.tiles if tile.state == "failed"]
