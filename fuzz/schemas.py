"""Schemas with every kind of type between them, and a value of each."""

from dataclasses import replace

import phon
from phon.schema import types as t

U8, I64, TEXT = t.Primitive("u8"), t.Primitive("i64"), t.Primitive("string")


def _struct(name: str, **fields: t.Type) -> t.Struct:
    return t.Struct(name, tuple(t.Field(key, type) for key, type in fields.items()))


def _enum(name: str, **cases: t.Type) -> t.Enum:
    numbered = enumerate(cases.items())
    return t.Enum(name, tuple(t.Variant(key, at, "newtype", (of,)) for at, (key, of) in numbered))


_SCALARS = {
    "bool": True,
    "u16": 9,
    "i128": -(2**100),
    "f32": 0.5,
    "f64": 1e300,
    "char": "é",
    "bytes": "AP8=",
    "datetime": "2024-02-29T07:32:00Z",
    "uuid": "550e8400-e29b-41d4-a716-446655440000",
    "qname": "{a}b",
    "unit": None,
}
_CONTAINERS = _struct(
    "Containers",
    a=t.List(t.Option(t.Option(I64))),
    b=t.Set(t.Tuple((U8, TEXT))),
    c=t.Map(I64, t.Array(U8, (2, 1))),
    d=t.Map(t.List(U8), t.Dynamic()),
    e=t.Tensor(t.Primitive("f32")),
    f=t.List(t.Tuple((U8, t.Array(t.Primitive("unit"), (2,))))),
    g=t.External("file", TEXT),
)
_NODE = _struct("Node", a=t.Option(t.Ref("Tagged"), absent=True), b=t.List(t.Ref("Loose")))
_UNIONS = {
    "Node": _NODE,
    "Tagged": replace(_enum("Tagged", x=t.Ref("Node"), y=_struct("Y", c=U8)), discriminator="t"),
    "Loose": replace(
        _enum("Loose", node=t.Ref("Node"), other=_enum("Plain", n=I64, s=TEXT), text=TEXT),
        untagged=True,
    ),
}
_PAIR = t.Struct("Pair", (t.Field("a", t.Var("T")), t.Field("b", t.List(t.Var("T")))), ("T",))

SAMPLES = [
    (phon.Schema(_struct("Scalars", **{name: t.Primitive(name) for name in _SCALARS})), _SCALARS),
    (
        phon.Schema(_CONTAINERS),
        {
            "a": [None, [None], [3]],
            "b": [[1, "x"], [1, "y"]],
            "c": {"-4": [[1], [2]]},
            "d": [[[1], {"k": [1.5, "s"]}]],
            "e": {"shape": [1, 2], "data": [1.0, 2.0]},
            "f": [[1, [None, None]]],
            "g": {"handle": 1, "metadata": "m"},
        },
    ),
    (
        phon.Schema(t.Ref("Node"), _UNIONS),
        {"a": {"t": "x", "b": []}, "b": ["s", {"n": 1}, {"a": {"t": "y", "c": 2}, "b": []}]},
    ),
    (phon.Schema(t.Ref("Pair", (TEXT,)), {"Pair": _PAIR}), {"a": "x", "b": ["y\n", "z"]}),
]


ZERO_SIZED = phon.Schema(t.List(t.List(t.Primitive("unit"))))
"""Four bytes may claim 2^24 of these, so building them would leave no time for anything else."""


def without_first_field(schema: phon.Schema) -> phon.Schema:
    """A reader that makes the decoder skip, and take the other fields in another order."""
    root = schema.resolve(schema.root)
    return phon.Schema(replace(root, fields=root.fields[:0:-1]), schema.types)
