"""What made a run's maps: the code, the libraries and the scenes. A release copies these records from its runs."""

import hashlib
import platform
import re
import subprocess
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from pathlib import Path

import pyproj
import rasterio

from landloom.io.tables import csv_bytes
from landloom.recipes.plan import Scenes
from landloom.store.store import Store

SCENES = "scenes.csv"
_PACKAGE = Path(__file__).parents[1]


@dataclass(frozen=True)
class Software:
    version: str
    code: str = ""
    """The SHA-256 of Landloom's source files."""
    commit: str = ""
    """Of the clone that it ran from, if any."""
    libraries: dict[str, str] = field(default_factory=dict)


@cache
def this_software() -> Software:
    libraries = {"python": platform.python_version(), "gdal": rasterio.__gdal_version__}
    libraries["proj"] = pyproj.proj_version_str
    for requirement in metadata.requires("landloom") or ():
        name = re.split(r"[^\w.-]", requirement)[0]
        if "extra ==" not in requirement or "atmosphere" in requirement:
            with suppress(metadata.PackageNotFoundError):
                libraries[name] = metadata.version(name)
    return Software(metadata.version("landloom"), _code_digest(), _commit(), libraries)


def _code_digest() -> str:
    folders = [folder for folder in _PACKAGE.iterdir() if folder.is_dir()]  # some are links, which a glob would skip
    code = hashlib.sha256()
    for path in sorted([*_PACKAGE.glob("*.py"), *(path for folder in folders for path in folder.rglob("*.py"))]):
        code.update(f"{path.relative_to(_PACKAGE)}\0".encode() + path.read_bytes())
    return code.hexdigest()


def _commit() -> str:
    if (_PACKAGE.parent / ".git").exists():
        with suppress(OSError, subprocess.SubprocessError):
            command = ["git", "-C", str(_PACKAGE.parent), "rev-parse", "HEAD"]
            return subprocess.run(command, capture_output=True, text=True, check=True, timeout=20).stdout.strip()
    return ""


def record(store: Store, run: str, scenes: Scenes) -> None:
    rows = {
        scene.fingerprint: (scene.date.isoformat(), scene.id, str(next(scene.files()).outer), scene.fingerprint)
        for own in scenes.values()
        for scene in own
    }
    store.write(f"runs/{run}/{SCENES}", csv_bytes(["date", "scene", "file", "fingerprint"], sorted(rows.values())))
    store.save(f"runs/{run}/software.json", this_software())


def software_of(store: Store, run: str) -> Software:
    """Both releases that kept no record of it were called 1.0.0."""
    return store.load_sound(f"runs/{run}/software.json", Software) or Software("1.0.0")
