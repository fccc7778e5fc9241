"""Reading a node-link file, and telling whether steps mean it as a graph."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Sequence
from contextlib import closing
from typing import TYPE_CHECKING, Final

from phon.errors import DecodeError, PhonError
from phon.formats.base import ReadOptions
from phon.formats.json.source import OPTION_HINTS
from phon.formats.text_input import TextInput
from phon.instance.tree import Tree
from phon.limits import get_limits, how_to_raise
from phon.storage.location import Location

if TYPE_CHECKING:
    from phon.instance.graphs.graph import Graph
    from phon.migration.steps import Step

_HEAD_BYTES: Final = 64 * 1024
_MAY_BE_GRAPH: Final = re.compile(r'\s*\{.*?"(?:nodes|links|edges)"\s*:\s*\[', re.S)
_TYPE: Final = re.compile(r'"type"\s*:\s*"([^"]*)"')


def read_graph(
    location: Location, options: ReadOptions, allow_nan: bool, type_key: str = "type"
) -> Graph:
    from phon.instance.graphs.graph import Graph

    try:
        text = _whole_text(location, options)
        if not allow_nan:
            Tree.from_json(text)
        return Graph.from_json(text, type_key)
    except PhonError as error:
        error.file = location.name
        if (hint := OPTION_HINTS.get(error.code)) and "--" not in error.message:
            error.message += f"; {hint}"
        raise


def _whole_text(location: Location, options: ReadOptions) -> bytes:
    most, text = options.limits.record_bytes, bytearray()
    with closing(TextInput(location, options)) as file:
        for block in file.blocks:
            text += block
            if len(text) > most:
                message = f"the graph is larger than {most:,} bytes; {how_to_raise('record_bytes')}"
                raise DecodeError(message, code="limit")
    return bytes(text)


def is_addressed_as_graph(
    location: Location, steps: Callable[[], Sequence[Step]], encoding: str | None
) -> bool:
    """Whether a step starts at a type of the graph, and none at a member of its document."""
    start = location.head(_HEAD_BYTES)
    head = start.decode(json.detect_encoding(start), "replace")
    if not _MAY_BE_GRAPH.match(head):
        return False
    starts: set[object] = set()
    for step in steps():
        starts.update(step.path.segments[:1] or getattr(step, "fields", ()))
    if not starts or not starts.isdisjoint(("nodes", "links", "edges")):
        return False
    from phon.instance.graphs.graph import parts_of
    from phon.instance.graphs.node_link import type_names

    try:
        graph = read_graph(location, ReadOptions(encoding=encoding, limits=get_limits()), True)
    except PhonError:
        # Taken for a record, a broken graph would pass unchanged.
        return not starts.isdisjoint(_TYPE.findall(head)) and not any(
            f'"{start}":' in head for start in starts
        )
    members = (json.loads(key) for key, _ in parts_of(graph).attributes.members)
    return starts.isdisjoint(members) and not starts.isdisjoint(type_names(parts_of(graph)))
