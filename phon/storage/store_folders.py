"""An output of many objects. A store cannot rename, so the parts are written under their own names,
the manifest comes last, and a failure removes them again."""

from __future__ import annotations

import json
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from typing import Any

from phon.errors import PhonError, UsageError
from phon.storage.datasets import MANIFEST, WORK_FOLDER, lies_in
from phon.storage.folders import NewFile, OutputFolder, Stored, manifest_text
from phon.storage.location import Location
from phon.storage.objects import StoredObject, stamp_in
from phon.storage.outputs import Outputs
from phon.storage.stores import Store
from phon.storage.uploads import Upload
from phon.text.urls import redacted


class _Part(Upload):
    def finish(self, sync: bool) -> tuple[int, int | str]:
        self.flush(sync)
        self.complete()
        return self.size, str(stamp_in(self._do(lambda: self._store.fs.info(self._key)))[1])


class StoreFolder(OutputFolder):
    def __init__(self, store: Store) -> None:
        if store.url.is_web:
            raise UsageError("a web address can be read, but not written", file=store.url.public)
        self.name = store.url.public
        self.store = store
        self.prefix = f"{store.key.rstrip('/')}/"
        self.work = f"{self.prefix}{WORK_FOLDER}/"

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    @property
    def shows_parts_early(self) -> bool:
        return True

    def _listed(self, prefix: str) -> dict[str, Any]:
        found = self.store.write(self.name, lambda: self.store.fs.find(prefix, detail=True))
        return {
            key: facts for key, facts in found.items() if key.startswith(prefix) and key[-1] != "/"
        }

    def _put(self, key: str, data: bytes) -> None:
        self.store.write(self.name, lambda: self.store.fs.pipe_file(key, data))

    def start(self, outputs: Outputs, inputs: Iterable[Location], others: Iterable[str]) -> None:
        self._held = self._listed(self.prefix)
        started = f"{self.work}started"
        if self._held and (started not in self._held or self.prefix + MANIFEST in self._held):
            message = "objects have this prefix, and a store cannot swap them all at once"
            raise UsageError(f"{message}; name a new one", file=self.name)
        if any(lies_in(each.holder.name, self.name) for each in inputs):
            raise UsageError(
                "this output would overwrite a file that the run reads", file=self.name
            )
        for other in map(redacted, others):
            if lies_in(other, self.name):
                raise UsageError("this name belongs to the folder of parts", file=other)
        self._outputs = outputs
        self._manifest = outputs.add_upload(Upload(self.store, self.prefix + MANIFEST))
        self._put(started, b"")

    def new_part(self, name: str, relative: str, *, read_back: bool) -> NewFile:
        return _Part(self.store, self.prefix + relative, keeps_copy=read_back)

    def new_piece(self, name: str, stands_for: str) -> NewFile:
        return _Part(self.store, self.work + name)

    def piece(self, stored: Stored) -> Location:
        facts = {"size": stored.size, "ETag": stored.version}
        return StoredObject(self.store, self.work + stored.name, facts)

    def holds(self, stored: Stored, relative: str | None = None) -> bool:
        key = self.work + stored.name if relative is None else self.prefix + relative
        return key in self._held and stamp_in(self._held[key]) == (stored.size, stored.version)

    def receipts(self) -> dict[str, Any]:
        found = {}
        for key in self._held:
            if key.startswith(self.work) and key.endswith(".json"):
                with suppress(ValueError):
                    text = self.store.read(self.name, lambda: self.store.fs.cat_file(key))  # noqa: B023
                    found[key[len(self.work) : -len(".json")]] = json.loads(text)
        return found

    def save_receipts(self, receipts: Mapping[str, Any]) -> None:
        for fingerprint, receipt in receipts.items():
            self._put(f"{self.work}{fingerprint}.json", json.dumps(receipt).encode())

    def hand_over(
        self,
        parts: Mapping[str, Stored],
        inputs: Iterable[str],
        kept: Mapping[str, Any],
        pieces: Collection[str],
    ) -> None:
        self._manifest.write(manifest_text(parts, inputs))
        # What a killed run wrote for inputs that are gone would pass for a part.
        own = {self.prefix + relative for relative in parts}
        self._remove(key for key in self._held if key not in own and not key.startswith(self.work))
        self._outputs.also((), lambda: self._remove(self._listed(self.work)))

    def abandon(self, parts: Iterable[str]) -> None:
        with suppress(PhonError):
            own = {self.prefix + relative for relative in parts}.union(self._held)
            self._remove(
                key for key in self._listed(self.prefix) if key in own and self.work not in key
            )
            self._remove(self._listed(self.work))

    def _remove(self, keys: Iterable[str]) -> None:
        for key in keys:  # One by one, since fsspec would take some names for globs.
            self.store.write(self.name, lambda: self.store.fs.rm_file(key))  # noqa: B023
