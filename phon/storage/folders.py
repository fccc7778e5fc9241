"""An output of many files: its parts, the manifest that marks it whole, receipts for a rerun."""

from __future__ import annotations

import json
import os
import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import closing, suppress
from functools import partial
from typing import Any, Final, NamedTuple, Protocol

from phon.errors import UsageError
from phon.storage.commit import Change, identity_of, recover
from phon.storage.datasets import MANIFEST, WORK_FOLDER, find_file
from phon.storage.files import Piece, SmallPiece, writing
from phon.storage.location import LocalFile, Location
from phon.storage.outputs import Outputs
from phon.storage.permissions import copy_permissions
from phon.storage.stores import StorageOptions
from phon.text.urls import joined, redacted

NUMBERED_PART: Final = re.compile(r"part-\d{5,}(\.\w+){1,2}")
_RECEIPTS: Final = "receipts.jsonl"


class Stored(NamedTuple):
    """A file that has been written for a folder."""

    name: str
    size: int
    version: int | str
    """Changes when the file does."""
    records: int = 0


class NewFile(Protocol):
    def open(self) -> None: ...
    def write(self, data: bytes | bytearray | memoryview) -> None: ...
    def readable_path(self) -> str | None: ...
    def discard(self) -> None: ...

    def finish(self, sync: bool) -> tuple[int, int | str]:
        """Its size and version."""


def is_safe(relative: str) -> bool:
    """Whether a path stays inside its folder, and off the names that the folder needs."""
    parts = relative.split("/")
    is_own = parts[0] in (MANIFEST, WORK_FOLDER)
    return not is_own and "\0" not in relative and {"", ".", ".."}.isdisjoint(parts)


def manifest_text(parts: Mapping[str, Stored], inputs: Iterable[str]) -> bytes:
    entries = [
        {"file": relative, "records": each.records, "bytes": each.size, "input": name}
        for (relative, each), name in zip(parts.items(), inputs, strict=True)
    ]
    total = sum(each.records for each in parts.values())
    return json.dumps({"version": 1, "records": total, "parts": entries}, indent=2).encode() + b"\n"


def parts_of(folder: str, options: StorageOptions) -> list[Location]:
    """The parts of a complete folder, in order."""
    names = []
    with suppress(UsageError), closing(find_file(joined(folder, MANIFEST), options).open()) as file:
        names = parts_listed_in(file.read_fully(file.size or 0))
    if names:
        return [find_file(joined(folder, name), options) for name in names]
    raise UsageError(f"this folder has no {MANIFEST} that lists its parts", file=redacted(folder))


def parts_listed_in(manifest: bytes) -> list[str]:
    """Empty if this is no manifest."""
    with suppress(ValueError, LookupError, TypeError, AttributeError, RecursionError):
        names = [part["file"] for part in json.loads(manifest)["parts"]]
        if all(map(is_safe, names)):
            return names
    return []


class OutputFolder(ABC):
    """Parts go by their paths in it. It can be pickled, for the workers of a cluster."""

    name: str

    @abstractmethod
    def start(self, outputs: Outputs, inputs: Iterable[Location], others: Iterable[str]) -> None:
        """Check that it may be written beside those inputs and other outputs, and make it."""

    @abstractmethod
    def new_part(self, name: str, relative: str, *, read_back: bool) -> NewFile:
        """`name` is one that no other attempt has."""

    def new_small_part(self, name: str, relative: str) -> NewFile:
        """One of many, whose making may cost more than its bytes."""
        return self.new_part(name, relative, read_back=False)

    @abstractmethod
    def new_piece(self, name: str, stands_for: str) -> NewFile:
        """A file that is to be joined into another output."""

    @abstractmethod
    def piece(self, stored: Stored) -> Location: ...

    @abstractmethod
    def holds(self, stored: Stored, relative: str | None = None) -> bool:
        """Whether a piece, or the part with that path, is still as it was written."""

    @abstractmethod
    def receipts(self) -> dict[str, Any]:
        """What earlier runs saved, by fingerprint."""

    @abstractmethod
    def save_receipts(self, receipts: Mapping[str, Any]) -> None: ...

    @abstractmethod
    def hand_over(
        self,
        parts: Mapping[str, Stored],
        inputs: Iterable[str],
        kept: Mapping[str, Any],
        pieces: Collection[str],
    ) -> None:
        """Have the run's commit make the folder whole. A rerun needs the receipts that are `kept`,
        and those pieces."""

    def abandon(self, parts: Iterable[str]) -> None:  # noqa: B027
        """After a failure, when no task is writing any more."""

    @property
    def shows_parts_early(self) -> bool:
        return False


