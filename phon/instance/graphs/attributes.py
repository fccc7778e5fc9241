"""The JSON objects behind the nodes and edges of a Graph. They stay text, so nothing is respelt."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import Any, Final, NamedTuple

import numpy as np

from phon.errors import EncodeError
from phon.instance.batches import nodes_of, parents_of, read_json
from phon.schema.graph import Edge, SchemaGraph
from phon.text.jsonvalue import json_text

UNTYPED_NODE: Final = "node"
UNTYPED_LINK: Final = "link"
NODES: Final = 0
LINKS: Final = 1


class Attributes(NamedTuple):
    """Restrict shares this whole: it goes by the ids of nodes and edges."""

    nodes: Mapping[int, bytes] | None = None
    links: Mapping[int, bytes] | None = None
    members: tuple[tuple[bytes, bytes | int], ...] = (
        (b'"directed"', b"true"),
        (b'"multigraph"', b"true"),
        (b'"graph"', b"{}"),
        (b'"nodes"', NODES),
        (b'"edges"', LINKS),
    )
    """The keys and values of the document, with NODES and LINKS where those lists stand."""
    type_key: str = "type"
    former: Any = None
    """The parts of the Graph that knows the types of what `extend` has left without an anchor."""


class Members:
    """Finds some members in each of many compact JSON objects."""

    def __init__(self, objects: Sequence[bytes], keys: Sequence[str]) -> None:
        self._objects = objects
        self._keys = keys = list(dict.fromkeys(keys))
        graph = SchemaGraph(["object", "value"], [Edge("object", "value", key) for key in keys])
        batch = read_json(b"\n".join(objects), graph, allow_nan=True)
        nodes = nodes_of(batch)
        owners = np.cumsum(parents_of(batch) < 0) - 1
        sizes = np.array([len(text) + 1 for text in objects], np.int64)
        found = nodes["edge"] >= 0
        self._spans = np.zeros((len(keys), len(objects), 2), np.int64)
        starts = nodes["start"][found] - (np.cumsum(sizes) - sizes)[owners[found]]
        spans = np.stack([starts, starts + nodes["length"][found]], axis=1)
        self._spans[nodes["edge"][found], owners[found]] = spans

    def spans(self, key: str) -> list[list[int]]:
        """Where the value starts and ends in each object; (0, 0) where it is absent."""
        spans: list[list[int]] = self._spans[self._keys.index(key)].tolist()
        return spans

    def texts(self, key: str) -> list[bytes]:
        spans = zip(self._objects, self.spans(key), strict=True)
        return [text[start:end] for text, (start, end) in spans]

    def values(self, key: str) -> list[Any]:
        """None where the member is absent."""
        lines = b"\n".join(text or b"null" for text in self.texts(key))
        return read_json(lines, allow_nan=True).to_python()

    def types(self, key: str, default: str) -> list[str]:
        return [value if isinstance(value, str) else default for value in self.values(key)]


def with_types(objects: list[bytes], types: Sequence[str], key: str, default: str) -> list[bytes]:
    """The objects with these types. One that already has its type is not touched."""
    members = Members(objects, [key])
    typed = list(objects)
    changes = zip(members.types(key, default), types, members.spans(key), strict=True)
    for at, (old, new, (start, end)) in enumerate(changes):
        if old == new:
            continue
        text, name = objects[at], json_text(new).encode()
        if not end:
            typed[at] = b"%s,%s:%s}" % (text[:-1], json_text(key).encode(), name)
        elif isinstance(json.loads(text[start:end]), str | None):
            typed[at] = text[:start] + name + text[end:]
        else:
            raise EncodeError(f"the type {new!r} would overwrite a member {key!r} that is no type")
    return typed
