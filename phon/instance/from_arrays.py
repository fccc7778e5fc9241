"""Turns arrays that a user built into a batch, reporting everything that keeps them from it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Final, TypeAlias

import numpy as np
from numpy.typing import NDArray

from phon._core import Batch, batch_from_parts
from phon.errors import UsageError, ValidationError, Violation
from phon.instance.layout import LONG_KEY, NODE_FIELDS, Kind
from phon.instance.python_input import json_lines
from phon.schema.graph import Edge, SchemaGraph
from phon.text.arguments import expect, expect_mapping, wrong
from phon.text.jsonvalue import json_text

_Indexes: TypeAlias = NDArray[np.int64]
_Given: TypeAlias = Sequence[Any] | NDArray[Any]

_UNKNOWN: Final = -1
_FOREIGN: Final = -2
_UNSTATED: Final = -3
_CONTAINERS: Final = {"object": Kind.OBJECT, "list": Kind.LIST, "tuple": Kind.LIST}
_KIND_BY_FIRST_BYTE: Final = dict(zip(b'nft"{[', (0, 1, 2, 4, 5, 6), strict=True))


def assemble(
    graph: SchemaGraph,
    anchors: _Given,
    parents: _Given | None,
    child_offsets: _Given | None,
    children: _Given | None,
    ids: _Given | None,
    edges: _Given | None,
    values: Mapping[int, Any] | Sequence[Any] | None,
    keys: Mapping[int, str] | None,
) -> Batch:
    """See `Tree.from_arrays`."""
    expect("values", values, Iterable | None, "a mapping or a list")
    keys = {} if keys is None else expect_mapping("keys", keys, keys=object)
    found = Violations("tree")
    count = length_of("anchors", anchors)
    anchor_numbers = numbered("anchors", anchors, graph.vertex_numbers, count)
    found.add("I1", outside(anchor_numbers, len(graph.vertices)), "the anchor is no vertex")
    node_ids = np.arange(count) if ids is None else integers("ids", ids, count)
    found.add("id", (node_ids < 0) | (node_ids >= 2**32), "the id is not a 32-bit number")
    found.add("id", repeated(node_ids), "another node has the same id")
    above, siblings = _parent_map(found, count, parents, child_offsets, children)
    order = _document_order(above, siblings)
    if count and not (above == -1).any():
        found.append(Violation("I3", "$", "no node is a root"))
    found.add("I4", ~np.isin(np.arange(count), order), "no root reaches the node")
    found.add("I1", (above == -1) & (anchor_numbers == _UNKNOWN), "a root needs an anchor")
    edge_numbers = np.full(count, _UNSTATED)
    if edges is not None:
        edge_numbers = numbered("edges", edges, graph.edge_numbers, count)
        foreign = outside(edge_numbers, len(graph.edges)) & (edge_numbers != _UNSTATED)
        found.add("I2", foreign, "the edge is not in the graph")
    found.raise_if_any()

    _complete_edges(found, graph, anchor_numbers, above, edge_numbers)
    nodes = np.zeros(count, dtype=NODE_FIELDS)
    nodes["id"], nodes["anchor"], nodes["edge"] = node_ids, anchor_numbers, edge_numbers
    nodes["descendants"] = _descendant_counts(above, order)
    text = bytearray(b"null ")
    _store_values(found, graph, nodes, values, text)
    _store_keys(found, graph, nodes, above, keys, text)
    found.raise_if_any()
    return batch_from_parts(nodes[order].tobytes(), bytes(text), b"")


class Violations(list[Violation]):
    def __init__(self, shape: str) -> None:
        self._shape = shape

    def add(self, code: str, where: NDArray[np.bool_], message: str, what: str = "node") -> None:
        self.extend(Violation(code, f"{what} {at}", message) for at in np.flatnonzero(where))

    def raise_if_any(self) -> None:
        if self:
            raise ValidationError(f"the arrays are not a {self._shape} of this graph", self)


def length_of(name: str, given: _Given) -> int:
    try:
        return len(given)
    except TypeError:
        raise wrong(name, given, "a list or an array") from None


def integers(name: str, given: _Given, count: int | None) -> _Indexes:
    try:
        array = np.asarray(given)
    except ValueError:  # Lists of several lengths.
        array = np.empty(())
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise UsageError(f"{name} must be a flat array of integers")
    if count is not None and len(array) != count:
        raise UsageError(f"{name} has {len(array)} entries, but {count} are needed")
    return array.astype(np.int64)


def numbered(name: str, given: _Given, numbers: Mapping[Any, int], count: int) -> _Indexes:
    if not (isinstance(given, np.ndarray) and given.dtype.kind in "iu"):
        expect(name, given, Iterable, "a list or an array")
        unstated = _UNSTATED if name == "edges" else _UNKNOWN
        given = [
            numbers.get(entry, _FOREIGN) if isinstance(entry, str | Edge)
            else unstated if entry is None
            else entry
            for entry in given
        ]  # fmt: skip
    return integers(name, given, count)


def outside(numbers: _Indexes, limit: int) -> NDArray[np.bool_]:
    return (numbers < _UNKNOWN) | (numbers >= limit)


def repeated(numbers: _Indexes) -> NDArray[np.bool_]:
    again = np.ones(len(numbers), dtype=bool)
    again[np.unique(numbers, return_index=True)[1]] = False
    return again


def _parent_map(
    found: Violations,
    count: int,
    parents: _Given | None,
    child_offsets: _Given | None,
    children: _Given | None,
) -> tuple[_Indexes, _Indexes]:
    """Each node's parent, and all nodes in an order that has siblings in theirs."""
    if (child_offsets is None) != (children is None) or (parents is None and children is None):
        raise UsageError("give parents, or child_offsets and children, or all three")
    above = np.full(count, -1) if parents is None else integers("parents", parents, count)
    found.add("I6", outside(above, count), "the parent is no node")
    if child_offsets is None or children is None:
        return above, np.arange(count)
    offsets = integers("child_offsets", child_offsets, count + 1)
    listed = integers("children", children, None)
    if offsets[0] or offsets[-1] != len(listed) or (np.diff(offsets) < 0).any():
        raise UsageError("child_offsets must rise from 0 to the length of children")
    owners = np.repeat(np.arange(count), np.diff(offsets))
    exists = (listed >= 0) & (listed < count)
    found.add("I6", np.isin(np.arange(count), owners[~exists]), "a child is no node")
    listed, owners = listed[exists], owners[exists]
    found.add("I6", np.bincount(listed, minlength=count) > 1, "the node has several parents")
    implied = np.full(count, -1)
    implied[listed] = owners
    if parents is not None:
        found.add("I6", implied != above, "parents and children disagree about the node")
    return implied, np.concatenate([np.flatnonzero(implied == -1), listed[~repeated(listed)]])


