"""A schema as JSON Schema. It is made from the graph view, which says what JSON fits."""

from __future__ import annotations

import copy
import json
import re
from collections import Counter, defaultdict
from typing import Any, Final

from phon.schema import types as t
from phon.schema.definitions import Definitions
from phon.schema.graph import VALUE, Edge, SchemaGraph, StringFormat, Vertex, reachable
from phon.schema.walk import descendants
from phon.text.jsonvalue import equality_key
from phon.text.names import Namer

_Json = dict[str, Any]

_DRAFT: Final = "https://json-schema.org/draft/2020-12/schema"
_BY_FOUR: Final = "(0[48]|[2468][048]|[13579][26])"
_DATE: Final = (
    "([0-9]{4}-((0[1-9]|1[0-2])-(0[1-9]|1[0-9]|2[0-8])|(0[13-9]|1[0-2])-(29|30)"
    f"|(0[13578]|1[02])-31)|([0-9]{{2}}{_BY_FOUR}|(00|{_BY_FOUR})00)-02-29)"
)
_HOUR_MINUTE: Final = "([01][0-9]|2[0-3]):[0-5][0-9]"
_TIME: Final = rf"{_HOUR_MINUTE}:([0-5][0-9]|60)(\.[0-9]+)?"
_DIGIT_64: Final = "[A-Za-z0-9+/]"
# Validators may ignore `format`, so each has a pattern.
_STRINGS: Final[dict[StringFormat | None, _Json]] = {
    "char": {"minLength": 1, "maxLength": 1},
    "base64": {
        "contentEncoding": "base64",
        "pattern": f"^({_DIGIT_64}{{4}})*({_DIGIT_64}{{2}}==|{_DIGIT_64}{{3}}=)?$",
    },
    "uuid": {"format": "uuid", "pattern": "^[0-9A-Fa-f]{8}(-[0-9A-Fa-f]{4}){3}-[0-9A-Fa-f]{12}$"},
    "datetime": {"pattern": f"^({_DATE}([Tt]{_TIME}([Zz]|[+-]{_HOUR_MINUTE})?)?|{_TIME})$"},
}


def export_json_schema(schema: Definitions, graph: SchemaGraph) -> _Json:
    return _Exporter(schema, graph).document()


