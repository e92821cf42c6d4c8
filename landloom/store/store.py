"""The store: a folder or S3 prefix that is the only record of what is done."""

import gzip
import json
import os
import shutil
import time
import uuid
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any, NoReturn, TypeVar

from pydantic import TypeAdapter, ValidationError

from landloom.errors import MissingFileError, StoreError, is_disk_full
from landloom.io.files import File, resolve
from landloom.io.prefetching import at_once
from landloom.io.remote import buckets
from landloom.io.remote.addresses import is_remote, split_route
from landloom.io.remote.file_systems import filesystem
from landloom.io.remote.retries import disk_full, with_retries

T = TypeVar("T")

FORMAT = 4
_IDENTITY = "landloom.json"
_MEND = "Restore it from a backup, or start a new run with `landloom run`."
_OWN_FOLDERS = {"markers", "runs", "tiles"}


@cache
def adapter(kind: Any) -> TypeAdapter[Any]:
    """The pydantic adapter that checks and converts the records of a type."""
    return TypeAdapter(kind)


def to_json(record: T, kind: type[T] | None = None) -> bytes:
    """The JSON of a dataclass or model."""
    return adapter(kind or type(record)).dump_json(record, by_alias=True)  # type: ignore[arg-type]


def from_json(data: bytes, kind: type[T]) -> T | None:
    """The record of type `kind` that some JSON holds; None if it is damaged."""
    try:
        return adapter(kind).validate_json(data)  # type: ignore[arg-type]
    except ValidationError:
        return None


