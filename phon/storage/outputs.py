"""The outputs of one run, which appear together and whole, or not at all."""

from __future__ import annotations

import glob
import os
import stat
import sys
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any, Final, Self

from phon.errors import OutputError, PhonError, UsageError
from phon.storage.commit import Change, commit, recover, spare_name
from phon.storage.files import Output, Replacement, is_stream, write_failed, writing
from phon.storage.location import (
    STANDARD_STREAM,
    Location,
    PathOrLocation,
    Stamp,
    has_changed,
    locate,
)
from phon.storage.signals import HeldSignals, held_for_commit
from phon.storage.stores import StorageOptions, Store, address_of
from phon.storage.uploads import Upload
from phon.text.arguments import expect
from phon.text.urls import is_url, redacted

_LOOKS_AT_ONCE: Final = 16


class InputWatch:
    """What a run's inputs were like before it read them."""

    def __init__(self, inputs: Iterable[PathOrLocation] = ()) -> None:
        self.stamps: dict[Location, Stamp | None] = {}
        self.add(inputs)

    def add(self, inputs: Iterable[PathOrLocation]) -> None:
        for location in map(locate, inputs):
            if (holder := location.holder) not in self.stamps:
                self.stamps[holder] = _stamp(holder.first_stamp)

    def renew(self, path: str) -> None:
        """For a file that a recovery has touched."""
        for location in self.stamps:
            if location.local_path and os.path.realpath(location.local_path) == path:
                self.stamps[location] = _stamp(location.stamp)

    def check(self) -> None:
        looks = [location.stamp for location in self.stamps]
        if len(looks) > 1 and any(is_url(location.name) for location in self.stamps):
            from concurrent.futures import ThreadPoolExecutor

            with ThreadPoolExecutor(_LOOKS_AT_ONCE) as pool:
                found = list(pool.map(_stamp, looks))
        else:
            found = list(map(_stamp, looks))
        for (location, stamp), now in zip(self.stamps.items(), found, strict=True):
            if now != stamp:
                raise has_changed(location.name)


def _stamp(look: Callable[[], Stamp | None]) -> Stamp | None:
    try:
        return look()
    except UsageError:  # Whoever reads it will say that it is missing.
        return ()


class Outputs:
    """Leaving the `with` block commits all, or after an error none.

    So does a change in one of the `inputs`, the files of records that the run reads.
    """

    def __init__(
        self,
        inputs: InputWatch | Iterable[PathOrLocation] = (),
        *,
        sync: bool = False,
        storage_options: StorageOptions = None,
    ) -> None:
        self._watch = inputs if isinstance(inputs, InputWatch) else InputWatch(inputs)
        expect("storage_options", storage_options, Mapping | None, "a mapping")
        self._storage_options = storage_options
        self._uploads: list[Upload] = []
        self.sync = sync
        self._taken: set[Hashable] = set()
        self._outputs: list[Output] = []
        self._files: list[Replacement] = []
        self._replacing_inputs: list[Replacement] = []
        self._others: list[Change] = []
        self._afterwards: list[Callable[[], None]] = []

    def open(
        self, path: str, *, may_replace_input: bool = False, read_back: bool = False
    ) -> Output:
        """Start an output. The first file is the main one, and the last to appear.

        With `read_back`, an upload has a `readable_path` too.
        """
        if is_url(path):
            store = Store(path, self._storage_options)
            if path.endswith("/") or store.url.is_web:
                what = "a web address can be read, but not written" if store.url.is_web else ""
                raise UsageError(what or "this output must be a file", file=store.url.public)
            upload = Upload(store, store.key, keeps_copy=read_back)
            return self.add_upload(upload, may_replace_input=may_replace_input)
        if not is_stream(path):
            return self.open_file(path, may_replace_input=may_replace_input)
        self._claim(path, may_replace_input=False)
        self._outputs.append(stream := Output(path))
        stream.open()
        return stream

    def add_upload(self, upload: Upload, *, may_replace_input: bool = False) -> Upload:
        self._claim(upload.path, may_replace_input)
        self._outputs.append(upload)
        self._uploads.append(upload)
        upload.open()
        return upload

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
            recovery = recover(target := os.path.realpath(path))
        if recovery is not None:
            self._watch.renew(target)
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
        self._taken.add(identity)
        is_new = isinstance(identity, str) and not is_url(identity)
        inputs = (
            each.local_path or (each.name if is_url(each.name) else STANDARD_STREAM)
            for each in self._watch.stamps
        )
        is_input = not is_new and any(_identity(each, sys.stdin) == identity for each in inputs)
        if is_input and not may_replace_input:
            raise _overwrites(path)
        return is_input

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        try:
            if failure is None:
                for output in self._outputs:
                    output.flush(self.sync)
                if not (self._files or self._uploads):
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
        for upload in self._uploads[1:]:
            upload.back_up()
        if self._files:
            self._commit_files(signals)
        else:
            self._watch.check()
            self._complete_uploads(signals)
        for tidy in self._afterwards:
            with suppress(OSError, PhonError):
                tidy()

    def _complete_uploads(self, signals: HeldSignals) -> None:
        """The first cannot be taken back, so nothing that could fail may follow it."""
        with ExitStack() as rollback:
            for upload in reversed(self._uploads):
                signals.deliver()
                upload.complete()
                rollback.callback(upload.take_back)
            rollback.pop_all()

    def _commit_files(self, signals: HeldSignals) -> None:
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
                    raise has_changed(file.path)
            signals.deliver()

        try:
            commit(
                [*self._others, *changes.values()],
                stage=stage,
                check=check,
                confirm=confirm,
                finish=partial(self._complete_uploads, signals),
                while_waiting=signals.deliver,
                sync=self.sync,
            )
        except OSError as error:
            named = {file.target: file.path for file in self._files}
            path = named.get(error.filename2) or named.get(error.filename) or main.path
            raise write_failed(path, error) from None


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
    kept = {_identity(path, None) for path in filter(_may_be_file, read)}
    for path in filter(_may_be_file, written):
        if _identity(path, None) in kept:
            raise _overwrites(redacted(path))


def _may_be_file(path: str) -> bool:
    return is_url(path) or os.path.isfile(path)


def _overwrites(path: str) -> UsageError:
    return UsageError("this output would overwrite a file that the run reads", file=path)


def _identity(path: str, standard_stream: Any) -> Hashable:
    """Equal for two names of one file. None for a device, which any number may share."""
    if is_url(path):
        return address_of(path)
    try:
        status = os.fstat(standard_stream.fileno()) if path == STANDARD_STREAM else os.stat(path)
    except (OSError, ValueError, AttributeError):
        return standard_stream if path == STANDARD_STREAM else os.path.realpath(path)
    if stat.S_ISCHR(status.st_mode) or stat.S_ISSOCK(status.st_mode):
        return standard_stream if path == STANDARD_STREAM else None
    return status.st_dev, status.st_ino
