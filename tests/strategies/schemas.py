"""Random schemas, and random JSON values that fit a schema.

The values are made from the types, not from the graph view, so each is a check on the other.
"""

import base64
from dataclasses import replace
from functools import cache

from hypothesis import strategies as st

from phon.schema import types as t
from phon.schema.schema import Schema
from phon.schema.walk import variant_payload
from phon.text.jsonvalue import equality_key

FIELD_NAMES = ("a", "b", "c", "id", "név", "odd key", 'q"\\', "")
VARIANT_NAMES = ("A", "B", "C", "né", "two words")
TAG_VALUES = (0, 1, 2.5, -7, True, False, None, "", "spelt")
STRING_TYPES = ("string", "char", "bytes", "datetime", "uuid", "qname")
CONTAINER_KINDS = (
    "list",
    "option",
    "map",
    "set",
    "tuple",
    "array",
    "tensor",
    "channel",
    "external",
)


@st.composite
def schemas(draw, *, struct_root=False, depth=2):
    """Schemas of all kinds and annotations, generic and recursive too. Each has some value."""
    maker = _SchemaMaker(draw, depth)
    root = maker.struct(depth) if struct_root or draw(st.booleans()) else maker.type(depth)
    return Schema(root, maker.types)


def json_values(schema, type=None, *, unknown_keys=True):
    """JSON values of the schema's root, or of `type`. Open structs may get undeclared keys."""
    maker = _ValueMaker(schema, unknown_keys)
    type = type or schema.root
    hops = next((hops for hops in range(32) if maker.is_possible(type, hops)), None)
    if hops is None:
        return st.nothing()
    return st.composite(lambda draw: maker.value(draw, type, hops + 2))()


def schemas_with_values(*, max_values=3, unknown_keys=True, **options):
    """Pairs of a schema and a list of its values."""

    def paired(schema):
        values = json_values(schema, unknown_keys=unknown_keys)
        return st.tuples(st.just(schema), st.lists(values, min_size=1, max_size=max_values))

    return schemas(**options).flatmap(paired)


TEXT = st.text(max_size=6)
FLOATS = st.floats(allow_nan=False, allow_infinity=False)
ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | FLOATS | TEXT,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(TEXT, inner, max_size=3),
    max_leaves=4,
)
_PRIMITIVE_VALUES = {
    **{name: st.integers(*bounds) for name, bounds in t.INTEGER_BOUNDS.items()},
    "bool": st.booleans(),
    "f32": st.floats(allow_nan=False, allow_infinity=False, width=32),
    "f64": FLOATS | st.integers(-9, 9),
    "char": st.text(min_size=1, max_size=1),
    "string": TEXT,
    "qname": TEXT.map(lambda text: text + "}" * text.startswith("{")),
    "bytes": st.binary(max_size=5).map(lambda data: base64.b64encode(data).decode()),
    "uuid": st.uuids().map(str),
    "datetime": st.one_of(
        (st.dates() | st.times() | st.datetimes()).map(lambda moment: moment.isoformat()),
        st.sampled_from(["2024-02-29T23:59:60Z", "1999-12-31t00:00:00.5-07:30"]),
    ),
    "unit": st.none(),
}


