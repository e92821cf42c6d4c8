"""The store: a folder or S3 prefix that is the only record of what is done."""

import json
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from landloom.errors import MissingFileError, StoreError
from landloom.io.files import File, resolve
from landloom.io.remote import filesystem, is_remote, with_retries

T = TypeVar("T")

FORMAT = 1
_IDENTITY = "landloom.json"


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


@dataclass(frozen=True)
class Store:
    """Named blobs under one root. A write is seen whole or not at all."""

    url: str

    @classmethod
    def at(cls, location: str | os.PathLike[str]) -> "Store":
        """A store that need not exist yet."""
        url = resolve(os.fspath(location), os.getcwd()).rstrip("/")
        if is_remote(url) and not url.startswith("s3://"):
            raise StoreError(f"{File(url)}: a store must be a folder or an s3:// prefix.")
        return cls(url)

    @classmethod
    def open(cls, location: str | os.PathLike[str]) -> "Store":
        store = cls.at(location)
        if not store.exists():
            raise StoreError(f"{store.url}: there is no Landloom store here. Check the path, or `landloom run` first.")
        return store

    def exists(self) -> bool:
        """Whether there is a store here. One of a later format is an error."""
        identity = self.load(_IDENTITY, dict[str, int])
        if identity is not None and identity.get("format", 0) > FORMAT:
            raise StoreError(
                f"{self.url}: the store has format {identity['format']}, and this Landloom reads up to {FORMAT}. "
                "Upgrade Landloom."
            )
        return identity is not None

    def require_own(self) -> None:
        """Refuse a folder that is no store but holds other things, which a store's files would be mixed with."""
        if self.exists():
            return
        try:
            paths = with_retries(self.url, lambda: filesystem(self.url).ls(self.url, detail=False, refresh=True))
        except MissingFileError:
            return
        names = {path.rstrip("/").rpartition("/")[2] for path in paths if not path.endswith("/")}
        others = sorted(name for name in names - {"leases", "lost+found"} if not name.startswith("."))
        if others and not self.exists():  # another process may just have started it
            raise StoreError(
                f"{self.url}: this is no Landloom store, and holds other things, such as {others[0]}. "
                "Give --store, or `store`, a new or empty folder."
            )

    def create(self) -> None:
        self.require_own()
        if not self.exists():
            try:
                self.write(_IDENTITY, json.dumps({"format": FORMAT}).encode())
            except MissingFileError:
                raise StoreError(f"{self.url}: the bucket does not exist. Create it, or correct the name.") from None

    def path(self, name: str) -> str:
        return f"{self.url}/{name}"

    def read(self, name: str) -> bytes:
        return File(self.path(name)).read()

    def write(self, name: str, data: bytes) -> None:
        path = self.path(name)
        if is_remote(path):
            with_retries(path, lambda: filesystem(path).pipe_file(path, data))
        else:
            with self._draft(path) as draft:
                with_retries(path, lambda: (draft.write_bytes(data), draft.replace(path)))

    def claim(self, name: str, data: bytes) -> bool:
        """Write a blob unless it exists. Of several claimants with different data, exactly one succeeds."""
        path = self.path(name)
        if not is_remote(path):
            with self._draft(path) as draft:
                try:
                    with_retries(path, lambda: draft.write_bytes(data))
                    with_retries(path, lambda: os.link(draft, path))
                except FileExistsError:
                    return False
            return True
        try:
            with_retries(path, lambda: filesystem(path).pipe_file(path, data, mode="create"))
        except (FileExistsError, StoreError) as error:  # servers differ in how they refuse
            try:
                return self.read(name) == data  # true if the answer to a first attempt was lost
            except MissingFileError:
                raise error from None
        return True

    def upload(self, name: str, source: Path) -> None:
        path = self.path(name)
        if is_remote(path):
            with_retries(path, lambda: filesystem(path).put_file(str(source), path))
        else:
            with self._draft(path) as draft:
                with_retries(path, lambda: (shutil.copyfile(source, draft), draft.replace(path)))

    def sizes(self, folder: str) -> dict[str, int]:
        """The size of every blob below a folder, by its name within the folder."""
        root = self.path(folder).rstrip("/")
        fs = filesystem(root)
        try:
            found = with_retries(root, lambda: fs.find(root + "/", detail=True))
        except MissingFileError:
            return {}
        start = len(root.removeprefix("s3://")) + 1
        files = {path[start:]: info["size"] for path, info in found.items() if info["type"] == "file"}
        # Some S3 servers list an emptied folder as if it were a blob.
        return {name: size for name, size in files.items() if name[-1:] not in ("", "/") and "/." not in f"/{name}"}

    def remove(self, *names: str) -> None:
        """Remove blobs, and whole folders if their names end in a slash."""
        for name in names:
            path = self.path(name)
            if name.endswith("/") and not is_remote(path):
                shutil.rmtree(path, ignore_errors=True)
                continue
            paths = [path + inner for inner in self.sizes(name[:-1])] if name.endswith("/") else [path]
            for each in paths:
                with suppress(MissingFileError):
                    with_retries(each, lambda each=each: filesystem(each).rm_file(each))  # type: ignore[misc]

    def save(self, name: str, record: T, kind: type[T] | None = None) -> None:
        """Write a dataclass or model as JSON."""
        self.write(name, _adapter(kind or type(record)).dump_json(record, by_alias=True))  # type: ignore[arg-type]

    def load(self, name: str, kind: type[T]) -> T | None:
        """Read what `save` wrote, or None if it is absent."""
        try:
            return _adapter(kind).validate_json(self.read(name))  # type: ignore[arg-type]
        except MissingFileError:
            return None
        except ValidationError as error:
            raise StoreError(
                f"{self.path(name)}: the record is damaged ({error.errors()[0]['msg']}). Delete it and run again."
            ) from None

    def require(self, name: str, kind: type[T]) -> T:
        if (record := self.load(name, kind)) is None:
            raise StoreError(f"{self.path(name)} is missing from the store. `landloom run` makes it again.")
        return record

    @contextmanager
    def _draft(self, path: str) -> Iterator[Path]:
        draft = Path(path).with_name(f".{uuid.uuid4().hex}")
        try:
            draft.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise StoreError(f"{self.url}: cannot be written ({error.strerror}). Choose another store.") from None
        try:
            yield draft
        finally:
            draft.unlink(missing_ok=True)
