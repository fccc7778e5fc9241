"""Checking a parsed JSON value against a graph: the plain reference of the compiled reader."""

from __future__ import annotations

import json
import re
from collections.abc import Generator, Hashable, Iterator, Sequence
from decimal import Decimal
from typing import Any, Final, Literal, NamedTuple, TypeAlias

from phon._typed import cached
from phon.errors import UsageError, Violation
from phon.schema.formats import FORMATS
from phon.schema.graph import SLOT, VALUE, Edge, SchemaGraph, Vertex
from phon.schema.ranges import ranges_of
from phon.text.jsonvalue import describe_value, equality_key, is_integral, is_number
from phon.text.paths import format_path, quote_key
from phon.text.wording import counted

Unknown: TypeAlias = Literal["keep", "drop", "reject"] | None

# Paths are linked lists, innermost part first, so that a deep value costs no more than a wide one.
_Path: TypeAlias = tuple["_Path", str | int] | None
# A check yields the checks that must finish before it goes on, instead of calling them.
_Check: TypeAlias = Generator["_Check", None, None]

_SHOWN_CHOICES: Final = 6
_EXPECTED: Final = {
    "any": "any value",
    "null": "null",
    "boolean": "true or false",
    "integer": "an integer",
    "number": "a number",
    "object": "an object",
    "list": "a list",
    "tuple": "a list",
    "union": "an object",
    "never": "no value",
}


class _Fault(NamedTuple):
    code: str
    path: _Path
    message: str
    cause: _Fault | None = None
    """For a union: what is wrong inside the value, for the first case of the value's kind."""

    def violation(self) -> Violation:
        cause = f" (in the nearest case, {self.cause.violation()})" if self.cause else ""
        return Violation(self.code, _path_text(self.path), self.message + cause)


def check_value(
    graph: SchemaGraph, value: Any, unknown: Unknown = None, *, at: str | None = None
) -> list[Violation]:
    """All the ways in which a value breaks the graph, at its root or at the vertex `at`.

    `unknown` says what a key without an edge is: a fault in closed objects only (None), nowhere
    ("keep", "drop") or everywhere ("reject").
    """
    if unknown not in (None, "keep", "drop", "reject"):
        raise UsageError(f"unknown must be 'keep', 'drop' or 'reject', not {unknown!r}")
    faults: list[_Fault] = []
    running = [_Checker(graph, unknown).check(at or graph.root, value, None, faults)]
    while running:
        inner = next(running[-1], None)
        if inner is None:
            running.pop()
        else:
            running.append(inner)
    return [fault.violation() for fault in faults]


def _expectation(graph: SchemaGraph, vertex: Vertex) -> str:
    """What a message says is expected at a vertex."""
    if vertex.kind == "string":
        return FORMATS[vertex.format][0]
    if vertex.kind == "literal":
        return _choices([describe_value(json.loads(text)) for text in vertex.literals])
    if vertex.kind == "union" and vertex.discriminator is None:
        cases = map(graph.vertex, vertex.cases)
        return _choices([_expectation(graph, case) for case in cases if case.kind != "never"])
    return _EXPECTED[vertex.kind]


