"""How far a run is. This imports little, since people ask often."""

import os

from landloom.api.results import Status, TileStatus
from landloom.errors import StoreError
from landloom.infra.batch.submission import Submitted
from landloom.operations.driver_state import driver_state
from landloom.scheduling.run_record import latest_record, name_and_states
from landloom.store.releases import Outline, current_number, load_record
from landloom.store.store import Store


def status(store: str | os.PathLike[str]) -> Status:
    """Each tile's state in a store's latest run, and what has become of its driver."""
    source = Store.open(store)
    if (record := latest_record(source)) is None:
        if not (submissions := Submitted.all(source)):
            raise StoreError(f"{source.url}: no run has started in this store. Use `landloom run`.")
        driver = driver_state(source, None, set())
        name = submissions[-1].queue.name
        return Status(name, source.url, [], 0, 0, driver.running, 0, [], driver.account, driver.command)
    name, states = name_and_states(source, record)
    driver = driver_state(source, record, {states[tile].state for tile in record.to_finish})
    stalled = () if driver.running else ("running", "waiting")
    number = current_number(source)
    release = load_record(source, number, Outline) if number else Outline([])
    stale, tiles = set(release.stale), []
    for tile, own in states.items():
        state: str = "pending" if own.state in stalled else own.state
        if tile in stale and not driver.running and state != "failed":
            state = "stale"
        tiles.append(TileStatus(tile, state, own.error))
    return Status(
        name, source.url, tiles, record.computed, record.reused, driver.running, number, release.epochs, driver.account,
        driver.command, list(release.stale),
    )  # fmt: skip
