"""From a run file on disk to checked settings with absolute paths."""

import os
from collections.abc import Mapping
from typing import Any

from landloom.core import documents
from landloom.core.builtin import LEGENDS
from landloom.core.errors import RunFileError, suggestion
from landloom.core.files import File, parent, resolve
from landloom.core.runfile import RunFile
from landloom.flows.recipes import RECIPES
from landloom.sources.crosswalks import BUILT_IN

PathLike = str | os.PathLike[str]


def load_run(
    path: PathLike,
    overrides: Mapping[str, Any] | None = None,
    store: PathLike | None = None,
    cluster: PathLike | None = None,
) -> RunFile:
    """Paths in the file and in `overrides` are relative to the file; `store` and `cluster` to the working folder."""
    file = File(resolve(os.fspath(path), os.getcwd()))
    document = documents.read_document(file)
    for dotted, value in (overrides or {}).items():
        documents.override(document, dotted, value)
    name = str(document.get("recipe", "auto")).strip().lower()
    if name not in RECIPES:
        raise RunFileError(f"{file}: there is no recipe '{name}'. {suggestion(name, RECIPES)}")
    if isinstance(document.get("grid"), str):
        document["grid"] = {"name": document["grid"]}
    defaults = dict(RECIPES[name].DEFAULTS)
    if "grid" in document:
        defaults.pop("grid", None)
    run = documents.validated(RunFile, documents.merged(defaults, document), str(file)).model_dump()
    _resolve_paths(run, parent(file.url), str(file))
    here = os.getcwd()
    run["store"] = resolve(os.fspath(store), here) if store else run["store"] or resolve(run["name"], here)
    if cluster:
        run["cluster"] = cluster_path(cluster)
    return documents.validated(RunFile, run, str(file))


def cluster_path(cluster: PathLike) -> str:
    return "local" if cluster == "local" else resolve(os.fspath(cluster), os.getcwd())


def _resolve_paths(run: dict[str, Any], base: str, origin: str) -> None:
    def absolute(section: dict[str, Any] | None, *keys: str) -> None:
        for key in keys:
            if section and isinstance(section.get(key), str):
                section[key] = resolve(section[key], base)

    absolute(run, "store", "reference", *(["cluster"] if run["cluster"] != "local" else []))
    absolute(run["area"], "path")
    absolute(run["masking"], "polygons")
    absolute(run["ancillary"], *run["ancillary"])
    for entry in run["imagery"]:
        absolute(entry, "path", "manifest", "stac")
    for entry in run["labels"]:
        absolute(entry, "path")
        if isinstance(entry["crosswalk"], str) and entry["crosswalk"] not in BUILT_IN:
            absolute(entry, "crosswalk")
        legend = entry["legend"]
        if legend and legend.lower() in LEGENDS:
            entry["legend"] = legend.lower()
        elif legend and "." not in legend and not os.path.exists(resolve(legend, base)):
            raise RunFileError(
                f"{origin}: '{legend}' is not a built-in legend or a CSV file. {suggestion(legend, LEGENDS)}"
            )
        else:
            absolute(entry, "legend")
