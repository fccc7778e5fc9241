"""Finding what a `$ref` names, among local files only."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from typing import Any, Final
from urllib.parse import unquote, urlsplit

from phon.errors import SchemaError
from phon.schema.importers.json_schema.keywords import DATA_KEYWORDS, TABLE_KEYWORDS
from phon.schema.importers.json_schema.nodes import ANYTHING, LATEST_DRAFT, Node, id_in
from phon.text.documents import parse_document
from phon.text.files import read_text

# The folder of a schema may be a home folder full of data, so the search for an `$id` is bounded.
_MAX_SEARCHED_ENTRIES: Final = 20_000
_MAX_SEARCHED_BYTES: Final = 8 << 20
_HAS_ID: Final = re.compile(r"""\$id["']?\s*:|/draft-04/""")
_ANCHORS: Final = frozenset({"$anchor", "$dynamicAnchor", "$recursiveAnchor"})
_METASCHEMA: Final = re.compile(
    r"http://json-schema\.org/draft-0[467]/schema"
    r"|https://json-schema\.org/draft/(2019-09|2020-12)/schema"
)


class References:
    """The documents of one import, read as they are needed."""

    def __init__(self, document: Any, file: str) -> None:
        self._files: dict[str, Node] = {}
        self._by_uri: dict[str, Node] = {}
        self._by_written_id: dict[str, Node] = {}
        self._found: dict[tuple[str, str, str], Node] = {}
        self._dynamic_anchors: dict[str, list[str]] = {}
        self._folder = os.path.dirname(file)
        self._unsearched = self._nearby_files()
        self.root = self._add(document, file, LATEST_DRAFT)

    def follow(self, node: Node, reference: str) -> Node:
        key = (node.file, node.base, reference)
        if key not in self._found:
            address, _, fragment = reference.partition("#")
            resource = self._resource(node, address)
            if resource is None:
                message = f"no local file has the path or the $id {address!r}"
                raise node.fault(f"{message} (nothing is fetched from the network)", "$ref")
            target = self._inside(resource, unquote(fragment))
            if target is None:
                raise node.fault(f"{reference!r} points at nothing", "$ref")
            self._found[key] = target
        return self._found[key]

    def dynamic_anchors(self, base: str) -> list[str]:
        return self._dynamic_anchors.get(base, [])

    def is_metaschema(self, node: Node, keyword: str) -> bool:
        """Whether a reference is to the schema of schemas, which validators have built in."""
        address = node.get(keyword, str).partition("#")[0]
        return bool(_METASCHEMA.fullmatch(address)) and address not in self._by_uri

    def _resource(self, node: Node, address: str) -> Node | None:
        uri = node.absolute(address)
        if uri in self._by_uri:
            return self._by_uri[uri]
        parts = urlsplit(uri)
        is_local = parts.scheme == "file" and not parts.netloc
        if is_local and (found := self._file(_local_path(parts.path), node.draft)):
            return found
        # An `$id` need not say where its file is, so try the path from the file itself.
        relative = unquote(address)
        beside = self._file(os.path.join(os.path.dirname(node.file), relative), node.draft)
        if beside and (is_local or beside.base == uri or not id_in(beside.keywords, beside.draft)):
            return beside
        return self._by_id(uri, address, node) or beside

    def _by_id(self, uri: str, address: str, node: Node) -> Node | None:
        files = chain(_paths_from_ancestors(node.file, unquote(address)), self._unsearched)
        while not (found := self._by_uri.get(uri) or self._by_written_id.get(address)):
            if (file := next(files, None)) is None:
                return None
            with suppress(SchemaError, OSError, ValueError):  # it may be no schema at all
                if os.path.getsize(file) <= _MAX_SEARCHED_BYTES:
                    self._file(file, node.draft, needs_id=True)
        return found

    def _nearby_files(self) -> Iterator[str]:
        for path in islice(_entries_under(self._folder or "."), _MAX_SEARCHED_ENTRIES):
            if path.endswith((".json", ".yaml", ".yml")):
                yield path

    def _file(self, file: str, draft: int, *, needs_id: bool = False) -> Node | None:
        if not os.path.isfile(file):
            return None
        if known := self._files.get(os.path.realpath(file)):
            return known
        text = read_text(file)
        if needs_id and not _HAS_ID.search(text):
            return None
        return self._add(parse_document(text, file), os.path.normpath(file), draft)

    def _add(self, document: Any, file: str, draft: int) -> Node:
        uri = Path(os.path.abspath(file)).as_uri()
        root = Node(ANYTHING, file, (), uri, draft).holding(document)
        self._files[os.path.realpath(file)] = root
        self._by_uri.setdefault(uri, root)
        self._by_uri.setdefault(root.base, root)
        if written := id_in(root.keywords, root.draft):
            self._by_written_id.setdefault(written.removesuffix("#"), root)
        for node in _identified(root):
            self._by_uri.setdefault(node.base, node)
            anchors = [node.keywords.get("$anchor"), node.keywords.get("$dynamicAnchor")]
            for anchor in (*anchors, id_in(node.keywords, node.draft).partition("#")[2]):
                if anchor:
                    self._by_uri.setdefault(f"{node.base}#{anchor}", node)
            # The one recursive anchor of draft 2019-09 has no name.
            dynamic = "" if node.keywords.get("$recursiveAnchor") is True else anchors[1]
            if isinstance(dynamic, str):
                self._dynamic_anchors.setdefault(node.base, []).append(dynamic)
        return root

    def _inside(self, resource: Node, fragment: str) -> Node | None:
        if not fragment.startswith("/"):
            return self._by_uri.get(f"{resource.base}#{fragment}") if fragment else resource
        node = resource
        value: Any = resource.keywords
        keys: list[str | int] = []
        for token in fragment[1:].split("/"):
            if keys and isinstance(value, dict) and id_in(value, node.draft):
                node, keys = node.holding(value, *keys), []
            key = token.replace("~1", "/").replace("~0", "~")
            if isinstance(value, list) and key in map(str, range(len(value))):
                keys.append(int(key))
            elif isinstance(value, dict) and key in value:
                keys.append(key)
            else:
                return None
            value = value[keys[-1]]
        return node.holding(value, *keys)