class LocalFolder(OutputFolder):
    """Parts wait in a hidden folder until all are done, so a failed run spoils no earlier one."""

    def __init__(self, path: str) -> None:
        self.name = path
        self.path = os.path.realpath(path)
        self.work = os.path.join(self.path, WORK_FOLDER)
        self.manifest = os.path.join(self.path, MANIFEST)
        self.model: str | None = None
        """A new part is no more readable than this one."""
        self._earlier: dict[str, None] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def start(self, outputs: Outputs, inputs: Iterable[Location], others: Iterable[str]) -> None:
        with writing(self.name):
            held = os.listdir(self.path) if os.path.isdir(self.path) else []
            if recover(self.manifest):
                held = os.listdir(self.path)
            earlier = sorted(filter(NUMBERED_PART.fullmatch, held))
            with suppress(FileNotFoundError, NotADirectoryError), open(self.manifest, "rb") as file:
                earlier += parts_listed_in(file.read())
        self._earlier = dict.fromkeys(earlier)
        self.model = self.part(earlier[0]) if earlier else None
        if held and WORK_FOLDER not in held:
            raise UsageError(
                "this folder holds other files; name a new or empty one", file=self.name
            )
        for path in filter(None, (each.holder.local_path for each in inputs if held)):
            if self._is_own(os.path.realpath(path)):
                message = "this output would overwrite a file that the run reads"
                raise UsageError(message, file=self.name)
        for other in others:
            if self._is_own(os.path.realpath(other)):
                raise UsageError("this name belongs to the folder of parts", file=other)
        with writing(self.name):
            if not os.path.isdir(self.path):
                os.mkdir(self.path)
            os.makedirs(self.work, exist_ok=True)
            self._outputs, self._manifest = outputs, outputs.open(self.manifest)

    def _is_own(self, path: str) -> bool:
        inside = path.removeprefix(self.path + os.sep)
        is_part = inside in self._earlier or bool(NUMBERED_PART.fullmatch(inside))
        return inside != path and (is_part or not is_safe(inside))

    def part(self, relative: str) -> str:
        return f"{self.path}/{relative}"

    def new_part(self, name: str, relative: str, *, read_back: bool) -> NewFile:
        return self.new_piece(name, self.part(relative))

    def new_small_part(self, name: str, relative: str) -> NewFile:
        return SmallPiece(f"{self.work}/{name}", self.part(relative), self.model)

    def new_piece(self, name: str, stands_for: str) -> NewFile:
        return Piece(os.path.join(self.work, name), stands_for, self.model)

    def piece(self, stored: Stored) -> Location:
        return LocalFile(self.find(stored))

    def find(self, stored: Stored, relative: str | None = None) -> str:
        """Where a file is: waiting, or in its place since an earlier run."""
        waiting = f"{self.work}/{stored.name}"
        if (
            relative is None
            or os.path.exists(waiting)
            or not _is_intact(self.part(relative), stored)
        ):
            return waiting
        return self.part(relative)

    def holds(self, stored: Stored, relative: str | None = None) -> bool:
        return _is_intact(self.find(stored, relative), stored)

    def receipts(self) -> dict[str, Any]:
        found = {}
        with suppress(OSError), open(os.path.join(self.work, _RECEIPTS), "rb") as lines:
            for line in lines:
                with suppress(ValueError, TypeError):  # A crash may have cut it short.
                    fingerprint, found[fingerprint] = json.loads(line)
        return found

    def save_receipts(self, receipts: Mapping[str, Any]) -> None:
        self._write_receipts(receipts, "ab")

    def _write_receipts(self, receipts: Mapping[str, Any], mode: str) -> None:
        path, private = os.path.join(self.work, _RECEIPTS), partial(os.open, mode=0o600)
        with writing(self.name), open(path, mode, opener=private) as file:
            file.writelines(b"\n" + json.dumps(item).encode() for item in receipts.items())

    def hand_over(
        self,
        parts: Mapping[str, Stored],
        inputs: Iterable[str],
        kept: Mapping[str, Any],
        pieces: Collection[str],
    ) -> None:
        self._manifest.write(manifest_text(parts, inputs))
        with writing(self.name):
            changes = list(self._changes(parts))
        self._outputs.also(changes, partial(self._sweep, parts, kept, pieces))

    def _changes(self, parts: Mapping[str, Stored]) -> Iterator[Change]:
        """The manifest goes first, so that there is none while old and new parts are mixed."""
        token = os.urandom(8).hex()
        backups = (f"{self.work}/{n}.phon-{token}.old" for n in range(1 << 62))
        for stale in (MANIFEST, *(name for name in self._earlier if name not in parts)):
            if os.path.realpath(self.part(stale)).startswith(self.path + os.sep):
                yield Change(self.part(stale), next(backups))
        for folder in {os.path.dirname(relative) for relative in parts}:
            os.makedirs(self.part(folder), exist_ok=True)
        for relative, stored in parts.items():
            if (waiting := self.find(stored, relative)) != (target := self.part(relative)):
                if relative in self._earlier:
                    copy_permissions(target, waiting)
                elif os.path.lexists(target):
                    message = "the manifest does not list this file, so it is not replaced"
                    raise UsageError(message, file=target)
                yield Change(target, next(backups), waiting, identity_of(waiting), is_reusable=True)

    def _sweep(
        self, parts: Collection[str], kept: Mapping[str, Any], pieces: Collection[str]
    ) -> None:
        """Remove what failed attempts and earlier runs left."""
        for name in set(os.listdir(self.work)).difference(pieces):
            with suppress(OSError):
                os.unlink(os.path.join(self.work, name))
        for folder in {os.path.dirname(name) for name in self._earlier if name not in parts}:
            with suppress(OSError):  # It stops at this folder, which holds the manifest.
                os.removedirs(self.part(folder))
        self._write_receipts(kept, "wb")


def _is_intact(path: str, stored: Stored) -> bool:
    try:
        status = os.stat(path)
    except OSError:
        return False
    return (status.st_size, status.st_mtime_ns) == (stored.size, stored.version)
