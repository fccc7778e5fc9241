"""The client's side of each output of a run on a cluster. It moves no records itself."""

from __future__ import annotations

import os
import shutil
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from typing import Any, NamedTuple

from phon.errors import UsageError
from phon.formats.registry import FORMATS, format_of, open_sink, split_extensions
from phon.run.dask import tasks
from phon.run.dask.cluster import result_of
from phon.run.dask.tasks import Form, Receipt, RejectsPiece, Shared, Spool
from phon.run.plan import File, Plan, RecordsFile, RejectsFile
from phon.storage.files import is_stream
from phon.storage.folders import LocalFolder, Stored
from phon.storage.outputs import Outputs

Submit = Callable[..., Any]
"""Takes a function and its arguments, and gives a future."""


class Origin(NamedTuple):
    """The input of a part, and the records and lines before the part."""

    name: str
    records: int
    lines: int


def is_folder(path: str) -> bool:
    return path.endswith(os.sep) or os.path.isdir(path)


class FolderOutput:
    """A numbered file for each part."""

    def __init__(self, destination: File, plan: Plan, outputs: Outputs) -> None:
        if not isinstance(destination, RecordsFile):
            what = "rejects go" if isinstance(destination, RejectsFile) else "an undo file goes"
            raise UsageError(f"{what} to one file, not to a folder", file=destination.path)
        extension, compression = split_extensions(os.path.abspath(destination.path))
        self._suffix = (extension if extension in FORMATS else ".jsonl") + (compression or "")
        open_sink(self.part_name(0), len, destination.options)
        others = [each.path for each in plan.files.values() if each is not destination]
        self.folder = LocalFolder(destination.path)
        self.folder.start(outputs, plan.input_paths, others)
        self._parts: dict[str, Stored] = {}
        self._inputs: list[str] = []

    @property
    def records(self) -> int:
        return sum(part.records for part in self._parts.values())

    def part_name(self, number: int) -> str:
        return f"part-{number:05}{self._suffix}"

    def spool(self, number: int) -> Spool:
        target = self.folder.part(self.part_name(number))
        return Spool(self.folder.work, "file", self.part_name(0), target, self.folder.model)

    def add(self, stored: Stored, origin: Origin, submit: Submit) -> None:
        self._parts[self.part_name(len(self._parts))] = stored
        self._inputs.append(origin.name)

    def readable_paths(self) -> list[str]:
        return [self.folder.find(stored, name) for name, stored in self._parts.items()]

    def hand_over(self, kept: Mapping[str, Receipt]) -> None:
        pieces = {stored.name for receipt in kept.values() for stored in receipt.files}
        self.folder.hand_over(self._parts, self._inputs, kept, pieces)


class FileOutput:
    """One file. Plain lines are put in place as the parts come in; others are joined at the end."""

    def __init__(
        self,
        destination: File,
        outputs: Outputs,
        kept: str | None,
        model: str | None,
        cleanup: ExitStack,
    ) -> None:
        """The pieces go in the folder `kept`, and without it in one that the run removes."""
        self.destination, path = destination, destination.path
        if is_stream(path):
            raise UsageError("the workers of a cluster write files, not streams", file=path)
        self._file = outputs.open_file(
            path,
            may_replace_input=isinstance(destination, RecordsFile),
            is_shared=True,
            model=model,
        )
        self._outputs = outputs
        self._temporary = self._file.readable_path()
        form: Form = "rejects" if isinstance(destination, RejectsFile) else "blocks"
        if isinstance(destination, RecordsFile):
            open_sink(path, len, destination.options)
            form = (
                "file"
                if format_of(path).writes_lines(destination.options)
                and not split_extensions(path)[1]
                else "blocks"
            )
        if kept is None:
            kept = f"{self._temporary}.parts"
            os.mkdir(kept)
            cleanup.callback(_remove_tree, kept)
        self._spool = Spool(kept, form, path, self._file.target, model and os.path.realpath(model))
        self._pieces: list[Any] = []
        self._placing: deque[tuple[Any, str]] = deque()
        self._size = self.records = 0

    @property
    def _shared(self) -> Shared:
        return Shared(self._temporary, self.destination.path, self._outputs.sync)

    def spool(self, number: int) -> Spool:
        return self._spool

    def add(self, stored: Stored, origin: Origin, submit: Submit) -> None:
        piece = os.path.join(self._spool.folder, stored.name)
        self.records += stored.records
        if not stored.size:
            return
        if self._spool.form == "file":
            self._file.reserve(self._size, stored.size)
            placing = submit(tasks.place, piece, stored.size, self._shared, self._size)
            self._placing.append((placing, piece))
            self._size += stored.size
            self._settle(wait=False)
        else:
            is_rejects = self._spool.form == "rejects"
            self._pieces.append(RejectsPiece(piece, *origin) if is_rejects else piece)

    def readable_paths(self) -> list[str]:
        return [self._temporary]

    def complete(self, submit: Submit) -> None:
        if self._spool.form == "file":
            self._settle(wait=True)
        elif self._spool.form == "blocks":
            result_of(submit(tasks.join_blocks, self._pieces, self._shared, self.destination))
        else:
            result_of(submit(tasks.join_rejects, self._pieces, self._shared))

    def complete_undo(self, submit: Submit, output: Sequence[str], read: int, written: int) -> None:
        arguments = self._pieces, self._shared, self.destination, output, read, written
        result_of(submit(tasks.join_undo, *arguments))

    def _settle(self, *, wait: bool) -> None:
        """A piece is removed here, not by its task, which may have to be run again."""
        while self._placing and (wait or self._placing[0][0].done()):
            future, piece = self._placing.popleft()
            result_of(future)
            future.release()
            os.unlink(piece)


def _remove_tree(path: str) -> None:
    with suppress(OSError):
        os.rename(path, f"{path}.old")  # So that no late task adds a file.
        shutil.rmtree(f"{path}.old", ignore_errors=True)
