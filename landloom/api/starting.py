"""Getting started."""

import os
import re
from pathlib import Path

from landloom.errors import InputError
from landloom.io.files import resolve
from landloom.planning.first_run_file import look_around, run_file_text
from landloom.planning.loading import PathLike


def init(*paths: PathLike, out: PathLike = "run.yaml", name: str | None = None, year: int | None = None) -> Path:
    """Write a commented run file for the imagery and labels in some folders. `year` is that of the labels."""
    target = Path(out)
    places = [resolve(os.fspath(path), os.getcwd()) for path in paths or ["."]]
    if target.exists():
        raise InputError(f"{target}: the file exists, and is left as it is. Choose another with --out.")
    found = look_around(places)
    if not found.labels:
        cause = " ".join(found.faults[:3]) or "Name their folder too."
        raise InputError(f"{', '.join(places)}: no map, points or polygons to learn from. {cause}")
    usual = re.sub(r"[^\w.-]+", "-", os.path.basename(places[0].rstrip("/"))).strip(".-")[:80]
    text = run_file_text(found, name or f"{usual or 'landloom'}-maps", str(target.absolute().parent), year)
    try:
        target.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{target}: cannot be written ({error.strerror}). Choose another with --out.") from None
    return target
