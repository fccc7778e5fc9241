"""Reading an object of a store, in blocks that are fetched ahead and side by side."""

from __future__ import annotations

import threading
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Final

from phon.errors import DecodeError
from phon.storage.location import Location, Reader, Stamp, has_changed
from phon.storage.stores import Store

BLOCK_BYTES: Final = 4 << 20
_BLOCKS_AHEAD: Final = 4
_BLOCKS_KEPT: Final = 8
_HEAD_BYTES: Final = 64
# What the stores call the mark of a version, the most telling first.
_VERSION_KEYS: Final = ("ETag", "etag", "generation", "Content-MD5", "Digest", "Last-Modified")


def stamp_in(facts: Mapping[str, Any]) -> Stamp:
    version = next((facts[key] for key in _VERSION_KEYS if facts.get(key)), "")
    return facts.get("size"), str(version).strip('"')


class StoredObject(Location):
    """`facts` are what the store said of it when it was found."""

    def __init__(self, store: Store, key: str, facts: Mapping[str, Any]) -> None:
        self.name = store.name_of(key)
        self.store = store
        self.key = key
        self._stamp = stamp_in(facts)
        self._size: int | None = facts.get("size")
        self._head: bytes | None = None
        if store.url.is_web and self._size and not self._serves_ranges():
            self._size = None

    def _serves_ranges(self) -> bool:
        def second_byte() -> bool:
            try:
                with self.store.fs.open(self.key, size=self._size, cache_type="none") as file:
                    file.seek(1)
                    file.read(1)
            except ValueError:  # How fsspec says that the server sent the whole file.
                return False
            return True

        return self.store.read(self.name, second_byte)

    def open(self) -> Reader:
        return _Download(self) if self._size is None else _BlockReader(self, self._size)

    def size(self) -> int | None:
        return self._size

    @property
    def is_stream(self) -> bool:
        return self._size is None

    def first_stamp(self) -> Stamp:
        return self._stamp

    def stamp(self) -> Stamp:
        return stamp_in(self.store.read(self.name, lambda: self.store.fs.info(self.key)))

    def portable(self) -> Location:
        return super().portable() if self.is_stream else self

    def head(self, size: int) -> bytes:
        if size > _HEAD_BYTES or not self._size:
            return super().head(size)
        if self._head is None:
            self._head = self.fetch(0, min(_HEAD_BYTES, self._size))
        return self._head[:size]

    def fetch(self, start: int, stop: int) -> bytes:
        def get() -> bytes:
            data: bytes = self.store.fs.cat_file(self.key, start=start, end=stop)
            if len(data) != stop - start:
                raise OSError(f"{len(data):,} bytes came of {stop - start:,}")
            return data

        try:
            return self.store.read(self.name, get)
        except DecodeError:
            self.check_version()
            raise

    def check_version(self) -> None:
        if self.stamp() != self._stamp:
            raise has_changed(self.name)


class _BlockReader(Reader):
    size: int

    def __init__(self, source: StoredObject, size: int) -> None:
        super().__init__(source.name, size)
        self._source = source
        self._position = 0
        self._lock = threading.Lock()
        self._blocks: dict[int, Future[bytes]] = {}
        self._pool = ThreadPoolExecutor(_BLOCKS_AHEAD, "phon-download")

    def read(self, most: int) -> bytes:
        number, skipped = divmod(self._position, BLOCK_BYTES)
        data = self._block(number)[skipped : skipped + most] if self._position < self.size else b""
        self._position += len(data)
        return data

    def read_into(self, view: memoryview, offset: int) -> None:
        if offset + len(view) > self.size:
            raise DecodeError("the file ends early", code="input", file=self.name)
        while view:
            number, skipped = divmod(offset, BLOCK_BYTES)
            data = memoryview(self._block(number))[skipped : skipped + len(view)]
            view[: len(data)] = data
            view, offset = view[len(data) :], offset + len(data)

    def _block(self, number: int) -> bytes:
        with self._lock:
            # A look at the start or at a footer is no reason to fetch more.
            ahead = _BLOCKS_AHEAD if number - 1 in self._blocks else 0
            for each in range(number, min(number + ahead + 1, -(-self.size // BLOCK_BYTES))):
                known = self._blocks.pop(each, None)
                self._blocks[each] = known or self._pool.submit(self._fetch, each)
            wanted = self._blocks[number]
            while len(self._blocks) > _BLOCKS_KEPT:
                del self._blocks[next(iter(self._blocks))]
        return wanted.result()

    def _fetch(self, number: int) -> bytes:
        start = number * BLOCK_BYTES
        data = self._source.fetch(start, min(start + BLOCK_BYTES, self.size))
        self._source.check_version()  # So that no reader gets blocks of two versions.
        return data

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)
        self._blocks.clear()


class _Download(Reader):
    """From a web server that tells no size or serves no ranges."""

    def __init__(self, source: StoredObject) -> None:
        super().__init__(source.name, None)
        self._store = store = source.store
        self._file = store.read(self.name, lambda: store.fs.open(source.key, block_size=0))

    def read(self, most: int) -> bytes:
        try:
            return bytes(self._file.read(most))
        except Exception as error:  # What was lost cannot be asked for again.
            message = f"cannot read the input: {self._store.reason(error)}"
        raise DecodeError(message, code="input", file=self.name)

    def read_into(self, view: memoryview, offset: int) -> None:
        raise DecodeError("the server does not serve ranges", code="input", file=self.name)

    def close(self) -> None:
        self._file.close()
