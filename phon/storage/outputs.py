"""The outputs of one run, which appear together and whole, or not at all."""

from __future__ import annotations

import glob
import os
import stat
import sys
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import suppress
from typing import Any, Self

from phon.errors import DecodeError, OutputError, PhonError, UsageError
from phon.storage.commit import Change, commit, recover, spare_name
from phon.storage.files import Output, Replacement, is_stream, write_failed, writing
from phon.storage.location import STANDARD_STREAM, Location, PathOrLocation, Stamp, locate
from phon.storage.signals import HeldSignals, held_for_commit


class InputWatch:
    """What a run's inputs were like before it read them."""

    def __init__(self, inputs: Iterable[PathOrLocation] = ()) -> None:
        self.stamps: dict[Location, Stamp | None] = {}
        self.add(inputs)

    def add(self, inputs: Iterable[PathOrLocation]) -> None:
        for location in map(locate, inputs):
            if location not in self.stamps:
                self.stamps[location] = _stamp(location)

    def renew(self) -> None:
        self.stamps = {location: _stamp(location) for location in self.stamps}

    def check(self) -> None:
        for location, stamp in self.stamps.items():
            if _stamp(location) != stamp:
                raise _changed(location.name)


def _stamp(location: Location) -> Stamp | None:
    try:
        return location.stamp()
    except PhonError:  # Whoever reads it will say that it is missing.
        return ()


def _changed(name: str) -> DecodeError:
    return DecodeError("the file changed while it was read", code="input", file=name)


class Outputs:
    """Leaving the `with` block commits all, or after an error none.

    So does a change in one of the `inputs`, the files of records that the run reads.
    """

    def __init__(
        self, inputs: InputWatch | Iterable[PathOrLocation] = (), *, sync: bool = False
    ) -> None:
        self._watch = inputs if isinstance(inputs, InputWatch) else InputWatch(inputs)
        paths = (each.local_path or STANDARD_STREAM for each in self._watch.stamps)
        self._inputs = {_identity(path, sys.stdin) for path in paths}
        self.sync = sync
        self._taken: set[Hashable] = set()
        self._outputs: list[Output] = []
        self._files: list[Replacement] = []
        self._replacing_inputs: list[Replacement] = []
        self._others: list[Change] = []
        self._afterwards: list[Callable[[], None]] = []

    def open(self, path: str, *, may_replace_input: bool = False) -> Output:
        """Start an output. The first file is the main one, and the last to appear."""
        if not is_stream(path):
            return self.open_file(path, may_replace_input=may_replace_input)
        self._claim(path, may_replace_input=False)
        self._outputs.append(stream := Output(path))
        stream.open()
        return stream

    def open_file(
        self,
        path: str,
        *,
        may_replace_input: bool = False,
        is_shared: bool = False,
        model: str | None = None,
    ) -> Replacement:
        """Start an output that is no stream. `model` is the main file, unless one is given."""
        with writing(path):
            recovery = recover(os.path.realpath(path))
        if recovery is not None:
            self._watch.renew()
        is_input = self._claim(path, may_replace_input)
        if is_input and recovery == "finished":
            raise OutputError(
                "an earlier run was killed just after it had replaced this file, so that run is "
                "complete; run this one again only if you mean to migrate the result once more",
                code="already-committed",
                file=path,
            )
        model = model or (self._files[0].target if self._files else None)
        file = Replacement(path, model, is_shared=is_shared)
        self._outputs.append(file)
        self._files.append(file)
        if is_input:
            self._replacing_inputs.append(file)
            self.sync = True  # The old file may be the only copy of the data.
        file.open()
        return file

    def also(self, changes: Iterable[Change], afterwards: Callable[[], None]) -> None:
        """Commit changes to files that were written elsewhere, before those opened here."""
        self._others += changes
        self._afterwards.append(afterwards)

    def _claim(self, path: str, may_replace_input: bool) -> bool:
        """Says whether the path is that of an input."""
        if (identity := _identity(path, sys.stdout)) is None:
            return False
        if identity in self._taken:
            raise UsageError("two outputs cannot go to the same file", file=path)
        if identity in self._inputs and not may_replace_input:
            raise _overwrites(path)
        self._taken.add(identity)
        return identity in self._inputs

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        try:
            if failure is None:
                for output in self._outputs:
                    output.flush(self.sync)
                if not self._files:
                    self._watch.check()
                    return
                with held_for_commit() as signals:
                    try:
                        self._commit(signals)
                    finally:
                        self._discard()
        finally:
            self._discard()

    def _discard(self) -> None:
        while self._outputs:
            self._outputs.pop().discard()

    def _commit(self, signals: HeldSignals) -> None:
        main, *companions = self._files
        changes = {file: file.change() for file in (*companions, main)}
        replaced: dict[Replacement, Sequence[int]] = {}

        def stage() -> None:
            for file in changes:
                file.stage()

        def check() -> None:
            replaced.update((file, _content(file.target)) for file in self._replacing_inputs)
            self._watch.check()
            signals.deliver()

        def confirm() -> None:
            # A record may have been appended between the check and the rename.
            for file, content in replaced.items():
                if _content(changes[file].backup) != content:
                    raise _changed(file.path)
            signals.deliver()

        try:
            commit(
                [*self._others, *changes.values()],
                stage=stage,
                check=check,
                confirm=confirm,
                while_waiting=signals.deliver,
                sync=self.sync,
            )
        except OSError as error:
            named = {file.target: file.path for file in self._files}
            path = named.get(error.filename2) or named.get(error.filename) or main.path
            raise write_failed(path, error) from None
        for tidy in self._afterwards:
            with suppress(OSError):
                tidy()


def _content(path: str) -> Sequence[int]:
    try:
        status = os.stat(path)
    except FileNotFoundError:
        return ()
    return status.st_ino, status.st_size, status.st_mtime_ns


def backups_of(path: str) -> list[str]:
    """The earlier versions of a file that killed runs have left beside it."""
    return sorted(glob.glob(f"{glob.escape(spare_name(os.path.realpath(path), ''))}*.old"))


def refuse_same_file(read: Iterable[str], written: Iterable[str]) -> None:
    """Keep outputs off files such as the schema."""
    kept = {_identity(path, None) for path in read if os.path.isfile(path)}
    for path in filter(os.path.isfile, written):
        if _identity(path, None) in kept:
            raise _overwrites(path)


def _overwrites(path: str) -> UsageError:
    return UsageError("this output would overwrite a file that the run reads", file=path)


def _identity(path: str, standard_stream: Any) -> Hashable:
    """Equal for two names of one file. None for a device, which any number may share."""
    try:
        status = os.fstat(standard_stream.fileno()) if path == STANDARD_STREAM else os.stat(path)
    except (OSError, ValueError, AttributeError):
        return standard_stream if path == STANDARD_STREAM else os.path.realpath(path)
    if stat.S_ISCHR(status.st_mode) or stat.S_ISSOCK(status.st_mode):
        return standard_stream if path == STANDARD_STREAM else None
    return status.st_dev, status.st_ino