def _identified(root: Node) -> Iterator[Node]:
    """The subschemas that have an `$id` or an anchor, outer ones first."""
    pending: list[tuple[Node, Any, tuple[str | int, ...]]] = [(root, root.keywords, ())]
    while pending:
        owner, value, keys = pending.pop()
        if isinstance(value, list):
            pending += [(owner, member, (*keys, at)) for at, member in enumerate(value)]
        elif isinstance(value, dict):
            if id_in(value, owner.draft) or not _ANCHORS.isdisjoint(value):
                owner, keys = owner.holding(value, *keys) if keys else owner, ()
                yield owner
            for keyword, member in value.items():
                if keyword in TABLE_KEYWORDS and isinstance(member, dict):
                    pending += [(owner, member[name], (*keys, keyword, name)) for name in member]
                elif keyword not in DATA_KEYWORDS and isinstance(member, dict | list):
                    pending.append((owner, member, (*keys, keyword)))


def _paths_from_ancestors(file: str, relative: str) -> Iterator[str]:
    """Where a schema would be if its `$id` were its path from the top of the tree, as is common."""
    for folder in Path(os.path.abspath(file)).parents:
        yield os.path.join(folder, relative)


def _local_path(uri_path: str) -> str:
    path = unquote(uri_path)
    return path.removeprefix("/") if os.name == "nt" else path


def _entries_under(top: str) -> Iterator[str]:
    """Folders and files, nearest first and in a fixed order, without hidden ones."""
    folders = [top]
    for folder in folders:
        with suppress(OSError), os.scandir(folder) as entries:
            for entry in sorted(entries, key=lambda entry: entry.name):
                if not entry.name.startswith("."):
                    if entry.is_dir(follow_symlinks=False):
                        folders.append(entry.path)
                    yield entry.path
