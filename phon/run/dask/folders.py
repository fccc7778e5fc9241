"""A many-file output: its parts, the manifest that marks it complete, and receipts for a rerun."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Final

from phon.errors import UsageError
from phon.formats.registry import FORMATS, split_extensions
from phon.run.dask.tasks import Receipt, Stored
from phon.storage.commit import Change, identity_of
from phon.storage.permissions import copy_permissions

# Readers of a folder of Parquet files pass over names that start with "_" or ".".
MANIFEST: Final = "_manifest.json"
_WORK: Final = ".phon-parts"
_PART: Final = re.compile(r"part-\d{5,}(\.\w+){1,2}")


def is_folder(path: str) -> bool:
    return path.endswith(os.sep) or os.path.isdir(path)


class Folder:
    """Parts wait in a hidden folder until all are done, so a failed run spoils no earlier one."""

    def __init__(self, path: str, inputs: Iterable[str], other_outputs: Iterable[str]) -> None:
        self.path = os.path.realpath(path)
        self.work = os.path.join(self.path, _WORK)
        self.manifest = os.path.join(self.path, MANIFEST)
        extension, compression = split_extensions(os.path.abspath(path))
        self.suffix = (extension if extension in FORMATS else ".jsonl") + (compression or "")
        self.first_part = self.part(0)
        held = os.listdir(self.path) if os.path.isdir(self.path) else []
        if held and _WORK not in held:
            raise UsageError("this folder holds other files; name a new or empty one", file=path)
        if any(map(self._owns, inputs)):
            raise UsageError("this output would overwrite a file that the run reads", file=path)
        for other in filter(self._owns, other_outputs):
            raise UsageError("this name belongs to the folder of parts", file=other)

    def _owns(self, path: str) -> bool:
        parent, name = os.path.split(os.path.realpath(path))
        is_own_name = name in (MANIFEST, _WORK) or bool(_PART.fullmatch(name))
        return parent == self.work or (parent == self.path and is_own_name)

    def make(self) -> None:
        if not os.path.isdir(self.path):
            os.mkdir(self.path)
        os.makedirs(self.work, exist_ok=True)

    def part(self, number: int) -> str:
        return os.path.join(self.path, self.part_name(number))

    def part_name(self, number: int) -> str:
        return f"part-{number:05}{self.suffix}"

    def find(self, number: int, stored: Stored) -> str:
        """Where a part is: waiting, or in its place since an earlier run."""
        waiting = os.path.join(self.work, stored.name)
        is_placed = not os.path.exists(waiting) and is_intact(self.part(number), stored)
        return self.part(number) if is_placed else waiting

    def holds(self, number: int, stored: Stored) -> bool:
        """Whether a part is still as it was written."""
        return is_intact(self.find(number, stored), stored)

    def changes(self, parts: Sequence[Stored]) -> Iterator[Change]:
        """The manifest goes first, so that there is none while old and new parts are mixed."""
        token = os.urandom(8).hex()

        def backup(name: str) -> str:
            return os.path.join(self.work, f"{name}.phon-{token}.old")

        names = [self.part_name(number) for number in range(len(parts))]
        stale = set(filter(_PART.fullmatch, os.listdir(self.path))).difference(names)
        for name in (MANIFEST, *sorted(stale)):
            yield Change(os.path.join(self.path, name), backup(name))
        for number, (name, stored) in enumerate(zip(names, parts, strict=True)):
            if (waiting := self.find(number, stored)) != (target := self.part(number)):
                copy_permissions(target, waiting)
                yield Change(target, backup(name), waiting, identity_of(waiting), is_reusable=True)

    def manifest_text(self, parts: Sequence[Stored], inputs: Sequence[str]) -> bytes:
        entries = [
            {"file": self.part_name(at), "records": each.records, "bytes": each.size, "input": name}
            for at, (each, name) in enumerate(zip(parts, inputs, strict=True))
        ]
        manifest = {"version": 1, "records": sum(each.records for each in parts), "parts": entries}
        return json.dumps(manifest, indent=2).encode() + b"\n"

    def save_receipt(self, number: int, fingerprint: str, receipt: Receipt) -> None:
        with open(os.path.join(self.work, receipt_name(number)), "w") as file:
            json.dump([fingerprint, *receipt], file)

    def load_receipt(self, number: int, fingerprint: str) -> Receipt | None:
        """One that was cut short by a crash does not parse, and so counts as missing."""
        try:
            with open(os.path.join(self.work, receipt_name(number)), "rb") as file:
                made_for, records, newlines, counts, files = json.load(file)
            receipt = Receipt(records, newlines, counts, [Stored(*each) for each in files])
        except (OSError, ValueError, TypeError):
            return None
        return receipt if made_for == fingerprint else None

    def sweep(self, kept: Collection[str]) -> None:
        """Remove what failed attempts and earlier runs left."""
        for name in os.listdir(self.work):
            if name not in kept:
                with suppress(OSError):
                    os.unlink(os.path.join(self.work, name))


def receipt_name(number: int) -> str:
    return f"{number:05}.json"


def is_intact(path: str, stored: Stored) -> bool:
    try:
        status = os.stat(path)
    except OSError:
        return False
    return (status.st_size, status.st_mtime_ns) == (stored.size, stored.modified)


def listed_parts(folder: str) -> list[str]:
    """The parts of a complete folder, in order."""
    try:
        with open(os.path.join(folder, MANIFEST), "rb") as file:
            names = [part["file"] for part in json.load(file)["parts"]]
        if names and all(map(_PART.fullmatch, names)):
            return [os.path.join(folder, name) for name in names]
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        pass
    raise UsageError(f"this folder has no {MANIFEST} that lists its parts", file=folder)