def _document_order(above: _Indexes, siblings: _Indexes) -> list[int]:
    below: dict[int, list[int]] = {}
    for node, parent in zip(siblings.tolist(), above[siblings].tolist(), strict=True):
        below.setdefault(parent, []).append(node)
    order: list[int] = []
    pending = below.get(-1, [])[::-1]
    while pending:
        order.append(pending.pop())
        pending += reversed(below.get(order[-1], ()))
    return order


def _descendant_counts(above: _Indexes, order: list[int]) -> list[int]:
    counts, parents = [0] * (len(order) + 1), above.tolist()
    for node in reversed(order):
        counts[parents[node]] += counts[node] + 1
    return counts[:-1]


def _complete_edges(
    found: Violations, graph: SchemaGraph, anchors: _Indexes, above: _Indexes, edges: _Indexes
) -> None:
    edges[(above == -1) | (anchors == _UNKNOWN)] = _UNKNOWN
    found.add(
        "I2",
        (above >= 0) & (anchors[above] == _UNKNOWN),
        "an unknown field has a value, not children",
    )
    found.add("I2", (above >= 0) & (anchors >= 0) & (edges == _UNKNOWN), "the node needs an edge")
    open_arcs = (edges == _UNSTATED) & (anchors[above] >= 0)
    pairs = anchors[above] * len(graph.vertices) + anchors
    for pair in np.unique(pairs[open_arcs]).tolist():
        parent, child = (graph.vertices[at].name for at in divmod(pair, len(graph.vertices)))
        fitting = graph.edges_between(parent, child)
        if len(fitting) == 1:
            edges[open_arcs & (pairs == pair)] = graph.edge_numbers[fitting[0]]
        else:
            message = f"{len(fitting)} edges lead from {parent!r} to {child!r}"
            found.add("I2", open_arcs & (pairs == pair), message)


