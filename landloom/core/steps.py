"""Steps: calls of a method that are named by a hash of everything they are given."""

import dataclasses
import functools
import hashlib
import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import TYPE_CHECKING, Any, Concatenate, Generic, ParamSpec

from odc.geo.geobox import GeoBox
from pydantic import BaseModel
from shapely.geometry.base import BaseGeometry

from landloom.core.geo import box_values

if TYPE_CHECKING:
    from landloom.core.work import Work

P = ParamSpec("P")
Info = dict[str, Any]
"""Small facts that a step leaves in its marker, as plain JSON values."""


@dataclass(frozen=True)
class Ref:
    """The key of an artifact."""

    key: str

    def __getitem__(self, name: str) -> "Layer":
        return Layer(self, name)


@dataclass(frozen=True)
class Layer:
    """One raster of an artifact."""

    artifact: Ref
    name: str
    patch: "Layer | None" = None
    """Values for this layer's gaps."""
    suffix: str = ""

    def bare(self) -> "Layer":
        """The same layer, without the graph behind it."""
        return Layer(Ref(self.artifact.key), self.name, self.patch and self.patch.bare(), self.suffix)

    def only(self, suffix: str) -> "Layer":
        """The bands whose names end so, known by the rest of their names."""
        return dataclasses.replace(self, suffix=suffix)


@dataclass(frozen=True, eq=False)
class Step(Ref):
    """An artifact with the way to make it."""

    method: "Method[Any]" = field(repr=False)
    arguments: Mapping[str, Any] = field(repr=False)
    upstream: tuple[Ref, ...] = field(repr=False)
    label: str

    def of(self, subject: object) -> "Step":
        """The same step, with an epoch or the like in the label that people see."""
        return dataclasses.replace(self, label=f"{self.method.name} {subject}")

    def __reduce__(self) -> tuple[Any, ...]:
        return Ref, (self.key,)  # a worker is sent its inputs' keys, not the graph behind them


class Method(Generic[P]):
    """A function that writes an artifact. Calling it only describes the step."""

    def __init__(self, function: Callable[Concatenate["Work", P], Info | None], stage: str, version: int) -> None:
        functools.update_wrapper(self, function)
        self.function, self.stage, self.version, self.name = function, stage, version, function.__name__

    def __call__(self, *args: P.args, **arguments: P.kwargs) -> Step:
        assert not args, "steps take keyword arguments"
        upstream: dict[str, Ref] = {}
        key = digest([self.stage, self.name, self.version, arguments], upstream)
        return Step(f"{self.name}-{key}", self, arguments, tuple(upstream.values()), self.name)

    def __reduce__(self) -> str:
        return self.name


def method(stage: str, version: int) -> Callable[[Callable[Concatenate["Work", P], Info | None]], Method[P]]:
    """Declare a method. Raise `version` whenever the same arguments would give another result."""
    return lambda function: Method(function, stage, version)


def digest(value: Any, refs: dict[str, Ref] | None = None) -> str:
    """A stable hash of nested plain values, dataclasses and settings. Artifacts met are added to `refs`."""

    def plain(item: Any) -> Any:
        if isinstance(item, Ref):
            if refs is not None:
                refs.setdefault(item.key, item)
            return item.key
        if hasattr(item, "fingerprint"):  # scenes are many, and each enters many keys
            return item.fingerprint
        if isinstance(item, GeoBox):
            return box_values(item)
        if isinstance(item, BaseGeometry):
            return hashlib.sha256(item.wkb).hexdigest()
        if isinstance(item, BaseModel):
            return dict(item)
        if isinstance(item, date):
            return item.isoformat()
        return {part.name: getattr(item, part.name) for part in dataclasses.fields(item) if part.compare}

    return hashlib.sha256(json.dumps(value, default=plain, sort_keys=True).encode()).hexdigest()[:24]


def ordered(roots: Iterable[Ref], skip: Callable[[str], bool] = lambda key: False) -> list[Step]:
    """The steps behind some artifacts, each after those it needs. The search stops at skipped keys."""
    found: dict[str, Step] = {}
    seen: set[str] = set()

    def visit(ref: Ref) -> None:
        if isinstance(ref, Step) and ref.key not in seen:
            seen.add(ref.key)
            if not skip(ref.key):
                for earlier in ref.upstream:
                    visit(earlier)
                found[ref.key] = ref

    for root in roots:
        visit(root)
    return list(found.values())
