"""Finding the file of a Lexicon by its NSID."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any, Final

from phon.errors import SchemaError
from phon.text.files import parse_json, read_text
from phon.text.place import Place

_NSID: Final = re.compile(r"[\w-]+(\.[\w-]+)*", re.ASCII)
_MOST_ENTRIES: Final = 20_000


class Catalogue:
    """The Lexicons under one folder. `first` is taken over any file of the same id."""

    def __init__(self, folder: str, first: Place | None = None) -> None:
        self.folder = folder
        self._found = {} if first is None else {first.at("id").expect(str): first}

    @classmethod
    def around(cls, first: Place) -> Catalogue:
        """`a/b/c.json` with the id `a.b.c` lies in a tree that starts above `a`."""
        folder = Path(os.path.abspath(first.file)).parent
        authority = tuple(first.at("id").expect(str).split(".")[:-1])
        if authority and folder.parts[1:][-len(authority) :] == authority:
            folder = folder.parents[len(authority) - 1]
        return cls(str(folder), first)

    def find(self, nsid: str) -> Place | None:
        """Raises SchemaError if the file that is named after the NSID is broken."""
        if nsid not in self._found and _NSID.fullmatch(nsid):
            for stem in (nsid.replace(".", os.sep), nsid):
                path = os.path.join(self.folder, f"{stem}.json")
                if os.path.isfile(path) and _id_of((found := _read(path)).value) == nsid:
                    self._found[nsid] = found
                    break
        return self._found.get(nsid) or self.everything.get(nsid)

    @cached_property
    def everything(self) -> dict[str, Place]:
        found: dict[str, Place] = {}
        for path in islice(self._entries(), _MOST_ENTRIES):
            if path.lower().endswith(".json") and os.path.isfile(path):
                try:
                    document = _read(path)
                except SchemaError:
                    continue  # It may be anything: a folder holds more than Lexicons.
                if (nsid := _id_of(document.value)) is not None:
                    found.setdefault(nsid, document)
        return found

    def _entries(self) -> Iterator[str]:
        for folder, inner, files in os.walk(self.folder):
            inner[:] = sorted(name for name in inner if not name.startswith("."))
            yield folder
            yield from (os.path.join(folder, name) for name in sorted(files))


def _read(path: str) -> Place:
    return Place(parse_json(read_text(path), path), path)


def _id_of(document: Any) -> str | None:
    nsid = document.get("id") if isinstance(document, dict) and "lexicon" in document else None
    return nsid if isinstance(nsid, str) else None