def _positions(name: str, given: Iterable[int], count: int) -> list[int]:
    positions = list(given)
    if not all(isinstance(at, int | np.integer) and 0 <= at < count for at in positions):
        raise UsageError(f"{name} must go by the positions of nodes, 0 to {count - 1}")
    return positions


def _store_values(
    found: Violations,
    graph: SchemaGraph,
    nodes: NDArray[np.void],
    values: Mapping[int, Any] | Sequence[Any] | None,
    text: bytearray,
) -> None:
    kinds = [_CONTAINERS.get(vertex.kind, Kind.NULL) for vertex in graph.vertices]
    nodes["kind"] = np.array([*kinds, Kind.NULL])[nodes["anchor"]]
    nodes["length"] = len(b"null")
    if not isinstance(values, Mapping):
        entries = enumerate(() if values is None else values)
        values = {at: value for at, value in entries if value is not None}
    positions = _positions("values", values, len(nodes))
    spelt = json_lines(values.values())
    lines = spelt.splitlines()
    lengths = np.array([len(line) for line in lines], dtype=np.int64)
    nodes["start"][positions] = len(text) + np.cumsum(lengths + 1) - lengths - 1
    nodes["length"][positions] = lengths
    nodes["kind"][positions] = [_KIND_BY_FIRST_BYTE.get(line[0], Kind.NUMBER) for line in lines]
    text += spelt
    is_leaf = nodes["kind"] < Kind.OBJECT
    found.add("value", is_leaf & (nodes["descendants"] > 0), "the node is a leaf but has children")
    has_vertex_of_container = np.array([*kinds, Kind.NULL])[nodes["anchor"]] != Kind.NULL
    found.add(
        "value",
        has_vertex_of_container & np.isin(nodes["kind"], (Kind.RAW_OBJECT, Kind.RAW_LIST)),
        "the members of this node must be nodes, not a value",
    )


def _store_keys(
    found: Violations,
    graph: SchemaGraph,
    nodes: NDArray[np.void],
    above: _Indexes,
    keys: Mapping[int, str],
    text: bytearray,
) -> None:
    spans: dict[str | None, tuple[int, int]] = {None: (0, 0)}

    def span_of(key: str | None) -> tuple[int, int]:
        if key not in spans:
            spelt = json_text(key).encode()
            spans[key] = (len(text), min(len(spelt), LONG_KEY))
            text.extend(spelt)
        return spans[key]

    by_edge = [span_of(edge.name if edge.is_field else None) for edge in graph.edges]
    nodes["key_start"], nodes["key_length"] = np.array([*by_edge, (0, 0)])[nodes["edge"]].T
    for at in _positions("keys", keys, len(nodes)):
        if not isinstance(keys[at], str) or nodes["key_length"][at]:
            raise UsageError(f"node {at} cannot take the key {keys[at]!r}")
        nodes["key_start"][at], nodes["key_length"][at] = span_of(keys[at])
    in_object = (above >= 0) & (nodes["kind"][above] == Kind.OBJECT)
    found.add("key", in_object & (nodes["key_length"] == 0), "a member of an object needs a key")
    twice = repeated(above << 32 | nodes["key_start"]) & (nodes["key_length"] > 0)
    found.add("key", in_object & twice, "a sibling has the same key")