class _Exporter:
    """Each vertex has one dict, which others hold before it is filled in, so nothing recurses."""

    def __init__(self, schema: Definitions, graph: SchemaGraph) -> None:
        self._graph = graph
        self._defaults = _defaults(schema)
        self._parts: dict[str, _Json] = {n: {} for n in reachable([graph.root], self._inner)}
        uses = Counter([graph.root, *(i for name in self._parts for i in self._inner(name))])
        namer = Namer()
        self._defined = {
            name: namer.take(re.sub(r"[^\w.-]+", "_", name, flags=re.ASCII).strip("_") or "Type")
            for name in self._parts
            if uses[name] > 1
            or (name != graph.root and (graph.vertex(name).type_name or name in schema.types))
        }

    def document(self) -> _Json:
        for name, part in self._parts.items():
            vertex = self._graph.vertex(name)
            part.update({"title": vertex.type_name} if vertex.type_name else {})
            part.update(self._keywords(vertex))
            for keyword, value in vertex.constraints:
                if part.setdefault(keyword, value) != value:
                    part.setdefault("allOf", []).append({keyword: value})
        definitions = {key: self._parts[name] for name, key in self._defined.items()}
        document = {"$schema": _DRAFT, **self._use(self._graph.root)}
        return document | {"$defs": definitions} if definitions else document

    def _inner(self, name: str) -> list[str]:
        vertex = self._graph.vertex(name)
        return [*(edge.target for edge in self._graph.edges_from(name)), *_branches(vertex)]

    def _use(self, name: str) -> _Json:
        if name in self._defined:
            return {"$ref": f"#/$defs/{self._defined[name]}"}
        return self._parts[name]

    def _child(self, edge: Edge) -> _Json:
        inner = self._use(edge.target)
        return {"anyOf": [inner, {"type": "null"}]} if edge.nullable else inner

    def _keywords(self, vertex: Vertex) -> _Json:
        edges = self._graph.edges_from(vertex.name)
        match vertex.kind:
            case "any":
                return {}
            case "integer" if vertex.bounds:
                return {"type": "integer", "minimum": vertex.bounds[0], "maximum": vertex.bounds[1]}
            case "string":
                return {"type": "string", **_STRINGS.get(vertex.format, {})}
            case "literal":
                return {"enum": [json.loads(text) for text in vertex.literals]}
            case "object":
                return self._object(vertex, edges)
            case "list":
                unique = {"uniqueItems": True} if vertex.unique else {}
                count = _count("Items", vertex.count)
                return {"type": "array", "items": self._child(edges[0]), **count, **unique}
            case "tuple":
                slots = {"prefixItems": [self._child(edge) for edge in edges]} if edges else {}
                return {"type": "array", **slots, **_count("Items", (len(edges), len(edges)))}
            case "union" if vertex.cases and vertex.discriminator is not None:
                return {"type": "object", "oneOf": self._tagged(vertex, vertex.discriminator)}
            case "union" if vertex.cases:
                return {"anyOf": [self._use(case.vertex) for case in vertex.alternatives]}
            case "union" | "never":
                return {"not": {}}
        return {"type": vertex.kind}

    def _object(self, vertex: Vertex, edges: tuple[Edge, ...]) -> _Json:
        keywords: _Json = {"type": "object"}
        for edge in edges:
            child = self._child(edge)
            if edge.kind == VALUE:
                keywords["additionalProperties"] = child
                continue
            default = self._defaults.get((vertex.type_name, edge.name), t.MISSING)
            if default is not t.MISSING and (default is not None or edge.nullable):
                child["default"] = copy.deepcopy(default)
            keywords.setdefault("properties", {})[edge.name] = child
        if required := [edge.name for edge in edges if edge.required]:
            keywords["required"] = required
        if vertex.closed:
            keywords["additionalProperties"] = False
        if vertex.keys is not None:
            keys = self._graph.vertex(vertex.keys)
            is_integer = keys.kind == "integer"
            keywords["propertyNames"] = _integer_keys(keys) if is_integer else self._keywords(keys)
        return keywords | _count("Properties", vertex.count)

    def _tagged(self, union: Vertex, key: str) -> list[_Json]:
        cases = []
        for case in union.alternatives:
            payload = self._use(case.vertex)
            if not self._requires_tag(case.vertex, key, case.tag):
                tag = {"const": json.loads(case.tag or "")}
                payload = {"allOf": [payload], "properties": {key: tag}, "required": [key]}
            cases.append(payload)
        if union.when_untagged is not None:
            cases.append({"allOf": [self._use(union.when_untagged)], "properties": {key: False}})
        if union.when_unknown is not None:
            tags = [json.loads(case.tag or "") for case in union.alternatives]
            other = {"not": {"enum": tags}} if tags else {}
            cases.append({"properties": {key: other}, "required": [key]})
        return cases

    def _requires_tag(self, name: str, key: str, tag: str | None) -> bool:
        return any(
            edge.required
            and not edge.nullable
            and self._graph.vertex(edge.target).literals == (tag,)
            for edge in self._graph.edges_from(name)
            if edge.name == key
        )


def _branches(vertex: Vertex) -> list[str]:
    """With repeats, unlike `cases`: a vertex that is used twice needs a definition."""
    untagged = [] if vertex.when_untagged is None else [vertex.when_untagged]
    return [*(case.vertex for case in vertex.alternatives), *untagged]


def _count(what: str, count: tuple[int, int] | None) -> _Json:
    return {} if count is None else {f"min{what}": count[0], f"max{what}": count[1]}


def _integer_keys(keys: Vertex) -> _Json:
    sign = "" if keys.bounds and keys.bounds[0] == 0 else "-?"
    return {"pattern": f"^(0|{sign}[1-9][0-9]*)$"}


def _defaults(schema: Definitions) -> dict[tuple[str | None, str | None], Any]:
    """By the names of struct and field, where all the structs of that name agree."""
    found: dict[tuple[str | None, str | None], list[Any]] = defaultdict(list)
    for definition in (schema.root, *schema.types.values()):
        for part, _ in descendants(definition):
            if isinstance(part, t.Struct):
                for field in part.fields:
                    found[part.name, field.name].append(field.default)
    return {key: each[0] for key, each in found.items() if len({*map(equality_key, each)}) == 1}
