"""The client's side of each output of a run on a cluster. It moves no records itself."""

from __future__ import annotations

import os
import shutil
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any, NamedTuple

from phon.errors import UsageError
from phon.formats.registry import is_json_lines, open_sink, split_extensions
from phon.run.dask import tasks as dask_tasks
from phon.run.dask.cluster import result_of
from phon.run.dask.folders import Folder
from phon.run.dask.tasks import Form, RejectsPiece, Spool, Stored
from phon.run.flows import Destination
from phon.run.outputs import Outputs, Replacement

Submit = Callable[..., Any]
"""Takes a function and its arguments, and gives a future."""


class SharedFile(Replacement):
    """A file that other machines fill, and find by its `readable_path`."""

    def __init__(self, path: str, like: Replacement) -> None:
        super().__init__(path)
        self._allocates_cheaply = like._is_unnamed

    def _create(self, mode: int) -> int:
        return os.open(self._temporary, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode)

    def reserve(self, offset: int, size: int) -> None:
        """Writing into allocated blocks is faster. If there is no room, the write will say so."""
        if self._allocates_cheaply:
            with suppress(OSError):
                os.posix_fallocate(self._file.fileno(), offset, size)


class SharedOutputs(Outputs):
    def open_shared(self, path: str, *, may_replace_input: bool) -> SharedFile:
        checked = self.open(path, may_replace_input=may_replace_input)
        if not isinstance(checked, Replacement):
            raise UsageError("the workers of a cluster write files, not streams", file=path)
        self._files.pop().discard()
        shared = SharedFile(path, checked)
        self._files.append(shared)
        shared.open()
        return shared

    @property
    def syncs(self) -> bool:
        return self._sync


class Origin(NamedTuple):
    """The input of a part, and the records and lines before the part."""

    name: str
    records: int
    lines: int


class FolderOutput:
    def __init__(self, folder: Folder, destination: Destination, outputs: SharedOutputs) -> None:
        if destination.options is None:
            raise UsageError("rejects go to one file, not to a folder", file=destination.path)
        self.folder = folder
        self.spool = Spool(folder.work, "file", folder.part_name(0))
        open_sink(self.spool.format_name, len, destination.options)
        self._manifest = outputs.open(folder.manifest)
        self._parts: list[Stored] = []
        self._inputs: list[str] = []

    def add(self, stored: Stored, origin: Origin, submit: Submit) -> None:
        self._parts.append(stored)
        self._inputs.append(origin.name)

    def publish(self) -> None:
        self._manifest.write(self.folder.manifest_text(self._parts, self._inputs))
        self.folder.publish(self._parts)


class FileOutput:
    """One file. Plain lines are put in place as the parts come in; others are joined at the end."""

    def __init__(
        self, destination: Destination, outputs: SharedOutputs, kept: str | None, cleanup: ExitStack
    ) -> None:
        """The pieces go in the folder `kept`, and without it in one that the run removes."""
        path, options = self._destination = destination
        self._file = outputs.open_shared(path, may_replace_input=options is not None)
        self._target = self._file.readable_path()
        self._outputs = outputs
        form: Form = "rejects"
        if options is not None:
            open_sink(path, len, options)
            form = "file" if is_json_lines(path) and not split_extensions(path)[1] else "blocks"
        if kept is None:
            kept = f"{self._target}.parts"
            os.mkdir(kept)
            cleanup.callback(_remove_tree, kept)
        self.spool = Spool(kept, form, path)
        self._pieces: list[Any] = []
        self._placing: deque[tuple[Any, str]] = deque()
        self._size = 0

    def add(self, stored: Stored, origin: Origin, submit: Submit) -> None:
        piece = os.path.join(self.spool.folder, stored.name)
        if not stored.size:
            return
        if self.spool.form == "file":
            self._file.reserve(self._size, stored.size)
            where = self._target, self._size, self._destination.path, self._outputs.syncs
            self._placing.append((submit(dask_tasks.place, piece, stored.size, *where), piece))
            self._size += stored.size
            self._settle(wait=False)
        else:
            is_rejects = self.spool.form == "rejects"
            self._pieces.append(RejectsPiece(piece, *origin) if is_rejects else piece)

    def complete(self, submit: Submit) -> None:
        pieces, target, sync = self._pieces, self._target, self._outputs.syncs
        if self.spool.form == "file":
            self._settle(wait=True)
        elif self.spool.form == "blocks":
            result_of(submit(dask_tasks.join_blocks, pieces, target, self._destination, sync))
        else:
            result_of(submit(dask_tasks.join_rejects, pieces, target, self._destination.path, sync))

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
