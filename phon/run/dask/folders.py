"""A many-file output: its parts, the manifest that marks it complete, and receipts for a rerun."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from typing import Final

from phon.errors import UsageError
from phon.formats.registry import FORMATS, split_extensions
from phon.run.dask.tasks import Receipt, Stored

# Readers of a folder of Parquet files pass over names that start with "_" or ".".
MANIFEST: Final = "_manifest.json"
_WORK: Final = ".phon-parts"
_PART: Final = re.compile(r"part-\d{5,}(\.\w+){1,2}")


def is_folder(path: str) -> bool:
    return path.endswith(os.sep) or os.path.isdir(path)


class Folder:
    """Parts wait in a hidden folder until all are done, so a failed run spoils no earlier one."""

    def __init__(self, path: str, inputs: Iterable[str]) -> None:
        self.path = os.path.abspath(path)
        self.work = os.path.join(self.path, _WORK)
        self.manifest = os.path.join(self.path, MANIFEST)
        extension, compression = split_extensions(self.path)
        self.suffix = (extension if extension in FORMATS else ".jsonl") + (compression or "")
        held = os.listdir(self.path) if os.path.isdir(self.path) else []
        if held and _WORK not in held:
            raise UsageError("this folder holds other files; name a new or empty one", file=path)
        for each in inputs:
            parent, name = os.path.split(os.path.realpath(each))
            if parent == os.path.realpath(self.path) and _PART.fullmatch(name):
                raise UsageError("this output would overwrite a file that the run reads", file=path)
        if not os.path.isdir(self.path):
            os.mkdir(self.path)
        os.makedirs(self.work, exist_ok=True)

    def part_name(self, number: int) -> str:
        return f"part-{number:05}{self.suffix}"

    def holds(self, number: int, stored: Stored) -> bool:
        """Whether a file is still as it was written, be it waiting or in its place."""
        return is_intact(os.path.join(self.work, stored.name), stored) or is_intact(
            os.path.join(self.path, self.part_name(number)), stored
        )

    def publish(self, parts: Sequence[Stored]) -> None:
        """Put the parts in place. There is no manifest from now until the new one is written."""
        with suppress(FileNotFoundError):
            os.unlink(self.manifest)
        names = [self.part_name(number) for number in range(len(parts))]
        for name in set(filter(_PART.fullmatch, os.listdir(self.path))).difference(names):
            os.unlink(os.path.join(self.path, name))
        for name, stored in zip(names, parts, strict=True):
            waiting, final = os.path.join(self.work, stored.name), os.path.join(self.path, name)
            if os.path.exists(waiting) or not is_intact(final, stored):
                os.replace(waiting, final)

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