def _sync(path: Path) -> Path:
    """Flush a file to disk before it is renamed, or a crash could leave the new name without its bytes."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())
    return path


def _files_below(folder: str) -> Iterator[tuple[str, int]]:
    """The path and size of every file below a local folder. Other processes may add and remove files meanwhile."""
    with suppress(MissingFileError), with_retries(folder, lambda: os.scandir(folder)) as entries:
        for entry in entries:
            with suppress(FileNotFoundError):
                yield from _files_below(entry.path) if entry.is_dir() else [(entry.path, entry.stat().st_size)]


@dataclass(frozen=True)
class Store:
    """Named blobs under one root. A write is seen whole or not at all."""

    url: str
    route: str = ""
    """The service and the credentials of a store on S3, if they are not the environment's."""

    @classmethod
    def at(cls, location: str | os.PathLike[str]) -> "Store":
        """A store that need not exist yet."""
        url, route = split_route(resolve(os.fspath(location), os.getcwd()))
        if is_remote(url) and not url.startswith("s3://"):
            raise StoreError(f"{File(url)}: a store must be a folder or an s3:// prefix.")
        return cls(url.rstrip("/"), route)

    @classmethod
    def open(cls, location: str | os.PathLike[str]) -> "Store":
        """A store that must exist."""
        store = cls.at(location)
        if not store.exists():
            raise StoreError(f"{store.url}: there is no Landloom store here. Check the path, or `landloom run` first.")
        return store

    def exists(self) -> bool:
        """Whether there is a store here. One of a later format is an error."""
        identity = self.load_sound(_IDENTITY, dict[str, int])
        if identity is not None and identity.get("format", 0) > FORMAT:
            raise StoreError(
                f"{self.url}: the store has format {identity['format']}, and this Landloom reads up to {FORMAT}. "
                "Upgrade Landloom."
            )
        return identity is not None or self.names() >= _OWN_FOLDERS  # a store may have lost its identity

    def require_own(self) -> None:
        """Refuse a folder that is no store but holds other things, which a store's files would be mixed with."""
        if self.exists():
            return
        others = sorted(self.names() - {"leases", "lost+found"})
        if others and not self.exists():  # another process may just have started it
            raise StoreError(
                f"{self.url}: this is no Landloom store, and holds other things, such as {others[0]}. "
                "Give --store, or `store`, a new or empty folder."
            )

    def create(self) -> None:
        """Make the store, or mark one of an earlier format as of the current one. Its artifacts stay as they are."""
        self.require_own()
        if self.load_sound(_IDENTITY, dict[str, int]) != {"format": FORMAT}:
            try:
                self.write(_IDENTITY, json.dumps({"format": FORMAT}).encode())
            except MissingFileError:
                raise StoreError(f"{self.url}: the bucket does not exist. Create it, or correct the name.") from None

    def path(self, name: str) -> str:
        return f"{self.url}/{name}"

    @property
    def address(self) -> str:
        """The store's URL with its route, from which `Store.at` makes the same store."""
        return self.url + self.route

    def address_of(self, name: str) -> str:
        return self.path(name) + self.route

    def within(self, folder: str) -> "Store":
        return Store(self.path(folder), self.route)

    def file(self, name: str) -> File:
        return File(self.path(name), access=self._access)

    @property
    def _access(self) -> str:
        return f"default{self.route}"

    @property
    def _system(self) -> Any:
        return filesystem(self.url, self._access)

    def read(self, name: str) -> bytes:
        return self.file(name).read()

    def has(self, name: str) -> bool:
        try:
            self.read(name)
        except MissingFileError:
            return False
        return True

    def write(self, name: str, data: bytes) -> None:
        path = self.path(name)
        if is_remote(path):
            with_retries(path, lambda: self._system.pipe_file(path, data))
        else:
            with self._draft(path) as draft:
                with_retries(path, lambda: (draft.write_bytes(data), _sync(draft).replace(path)))

    def write_all(self, blobs: Mapping[str, bytes]) -> None:
        """Write several blobs by name, in no fixed order: side by side on S3."""
        at_once(lambda name: self.write(name, blobs[name]), list(blobs), is_remote(self.url))

    def claim(self, name: str, data: bytes) -> bool:
        """Write a blob unless it exists. Of several claimants with different data, exactly one succeeds."""
        path = self.path(name)
        if not is_remote(path):
            with self._draft(path) as draft:
                try:
                    with_retries(path, lambda: (draft.write_bytes(data), _sync(draft)))
                    with_retries(path, lambda: os.link(draft, path))
                except FileExistsError:
                    return False
            return True
        try:
            with_retries(path, lambda: self._system.pipe_file(path, data, mode="create"))
        except (FileExistsError, StoreError) as error:  # servers differ in how they refuse
            try:
                return self.read(name) == data  # true if the answer to a first attempt was lost
            except MissingFileError:
                raise error from None
        return True

    def upload(self, name: str, source: Path) -> None:
        """Copy a local file into the store."""
        path = self.path(name)
        if is_remote(path):
            with_retries(path, lambda: self._system.put_file(str(source), path))
        else:
            with self._draft(path) as draft:
                with_retries(path, lambda: (shutil.copyfile(source, draft), _sync(draft).replace(path)))

    def walk(self, folder: str) -> Iterator[tuple[str, int]]:
        """The name within a folder, and the size, of every blob below it, as they are listed."""
        root = self.path(folder).rstrip("/")
        with suppress(MissingFileError):
            for path, size, *_ in buckets.below(root, self._access) if is_remote(root) else _files_below(root):
                if "/." not in path[len(root) :]:
                    yield path[len(root) + 1 :], size

    def sizes(self, folder: str) -> dict[str, int]:
        """The size in bytes of every blob below a folder, by its name within it."""
        return dict(self.walk(folder))

    def names(self, folder: str = "") -> set[str]:
        """The blobs and folders directly in a folder."""
        root = self.path(folder).rstrip("/")
        try:
            paths = with_retries(root, lambda: self._system.ls(root, detail=False, refresh=True))
        except MissingFileError:
            return set()
        names = {path.rpartition("/")[2] for path in paths if not path.endswith("/")}
        return {name for name in names if not name.startswith(".")}

    def blank(self, name: str) -> None:
        """Empty a blob, which works even on a full disk."""
        if is_remote(self.url):
            self.write(name, b"")
        else:
            with_retries(self.path(name), lambda: os.truncate(self.path(name), 0))

    def remove(self, *names: str) -> None:
        """Remove blobs, and whole folders if their names end in a slash."""
        if is_remote(self.url):
            paths = self._blobs_of(names)
            while page := list(islice(paths, buckets.PAGE)):
                buckets.delete(page, self._access)
            return
        for name in names:
            if name.endswith("/"):
                shutil.rmtree(self.path(name), ignore_errors=True)
            else:
                with suppress(MissingFileError):
                    with_retries(self.path(name), Path(self.path(name)).unlink)

    def _blobs_of(self, names: Iterable[str]) -> Iterator[str]:
        for name in names:
            yield from (
                (self.path(name + inner) for inner, _ in self.walk(name)) if name[-1] == "/" else [self.path(name)]
            )

    def age(self, name: str) -> float:
        """The seconds since a blob was written, by the store's clock and not this machine's."""
        path = self.path(name)
        if is_remote(path):
            return buckets.age(path, self._access)
        written = with_retries(path, lambda: os.stat(path).st_mtime)
        try:
            with self._draft(path) as draft:
                draft.touch()
                return draft.stat().st_mtime - written
        except (OSError, StoreError):  # for somebody who may only read
            return time.time() - written

    def save(self, name: str, record: T, kind: type[T] | None = None) -> None:
        """Write a dataclass or model as JSON."""
        self.write(name, to_json(record, kind))

    def load(self, name: str, kind: type[T]) -> T | None:
        """Read what `save` wrote, or None if it is absent."""
        try:
            return adapter(kind).validate_json(self.read(name))  # type: ignore[arg-type]
        except MissingFileError:
            return None
        except ValidationError as error:
            raise StoreError(
                f"{self.path(name)}: the record is damaged ({error.errors()[0]['msg']}). {_MEND}"
            ) from None

    def load_sound(self, name: str, kind: type[T]) -> T | None:
        """Like `load`, for a record that can be made again: a damaged one counts as absent."""
        try:
            return from_json(self.read(name), kind)
        except MissingFileError:
            return None

    def save_spare(self, name: str, data: bytes) -> None:
        """Write a second copy of a record that cannot be made again. It is compressed, and has a checksum."""
        self.write(name, gzip.compress(data, 1, mtime=0))

    def read_spare(self, name: str) -> bytes:
        """The bytes that `save_spare` was given; empty if the copy is absent or damaged."""
        with suppress(MissingFileError, gzip.BadGzipFile, EOFError, zlib.error):
            return gzip.decompress(self.read(name))
        return b""

    def require(self, name: str, kind: type[T]) -> T:
        """Like `load`, but an absent record is an error."""
        if (record := self.load(name, kind)) is None:
            raise StoreError(f"{self.path(name)} is missing from the store. {_MEND}")
        return record

    @contextmanager
    def _draft(self, path: str) -> Iterator[Path]:
        """A hidden temporary path beside a local blob's, which is removed afterwards."""
        draft = Path(path).with_name(f".{uuid.uuid4().hex}")
        try:
            draft.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            if is_disk_full(error):
                raise disk_full(path) from None
            raise StoreError(f"{self.url}: cannot be written ({error.strerror}). Choose another store.") from None
        try:
            yield draft
        finally:
            draft.unlink(missing_ok=True)


class ReadOnlyStore(Store):
    """A store that refuses writes, so that a command that only looks leaves nothing, not even a note of damage."""

    def _refuse(self, *_: object) -> NoReturn:
        raise StoreError(f"{self.url}: it was opened only for reading.")

    write = claim = upload = blank = remove = _draft = _refuse  # type: ignore[assignment]