class _SchemaMaker:
    """Where a value can stop short (`guarded`), any entry may be used; elsewhere, earlier ones."""

    def __init__(self, draw, depth):
        self.draw = draw
        self.types = {}
        self.params = ()
        self.inline_count = 0
        kinds = draw(st.lists(st.sampled_from(["struct", "enum", "generic", "alias"]), max_size=3))
        self.kinds = {f"T{at}": kind for at, kind in enumerate(kinds)}
        for key, kind in self.kinds.items():
            self.params = ("P",) if kind == "generic" else ()
            if kind == "alias":
                self.types[key] = self.type(depth)
            else:
                is_enum = kind == "enum" or (kind == "generic" and self.chance())
                made = self.enum(depth) if is_enum else self.struct(depth)
                self.types[key] = replace(made, name=key, params=self.params)
        self.params = ()

    def pick(self, choices):
        return choices[self.draw(st.integers(0, len(choices) - 1))]

    def chance(self):
        return self.draw(st.integers(0, 3)) == 3

    def some(self, choices, least, most):
        return self.draw(
            st.lists(st.sampled_from(choices), min_size=least, max_size=most, unique=True)
        )

    def inline_name(self):
        self.inline_count += 1
        return f"Inline{self.inline_count}"

    def primitive(self):
        name = self.pick(["i64", "string", *_PRIMITIVE_VALUES])
        return t.Primitive(name, unbounded=name in t.INTEGER_BOUNDS and self.chance())

    def ref(self, keys):
        key = self.pick(keys)
        if self.kinds[key] != "generic":
            return t.Ref(key)
        # A parameter is passed on as it is: inside another type it could grow without end.
        own = [t.Var(name) for name in self.params]
        return t.Ref(key, (self.pick([*own, self.primitive(), t.Option(self.primitive())]),))

    def type(self, depth, guarded=False):
        keys = list(self.kinds if guarded else self.types)
        kinds = ["primitive"] * 4 + ["ref"] * 4 * bool(keys) + ["var"] * 3 * len(self.params)
        kinds += ["struct", "enum", "list", "option", "enum", *CONTAINER_KINDS] * (depth > 0)
        match self.pick([*kinds, "dynamic", *["never"] * guarded]):
            case "primitive":
                return self.primitive()
            case "ref":
                return self.ref(keys)
            case "var":
                return t.Var("P")
            case "dynamic":
                return t.Dynamic()
            case "never":
                return t.Primitive("never")
            case "struct":
                return self.struct(depth - 1, guarded)
            case "enum":
                return self.enum(depth - 1, guarded)
            case kind:
                return self.container(kind, depth - 1, guarded)

    def container(self, kind, depth, guarded):
        if kind == "tuple":
            return t.Tuple(self.elements(depth, guarded))
        inner = self.type(depth, guarded or kind not in ("array", "tensor", "external"))
        match kind:
            case "map":
                symbols = t.Enum(self.inline_name(), (t.Variant("x", 0), t.Variant("y", 1)))
                return t.Map(self.pick([t.Primitive("string"), self.primitive(), symbols]), inner)
            case "array":
                return t.Array(inner, self.pick([(2,), (1, 2), (0,)]))
            case "tensor":
                return t.Tensor(inner, self.pick([None, 0, 1, 2]))
            case "channel":
                return t.Channel(self.pick(["tx", "rx"]), inner)
            case "external":
                return t.External("fd", self.pick([inner, None]))
        return {"list": t.List, "set": t.Set, "option": t.Option}[kind](inner)

    def elements(self, depth, guarded):
        return tuple(self.type(depth, guarded) for _ in range(self.pick([2, 1, 0, 3])))

    def fields(self, depth, guarded):
        names = self.some(FIELD_NAMES, 0 if self.chance() else 1, 4)
        return tuple(self.field(name, depth, guarded) for name in names)

    def field(self, name, depth, guarded):
        match self.pick(["required"] * 4 + ["absent", "optional", "defaulted"]):
            case "absent":
                absent = t.Option(self.type(depth, True), absent=True)
                return t.Field(name, absent, required=self.chance())
            case "optional":
                return t.Field(name, self.type(depth, True), required=False)
            case "defaulted":
                type = self.primitive()
                default = self.draw(_PRIMITIVE_VALUES[type.name])
                return t.Field(name, type, False, default=default, aliases=(f"old {name}",))
        return t.Field(name, self.type(depth, guarded))

    def struct(self, depth, guarded=False):
        struct = t.Struct(self.inline_name(), self.fields(depth, guarded))
        match self.pick(["open", "open", "closed", "extra", "aliased"]):
            case "closed":
                return replace(struct, closed=True)
            case "extra":
                return replace(struct, extra=self.type(0, True))
            case "aliased":
                return replace(struct, aliases=(f"Old{struct.name}",))
        return struct

    def enum(self, depth, guarded=False):
        style = self.pick(["units", "wrapped", "untagged", "discriminated"])
        key = self.pick(["$type", "kind"]) if style == "discriminated" else None
        names = self.some(VARIANT_NAMES, 1, 3)
        unused_values = list(TAG_VALUES)
        variants = []
        for at, name in enumerate(names):
            shapes = ["unit", "newtype", "struct", *["tuple"] * (key is None)]
            shape = "unit" if style == "units" else self.pick(shapes)
            variant = t.Variant(name, 2 * at, shape, aliases=(f"Old{name}",) * self.chance())
            if (key or shape == "unit") and self.chance():
                value = unused_values.pop(self.pick(range(len(unused_values))))
                variant = replace(variant, value=value)
            variants.append(self.with_payload(variant, key, depth, guarded or at > 0))
        return t.Enum(
            self.inline_name(),
            tuple(variants),
            discriminator=key,
            untagged=style == "untagged",
            open=bool(key) and self.chance(),
            default_variant=self.pick(names) if key and self.chance() else None,
        )

    def with_payload(self, variant, key, depth, guarded):
        match variant.shape:
            case "struct":
                return replace(variant, fields=self.fields(depth, guarded))
            case "tuple":
                return replace(variant, elements=self.elements(depth, guarded))
            case "newtype" if key is None:
                return replace(variant, elements=(self.type(depth, guarded),))
            case "newtype":
                return replace(
                    variant, elements=(self.tagged_payload(variant, key, depth, guarded),)
                )
        return variant

    def tagged_payload(self, variant, key, depth, guarded):
        usable = self.kinds if guarded else self.types
        named = [name for name in usable if self.kinds[name] == "struct"]
        if named and self.draw(st.booleans()):
            return self.ref(named)
        struct = self.struct(max(depth - 1, 0), guarded)
        if self.chance():
            only = t.Enum(self.inline_name(), (t.Variant(variant.name, 0, value=variant.value),))
            return replace(struct, fields=(*struct.fields, t.Field(key, only)))
        return struct