class _Checker:
    def __init__(self, graph: SchemaGraph, unknown: Unknown) -> None:
        self._graph = graph
        self._unknown = unknown
        # Without this, unions inside unions would try the same value exponentially often.
        self._union_faults: dict[tuple[str, int], _Fault | None] = {}

    def check(self, name: str, value: Any, path: _Path, faults: list[_Fault]) -> _Check:
        vertex = self._graph.vertex(name)
        if vertex.kind == "union" and vertex.discriminator is None:
            yield from self._untagged(vertex, value, path, faults)
        elif vertex.kind == "union" and isinstance(value, dict):
            yield from self._discriminated(vertex, value, path, faults)
        elif vertex.kind == "object" and isinstance(value, dict):
            yield from self._object(vertex, value, path, faults)
        elif vertex.kind in ("list", "tuple") and isinstance(value, list | tuple):
            yield from self._list(vertex, value, path, faults)
        elif code := _scalar_fault(vertex, value):
            faults.append(_Fault(code, path, self._mismatch(vertex, code, value)))
        if vertex.constraints and _is_of_kind(vertex, value):
            faults += (_Fault(code, path, text) for code, text in _out_of_range(vertex, value))

    def _mismatch(self, vertex: Vertex, code: str, value: Any) -> str:
        expected = _expectation(self._graph, vertex)
        if code == "range" and vertex.bounds:
            expected += " from {} to {}".format(*vertex.bounds)
        return f"expected {expected}, found {describe_value(value)}"

    def _child(self, edge: Edge, value: Any, path: _Path, faults: list[_Fault]) -> _Check:
        if value is not None or not edge.nullable:
            yield self.check(edge.target, value, path, faults)

    def _object(
        self, vertex: Vertex, value: dict[str, Any], path: _Path, faults: list[_Fault]
    ) -> _Check:
        edges = self._graph.edges_from(vertex.name)
        fields = {edge.name: edge for edge in edges if edge.is_field}
        others = next((edge for edge in edges if edge.kind == VALUE), None)
        own_rule = self._unknown is None or vertex.count is not None
        closed = vertex.closed if own_rule else self._unknown == "reject"
        for key, member in value.items():
            edge = fields.get(key, others)
            if not isinstance(key, str):
                faults.append(
                    _Fault("key", path, f"expected a string key, found {describe_value(key)}")
                )
            elif edge is not None:
                if edge is others and vertex.keys is not None:
                    self._key(self._graph.vertex(vertex.keys), key, (path, key), faults)
                yield from self._child(edge, member, (path, key), faults)
            elif closed:
                faults.append(_Fault("unknown-field", (path, key), "the schema has no such field"))
        for name, edge in fields.items():
            if edge.required and name is not None and name not in value:
                faults.append(_Fault("missing", (path, name), "a required field is missing"))
        _check_count(vertex.count, len(value), "key", path, faults)

    def _key(self, vertex: Vertex, key: str, path: _Path, faults: list[_Fault]) -> None:
        is_decimal = vertex.kind == "integer" and re.fullmatch(r"0|-?[1-9][0-9]*", key)
        if code := _scalar_fault(vertex, Decimal(key) if is_decimal else key):
            faults.append(_Fault("key", path, f"as a key, {self._mismatch(vertex, code, key)}"))

    def _list(
        self, vertex: Vertex, value: Sequence[Any], path: _Path, faults: list[_Fault]
    ) -> _Check:
        edges = self._graph.edges_from(vertex.name)
        count = vertex.count
        if vertex.kind == "tuple":
            edges = tuple(edge for edge in edges if edge.kind == SLOT)
            count = (len(edges), len(edges))
        else:
            edges *= len(value)
        for at, (edge, member) in enumerate(zip(edges, value, strict=False)):
            yield from self._child(edge, member, (path, at), faults)
        _check_count(count, len(value), "element", path, faults)
        if vertex.unique:
            first_at: dict[Hashable, int] = {}
            for at, member in enumerate(value):
                if (first := first_at.setdefault(equality_key(member), at)) != at:
                    message = f"expected distinct elements, found element {first} again"
                    faults.append(_Fault("unique", (path, at), message))

    def _discriminated(
        self, vertex: Vertex, value: dict[str, Any], path: _Path, faults: list[_Fault]
    ) -> _Check:
        key = vertex.discriminator or ""
        tags = {case.tag: case.vertex for case in vertex.alternatives if case.tag is not None}
        if key in value:
            tag = _literals(tuple(tags)).get(equality_key(value[key]))
            case = vertex.when_unknown if tag is None else tags[tag]
        else:
            case = vertex.when_untagged
        if case is not None:
            yield self.check(case, value, path, faults)
        elif key in value:
            message = f"expected {_choices(list(tags))}, found {describe_value(value[key])}"
            faults.append(_Fault("tag", (path, key), message))
        else:
            message = f"the discriminator {quote_key(key)} is missing"
            faults.append(_Fault("tag", (path, key), f"{message}; expected {_choices(list(tags))}"))

    def _untagged(self, vertex: Vertex, value: Any, path: _Path, faults: list[_Fault]) -> _Check:
        known = (vertex.name, id(value))
        if known not in self._union_faults:
            cause = None
            for case in vertex.cases:
                trial: list[_Fault] = []
                yield self.check(case, value, path, trial)
                if not trial:
                    self._union_faults[known] = None
                    return
                if cause is None and trial[0].path is not path:
                    cause = trial[0].cause or trial[0]
            expected = _expectation(self._graph, vertex)
            message = f"{describe_value(value)} fits no case of the union; expected {expected}"
            self._union_faults[known] = _Fault("union", path, message, cause)
        if fault := self._union_faults[known]:
            faults.append(fault._replace(path=path))


