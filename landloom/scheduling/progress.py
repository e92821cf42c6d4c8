"""Progress on standard error. It follows the store, so it is right wherever the work is done."""

import logging
import threading
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta

from rich.console import Console
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    TextColumn,
    TimeElapsedColumn,
    TimeRemainingColumn,
)

from landloom.errors import LandloomError
from landloom.store.artifacts import existing
from landloom.store.store import Store

log = logging.getLogger(__name__)

_LINE_SECONDS = 30


@contextmanager
def showing_progress(store: Store, title: str, keys: Collection[str]) -> Iterator[None]:
    """A bar on a terminal; in a log file, a line now and then."""
    console = Console(stderr=True)
    columns = (
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        TimeRemainingColumn(),
        TextColumn("remaining"),
    )
    bar = Progress(
        TextColumn("{task.description}"),
        *columns,
        console=console,
        speed_estimate_period=3600,
        redirect_stdout=False,
    )
    task = bar.add_task(title, total=len(keys))
    ended = threading.Event()
    start = time.monotonic()

    def count() -> int:
        with suppress(LandloomError):
            bar.update(task, completed=len(existing(store).intersection(keys)))
        return int(bar.tasks[0].completed)

    def follow() -> None:
        pause, told = 0.5, start
        while not ended.wait(pause):
            before = time.monotonic()
            done = count()
            pause = max(0.5, 20 * (time.monotonic() - before))  # listing a large store is slow
            if done and not console.is_terminal and before - told > _LINE_SECONDS:
                left = timedelta(seconds=round((before - start) * (len(keys) - done) / done))
                told = before
                log.info("%s: %d of %d steps, about %s remaining", title, done, len(keys), left)

    thread = threading.Thread(target=follow, daemon=True)
    with bar:
        thread.start()
        try:
            yield
            count()
        finally:
            ended.set()