class _ValueMaker:
    """`hops` is how many more references a value may go through."""

    def __init__(self, schema, unknown_keys):
        self.schema = schema
        self.unknown_keys = unknown_keys
        self.is_possible = cache(self._is_possible)

    def _is_possible(self, type, hops):
        match type:
            case t.Ref():
                return hops > 0 and self.is_possible(self.schema.resolve(type), hops - 1)
            case t.Primitive():
                return type.name != "never"
            case t.Struct():
                return all(self.is_possible(f.type, hops) for f in type.fields if f.required)
            case t.Enum():
                return any(self.is_possible(variant_payload(v), hops) for v in type.variants)
            case t.Tuple():
                return all(self.is_possible(element, hops) for element in type.elements)
            case t.Array():
                return 0 in type.dimensions or self.is_possible(type.element, hops)
            case t.Tensor():
                return type.rank != 0 or self.is_possible(type.element, hops)
            case t.External():
                return type.metadata is None or self.is_possible(type.metadata, hops)
        return True

    def value(self, draw, type, hops):
        match type:
            case t.Ref():
                return self.value(draw, self.schema.resolve(type), hops - 1)
            case t.Primitive():
                return draw(st.integers() if type.unbounded else _PRIMITIVE_VALUES[type.name])
            case t.Struct():
                return self.struct(draw, type, hops)
            case t.Enum():
                return self.enum(draw, type, hops)
            case t.Tuple():
                return [self.value(draw, element, hops) for element in type.elements]
            case t.List():
                return self.several(draw, type.element, hops)
            case t.Set():
                elements = self.several(draw, type.element, hops)
                return list({equality_key(element): element for element in elements}.values())
            case t.Map():
                return self.map(draw, type, hops)
            case t.Array(element, (length, *inner)):
                element = t.Array(element, tuple(inner)) if inner else element
                return [self.value(draw, element, hops) for _ in range(length)]
            case t.Tensor():
                return self.tensor(draw, type, hops)
            case t.Option():
                if not self.takes(draw, type.element, hops):
                    return None
                some = self.value(draw, type.element, hops)
                inner = self.schema.resolve(type.element)
                return (
                    [some] if isinstance(inner, t.Option) or inner == t.Primitive("unit") else some
                )
            case t.Channel():
                return draw(_PRIMITIVE_VALUES["u64"])
            case t.External():
                metadata = (
                    {"metadata": self.value(draw, type.metadata, hops)} if type.metadata else {}
                )
                return {"handle": draw(_PRIMITIVE_VALUES["u64"]), **metadata}
        return draw(ANY_JSON)

    def takes(self, draw, type, hops):
        return self.is_possible(type, hops) and draw(st.integers(0, 2)) > 0

    def several(self, draw, type, hops):
        count = draw(st.integers(0, 2)) if self.is_possible(type, hops) else 0
        return [self.value(draw, type, hops) for _ in range(count)]

    def struct(self, draw, struct, hops):
        members = []
        for field in struct.fields:
            found = self.schema.resolve(field.type)
            absent = isinstance(found, t.Option) and found.absent
            type = found.element if absent else field.type
            left = hops - (absent and isinstance(field.type, t.Ref))
            if (field.required and not absent) or (left >= 0 and self.takes(draw, type, left)):
                members.append((field.name, self.value(draw, type, left)))
        others = struct.extra or (self.unknown_keys and not struct.closed and t.Dynamic())
        if others and self.is_possible(others, hops) and draw(st.integers(0, 3)) == 3:
            members.append(("~other", self.value(draw, others, hops)))
        return dict(draw(st.permutations(members)))

    def enum(self, draw, enum, hops):
        possible = [v for v in enum.variants if self.is_possible(variant_payload(v), hops)]
        variant = possible[draw(st.integers(0, len(possible) - 1))]
        spelt = variant.name if variant.value is t.MISSING else variant.value
        if enum.discriminator is None and variant.shape == "unit":
            return spelt
        payload = self.value(draw, variant_payload(variant), hops)
        if enum.discriminator is None:
            return payload if enum.untagged else {variant.name: payload}
        members = payload if isinstance(payload, dict) else {}
        members = {key: value for key, value in members.items() if key != enum.discriminator}
        if variant.name == enum.default_variant and draw(st.booleans()):
            return members
        if enum.open and draw(st.integers(0, 3)) == 3:
            spelt = "~unknown"
        return dict(draw(st.permutations([(enum.discriminator, spelt), *members.items()])))

    def map(self, draw, type, hops):
        pairs = self.several(draw, t.Tuple((type.key, type.value)), hops)
        pairs = list({equality_key(pair[0]): pair for pair in pairs}.values())
        match self.schema.resolve(type.key):
            case t.Primitive(name) if name in STRING_TYPES or name in t.INTEGER_BOUNDS:
                return {str(key): value for key, value in pairs}
            case t.Enum(variants=[_, *_] as variants, discriminator=None) if all(
                v.shape == "unit" and isinstance(v.value, str | t.Missing) for v in variants
            ):
                return dict(pairs)
        return pairs

    def tensor(self, draw, type, hops):
        rank = 1 if type.rank is None else type.rank
        if rank == 0:
            return {"shape": [], "data": [self.value(draw, type.element, hops)]}
        data = self.several(draw, type.element, hops)
        return {"shape": [len(data)] + [1] * (rank - 1), "data": data}
