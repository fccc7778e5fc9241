"""Writing an object of a store, which appears only when its upload is completed."""

from __future__ import annotations

import os
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any, Final

from phon.errors import OutputError, PhonError
from phon.storage.files import Output, writing
from phon.storage.objects import stamp_in
from phon.storage.stores import Store

PART_BYTES: Final = 8 << 20
# S3 takes 10,000 parts, so they grow with the object: to 5 TB, with parts of at most 5 GB.
_PARTS_OF_LAST_SIZE: Final = 1000
_PAUSES: Final = (0, 0.5, 2.0, 5.0)


class Upload(Output):
    """With `keeps_copy` it also writes a local file, from which it can be read back."""

    def __init__(self, store: Store, key: str, *, keeps_copy: bool = False) -> None:
        super().__init__(store.name_of(key))
        self._store = store
        self._key = key
        self._lock = threading.Lock()
        self._keeps_copy = keeps_copy
        self._copy: IO[bytes] | None = None
        self._backup: str | None = None
        self._is_complete = False
        self.size = 0

    def _do(self, action: Callable[[], Any]) -> Any:
        with self._lock:  # A write that is under way must not start an upload after its abort.
            return self._store.write(self.path, action)

    def open(self) -> None:
        fs = self._store.fs
        self._file = self._do(lambda: fs.open(self._key, "wb", PART_BYTES, autocommit=False))
        if self._keeps_copy:
            with writing(self.path):
                self._copy = tempfile.NamedTemporaryFile(prefix="phon-")  # noqa: SIM115

    def write(self, data: bytes | bytearray | memoryview) -> None:
        if data:
            self.size += len(data)
            self._file.blocksize = max(PART_BYTES, self.size // _PARTS_OF_LAST_SIZE)
            self._do(lambda: self._file.write(data))
            if self._copy is not None:
                with writing(self.path):
                    self._copy.write(data)

    def flush(self, sync: bool) -> None:
        self._do(self._file.close)

    def readable_path(self) -> str | None:
        if self._copy is None:
            return None
        with writing(self.path):
            self._copy.flush()
        return self._copy.name

    def back_up(self) -> None:
        """So that `take_back` can bring back an earlier object."""
        fs = self._store.fs
        if self._do(lambda: fs.isfile(self._key)):
            self._backup = backup = f"{self._key}.phon-{os.urandom(8).hex()}.old"
            self._do(lambda: fs.cp_file(self._key, backup))

    def complete(self) -> None:
        """A store may carry out a request and lose its answer, so after a fault it is asked."""
        before = self._version()
        try:
            self._do(self._file.commit)
        except OutputError:
            if not self._has_replaced(before):
                raise
        self._is_complete = True

    def _version(self) -> tuple[object, ...] | None:
        """Starts with the size. It is empty for no object, and None if the store does not say."""
        try:
            facts = self._store.fs.info(self._key)
        except FileNotFoundError:
            return ()
        except Exception:  # Such as for credentials that may only write.
            return None
        return *stamp_in(facts), facts.get("LastModified")

    def _has_replaced(self, before: tuple[object, ...] | None) -> bool:
        for pause in () if before is None else _PAUSES:
            time.sleep(pause)
            if (now := self._version()) and now != before:
                return now[0] == self.size
        return False

    def take_back(self) -> None:
        """A backup that cannot be put back stays."""
        fs, backup = self._store.fs, self._backup
        if self._is_complete:
            self._backup = None
            with suppress(PhonError):
                self._do(lambda: fs.cp_file(backup, self._key) if backup else fs.rm_file(self._key))
                self._backup = backup

    def _abort(self) -> None:
        try:
            self._file.discard()
        finally:
            self._file.closed = True  # Or it would send what it holds when it is collected.

    def discard(self) -> None:
        if self._file is not None and not self._is_complete:
            with suppress(PhonError):
                self._do(self._abort)
        if self._backup is not None:
            with suppress(PhonError):
                self._do(lambda: self._store.fs.rm_file(self._backup))
        if self._copy is not None:
            self._copy.close()
