"""The graph view of a schema, which defines how each type looks in JSON."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from typing import Any, Final

from phon.schema import types as t
from phon.schema.definitions import Definitions
from phon.schema.describe import describe_type, spelling, spelt_value
from phon.schema.graph import (
    ITEM,
    SLOT,
    VALUE,
    Alternative,
    Edge,
    SchemaGraph,
    StringFormat,
    Vertex,
    VertexKind,
    reachable,
)
from phon.schema.walk import variant_payload
from phon.text.names import Namer
from phon.text.paths import quote_key

STRING_FORMATS: Final[dict[str, StringFormat | None]] = {
    "string": None,
    "char": "char",
    "bytes": "base64",
    "datetime": "datetime",
    "uuid": "uuid",
    "qname": "qname",
}
_PLAIN_KINDS: Final[dict[str, VertexKind]] = {
    "bool": "boolean",
    "f32": "number",
    "f64": "number",
    "unit": "null",
    "never": "never",
}
_U64: Final = t.Primitive("u64")
_UNIT: Final = t.Primitive("unit")


def graph_of(schema: Definitions, root: t.Type) -> SchemaGraph:
    """The graph of `root`, whose references lead into `schema`."""
    return _Builder(schema).build(root)


def is_key_type(schema: Definitions, type: t.Type) -> bool:
    """Whether a map with such keys is a JSON object, rather than a list of pairs."""
    match schema.resolve(type):
        case t.Primitive(name=name):
            return name in STRING_FORMATS or name in t.INTEGER_BOUNDS
        case t.Enum() as enum:
            return is_literal(enum) and all(spelling(v)[0] == '"' for v in enum.variants)
    return False


def wraps_some(schema: Definitions, option: t.Option) -> bool:
    """Whether some(x) is written `[x]`, because x alone could be taken for none."""
    element = schema.resolve(option.element)
    return isinstance(element, t.Option) or element == _UNIT


def is_literal(enum: t.Enum) -> bool:
    units_only = all(variant.shape == "unit" for variant in enum.variants)
    return units_only and bool(enum.variants) and enum.discriminator is None


class _Builder:
    """Names each vertex when it is first met and fills it in later, so nothing recurses."""

    def __init__(self, schema: Definitions) -> None:
        self._schema = schema
        self._namer = Namer()
        self._vertices: dict[str, Vertex] = {}
        self._edges: list[Edge] = []
        self._shared: dict[Hashable, str] = {}
        self._pending: deque[tuple[str, Callable[[str], Vertex]]] = deque()

    def build(self, root: t.Type) -> SchemaGraph:
        self._use(root, "$")
        while self._pending:
            name, fill = self._pending.popleft()
            self._vertices[name] = fill(name)
        vertices = self._with_flat_unions()
        return SchemaGraph(vertices, self._edges, root=vertices[0].name)

    def _later(self, wanted: str, fill: Callable[[str], Vertex], key: Hashable = None) -> str:
        """The name of a vertex that `fill` will make, once for all uses if there is a key."""
        if key in self._shared:
            return self._shared[key]
        name = self._namer.take(wanted)
        self._pending.append((name, fill))
        if key is not None:
            self._shared[key] = name
        return name

    def _leaf(self, wanted: str, kind: VertexKind, **details: Any) -> str:
        return self._later(wanted, lambda name: Vertex(name, kind, **details))

    def _entry(self, type: t.Type) -> t.Ref | None:
        """The entry that a reference ends at, whichever aliases it goes through."""
        if not isinstance(type, t.Ref):
            return None
        while isinstance(alias := self._schema.types[type.key], t.Ref):
            type = alias
        return type

    def _use(self, type: t.Type, place: str) -> str:
        entry = self._entry(type)
        if entry in self._shared:
            return self._shared[entry]
        found = self._schema.resolve(entry or type)
        if isinstance(found, t.Struct | t.Enum) and found.name:
            place = describe_type(t.Ref(found.name, entry.args if entry else ()))
        elif isinstance(found, t.Primitive | t.Dynamic):
            entry = None
        elif entry is not None:
            # Named containers are shared too: unfolded, they could recur or double without end.
            place = describe_type(entry)
        return self._later(place, lambda name: self._vertex(name, found), entry)

    def _connect(
        self,
        source: str,
        type: t.Type,
        kind: str,
        key: str | None = None,
        *,
        required: bool = False,
    ) -> None:
        suffix = {ITEM: "[]", VALUE: ".*", SLOT: f"[{key}]"}.get(kind) or f".{quote_key(key or '')}"
        found = self._schema.resolve(type)
        if isinstance(found, t.Option):
            target = self._some(found, source + suffix, self._entry(type))
        else:
            target = self._use(type, source + suffix)
        nullable = isinstance(found, t.Option)
        self._edges.append(Edge(source, target, key, kind, required=required, nullable=nullable))

    def _some(self, option: t.Option, place: str, entry: t.Ref | None = None) -> str:
        """The vertex of an option's values other than none."""
        key = entry and ("some", entry)
        if wraps_some(self._schema, option):
            wrapper = t.Array(option.element, (1,))
            return self._later(place, lambda name: self._vertex(name, wrapper), key)
        if key is None or isinstance(self._schema.resolve(option.element), t.Primitive):
            return self._use(option.element, place)
        if key not in self._shared:
            self._shared[key] = self._use(option.element, place)
        return self._shared[key]

    def _vertex(self, name: str, type: t.Type) -> Vertex:
        vertex, constraints = self._plain_vertex(name, type), getattr(type, "constraints", ())
        return replace(vertex, constraints=constraints) if constraints else vertex

    def _plain_vertex(self, name: str, type: t.Type) -> Vertex:
        match type:
            case t.Primitive() if type.name in t.INTEGER_BOUNDS:
                bounds = None if type.unbounded else t.INTEGER_BOUNDS[type.name]
                return Vertex(name, "integer", bounds=bounds)
            case t.Primitive() if type.name in STRING_FORMATS:
                return Vertex(name, "string", format=STRING_FORMATS[type.name])
            case t.Primitive():
                return Vertex(name, _PLAIN_KINDS[type.name])
            case t.Struct():
                return self._struct(name, type)
            case t.Enum():
                return replace(self._enum(name, type), type_name=type.name or None)
            case t.Option():
                none = Alternative("none", self._leaf(f"{name}:none", "null"))
                some = Alternative("some", self._some(type, f"{name}:some"))
                return Vertex(name, "union", alternatives=(none, some))
            case t.List() | t.Set():
                self._connect(name, type.element, ITEM)
                return Vertex(name, "list", unique=isinstance(type, t.Set))
            case t.Array(element, (length, *inner)):
                self._connect(name, t.Array(element, tuple(inner)) if inner else element, ITEM)
                return Vertex(name, "list", count=(length, length))
            case t.Tuple():
                for at, element in enumerate(type.elements):
                    self._connect(name, element, SLOT, str(at), required=True)
                return Vertex(name, "tuple")
            case t.Map() if is_key_type(self._schema, type.key):
                self._connect(name, type.value, VALUE)
                plain = self._schema.resolve(type.key) == t.Primitive("string")
                keys = None if plain else self._use(type.key, f"{name}:key")
                return Vertex(name, "object", keys=keys)
            case t.Map():
                return self._vertex(name, t.List(t.Tuple((type.key, type.value))))
            case t.Tensor():
                shape = t.List(_U64) if type.rank is None else t.Array(_U64, (type.rank,))
                return self._record(name, shape=shape, data=t.List(type.element))
            case t.Channel():
                return self._vertex(name, _U64)
            case t.External():
                return self._record(name, handle=_U64, metadata=type.metadata)
        return Vertex(name, "any")

    def _record(self, name: str, **members: t.Type | None) -> Vertex:
        for key, type in members.items():
            if type is not None:
                self._connect(name, type, "field", key, required=True)
        return Vertex(name, "object", closed=True)

    def _struct(self, name: str, struct: t.Struct) -> Vertex:
        for field in struct.fields:
            found = self._schema.resolve(field.type)
            if isinstance(found, t.Option) and found.absent:
                self._connect(name, found.element, "field", field.name)
            else:
                self._connect(name, field.type, "field", field.name, required=field.required)
        if struct.extra is not None:
            self._connect(name, struct.extra, VALUE)
        return Vertex(name, "object", type_name=struct.name or None, closed=struct.closed)

    def _enum(self, name: str, enum: t.Enum) -> Vertex:
        if enum.discriminator is not None:
            return self._discriminated(name, enum, enum.discriminator)
        if not enum.variants:
            return Vertex(name, "never")
        units = tuple(spelling(variant) for variant in enum.variants if variant.shape == "unit")
        if is_literal(enum):
            return Vertex(name, "literal", literals=units)
        if enum.untagged:
            cases = [Alternative(v.name, self._untagged_case(name, v)) for v in enum.variants]
            return Vertex(name, "union", alternatives=tuple(cases))

        def wrapper(name: str) -> Vertex:
            for variant in enum.variants:
                if variant.shape != "unit":
                    self._connect(name, variant_payload(variant), "field", variant.name)
            return Vertex(name, "object", closed=True, count=(1, 1))

        cases = []
        if units:
            cases.append(Alternative("unit", self._leaf(f"{name}:unit", "literal", literals=units)))
        cases.append(Alternative("payload", self._later(f"{name}:payload", wrapper)))
        return Vertex(name, "union", alternatives=tuple(cases))

    def _untagged_case(self, union: str, variant: t.Variant) -> str:
        place = f"{union}:{quote_key(variant.name)}"
        if variant.shape == "unit":
            return self._leaf(place, "literal", literals=(spelling(variant),))
        return self._use(variant_payload(variant), place)

    def _discriminated(self, name: str, enum: t.Enum, key: str) -> Vertex:
        cases = tuple(
            Alternative(
                variant.name,
                self._tagged_case(name, variant, key, variant.name != enum.default_variant),
                spelling(variant),
            )
            for variant in enum.variants
        )
        return Vertex(
            name,
            "union",
            alternatives=cases,
            discriminator=key,
            when_untagged=next((c.vertex for c in cases if c.name == enum.default_variant), None),
            when_unknown=self._leaf(f"{name}:unknown", "any") if enum.open else None,
        )

    def _tagged_case(self, union: str, variant: t.Variant, key: str, needs_tag: bool) -> str:
        """The payload's own vertex if it declares the tag as it is needed, else a copy."""
        place = f"{union}:{quote_key(variant.name)}"
        payload = variant_payload(variant)
        found = self._schema.resolve(payload)
        if not isinstance(found, t.Struct):
            found = t.Struct("", (), extra=found.value if isinstance(found, t.Map) else t.Dynamic())
        declared = next((field for field in found.fields if field.name == key), None)
        if declared is None:
            only = t.Variant("tag", 0, value=spelt_value(variant))
            fields = (t.Field(key, t.Enum("", (only,)), needs_tag), *found.fields)
        elif needs_tag or not declared.required:
            return self._use(payload, place)
        else:
            fields = tuple(replace(f, required=False) if f is declared else f for f in found.fields)
        copy = replace(found, fields=fields)
        entry = self._entry(payload)
        shared = entry and (entry, key, spelling(variant), needs_tag)
        return self._later(place, lambda name: self._vertex(name, copy), shared)

    def _with_flat_unions(self) -> list[Vertex]:
        """The vertices, once each union has taken over the cases of untagged unions inside it."""
        vertices = {
            name: replace(vertex, alternatives=tuple(self._flat_cases(vertex)))
            if _is_untagged(vertex)
            else vertex
            for name, vertex in self._vertices.items()
        }
        # A named union stays even if nothing leads to it, for `@Name` paths to find its cases.
        starts = [next(iter(vertices)), *(edge.target for edge in self._edges)]
        starts += [name for name, vertex in vertices.items() if vertex.type_name]
        used = set(reachable(starts, lambda name: vertices[name].cases))
        return [v for v in vertices.values() if v.kind != "union" or v.name in used]

    def _flat_cases(self, union: Vertex) -> Iterator[Alternative]:
        namer = Namer()
        seen = {union.name}
        pending = list(reversed(union.alternatives))
        while pending:
            case = pending.pop()
            if case.vertex not in seen:
                seen.add(case.vertex)
                if _is_untagged(inner := self._vertices[case.vertex]):
                    pending += reversed(inner.alternatives)
                else:
                    yield Alternative(namer.take(case.name), case.vertex)


def _is_untagged(vertex: Vertex) -> bool:
    return vertex.kind == "union" and vertex.discriminator is None