def _scalar_fault(vertex: Vertex, value: Any) -> str | None:
    match vertex.kind:
        case "any":
            return None
        case "null" if value is None:
            return None
        case "boolean" if isinstance(value, bool):
            return None
        case "number" if is_number(value):
            return None
        case "integer" if is_integral(value):
            fits = vertex.bounds is None or vertex.bounds[0] <= value <= vertex.bounds[1]
            return None if fits else "range"
        case "string" if isinstance(value, str):
            return None if FORMATS[vertex.format][1](value) else "format"
        case "literal":
            return None if equality_key(value) in _literals(vertex.literals) else "literal"
    return "type"


def _is_of_kind(vertex: Vertex, value: Any) -> bool:
    kinds = {"object": dict, "list": list | tuple}
    if vertex.kind in kinds:
        return isinstance(value, kinds[vertex.kind])
    return _scalar_fault(vertex, value) != "type"


def _out_of_range(vertex: Vertex, value: Any) -> Iterator[tuple[str, str]]:
    ranges = ranges_of(vertex.constraints)
    if is_number(value):
        number = Decimal(repr(value)) if isinstance(value, float) else Decimal(value)
        sides = (
            (ranges.lower, -1, "at least", "more than"),
            (ranges.upper, 1, "at most", "less than"),
        )
        for bound, outward, *words in sides:
            if bound and (
                number.is_nan() or number.compare(bound[0]) in (outward, *[0] * bound[1])
            ):
                yield (
                    "range",
                    f"expected {words[bound[1]]} {bound[0]}, found {describe_value(value)}",
                )
        return
    measures = [
        ("count", "key" if isinstance(value, dict) else "element", ranges.members, len(value))
    ]
    if isinstance(value, str):
        size = len(value.encode(errors="surrogatepass"))
        measures = [
            ("length", "character", ranges.lengths, len(value)),
            ("length", "byte", ranges.sizes, size),
        ]
    for code, noun, (least, most), found in measures:
        if not least <= found <= most:
            side, end = ("least", least) if found < least else ("most", int(most))
            yield code, f"expected at {side} {counted(end, noun)}, found {found}"


@cached(1024)
def _literals(texts: tuple[str, ...]) -> dict[Hashable, str]:
    return {equality_key(json.loads(text, parse_float=Decimal)): text for text in texts}


def _check_count(
    count: tuple[int, int] | None, found: int, noun: str, path: _Path, faults: list[_Fault]
) -> None:
    if count is not None and not count[0] <= found <= count[1]:
        expected = str(count[0]) if count[0] == count[1] else "{} to {}".format(*count)
        plural = "s" * (count[1] != 1)
        faults.append(_Fault("count", path, f"expected {expected} {noun}{plural}, found {found}"))


def _choices(texts: list[str]) -> str:
    texts = list(dict.fromkeys(texts))
    if len(texts) > _SHOWN_CHOICES:
        texts[_SHOWN_CHOICES - 1 :] = [f"one of {len(texts) - _SHOWN_CHOICES + 1} more"]
    if len(texts) < 2:
        return texts[0] if texts else _EXPECTED["never"]
    return f"{', '.join(texts[:-1])} or {texts[-1]}"


def _path_text(path: _Path) -> str:
    parts = []
    while path is not None:
        path, part = path
        parts.append(part)
    return format_path(reversed(parts))
