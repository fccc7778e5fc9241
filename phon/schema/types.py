"""The phon type system.

Attributes marked as annotations say how a type looks in JSON. They stay outside the schema id.
"""

from __future__ import annotations

import enum
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Final, Literal, TypeAlias

INTEGER_BOUNDS: Final = {
    **{f"u{bits}": (0, 2**bits - 1) for bits in (8, 16, 32, 64, 128)},
    **{f"i{bits}": (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1) for bits in (8, 16, 32, 64, 128)},
}
PRIMITIVE_NAMES: Final = (
    "bool",
    *INTEGER_BOUNDS,
    *("f32", "f64", "char", "string", "bytes", "datetime", "uuid", "qname", "unit", "never"),
)


class Missing(enum.Enum):
    """The type of `MISSING`, which stands for "not given" where None is a value."""

    MISSING = 1

    def __repr__(self) -> str:
        return "MISSING"


MISSING: Final = Missing.MISSING

Constraints: TypeAlias = tuple[tuple[str, int | float | str], ...]
"""Keywords of JSON Schema, such as ("maxLength", 80). Only the types of an `Exact` have any."""


class _TakesLists:
    """Lets a list stand where a tuple belongs, without making the type mutable."""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if type(value) is list and name not in ("default", "value"):
                object.__setattr__(self, name, tuple(value))


@dataclass(frozen=True)
class Primitive:
    name: str
    _: KW_ONLY
    unbounded: bool = False
    """Annotation: in JSON, an integer of any size fits. The width binds the binary form only."""
    unit: str | None = None
    """Annotation: what a value counts, such as "timestamp-millis". Two units never mix."""
    constraints: Constraints = field(default=(), repr=False)


@dataclass(frozen=True)
class Ref(_TakesLists):
    """A use of an entry of the schema's `types`, with arguments for its type parameters."""

    key: str
    args: tuple[Type, ...] = ()


@dataclass(frozen=True)
class Var:
    """A type parameter of the enclosing definition."""

    name: str


@dataclass(frozen=True)
class Field(_TakesLists):
    name: str
    type: Type
    required: bool = True
    _: KW_ONLY
    default: Any = field(default=MISSING, hash=False)
    """Annotation: the JSON value that a reader supplies when the writer lacks the field."""
    aliases: tuple[str, ...] = ()
    """Annotation: earlier names."""


@dataclass(frozen=True)
class Struct(_TakesLists):
    name: str
    fields: tuple[Field, ...]
    params: tuple[str, ...] = ()
    _: KW_ONLY
    closed: bool = False
    """Annotation: a key that is not a field makes the record invalid."""
    extra: Type | None = None
    """Annotation: the type that values of other keys must have."""
    aliases: tuple[str, ...] = ()
    constraints: Constraints = field(default=(), repr=False)

    def __hash__(self) -> int:
        # Shallow, or hashing each type of a large schema would take quadratic time.
        return hash((self.name, *[field.name for field in self.fields]))


@dataclass(frozen=True)
class Variant(_TakesLists):
    """A case of an enum. A newtype has one of `elements`, a tuple any number, a struct `fields`."""

    name: str
    index: int
    shape: Literal["unit", "newtype", "tuple", "struct"] = "unit"
    elements: tuple[Type, ...] = ()
    fields: tuple[Field, ...] = ()
    _: KW_ONLY
    value: Any = field(default=MISSING, hash=False)
    """Annotation: the JSON scalar that spells a unit variant, or its tag, instead of the name."""
    aliases: tuple[str, ...] = ()


@dataclass(frozen=True)
class Enum(_TakesLists):
    """A union. In JSON a unit variant is its name and any other is `{name: payload}`, unless
    `discriminator` or `untagged` says otherwise."""

    name: str
    variants: tuple[Variant, ...]
    params: tuple[str, ...] = ()
    _: KW_ONLY
    discriminator: str | None = None
    """Annotation: the key, inside the payload's object, whose value names the variant."""
    untagged: bool = False
    """Annotation: the payload stands alone and its shape tells the variant."""
    open: bool = False
    """Annotation: an object whose discriminator names no variant passes as it is."""
    default_variant: str | None = None
    """Annotation: the variant of an object that lacks the discriminator."""
    aliases: tuple[str, ...] = ()


@dataclass(frozen=True)
class Tuple(_TakesLists):
    elements: tuple[Type, ...]


@dataclass(frozen=True)
class List:
    element: Type
    constraints: Constraints = field(default=(), repr=False, kw_only=True)


@dataclass(frozen=True)
class Set:
    element: Type
    constraints: Constraints = field(default=(), repr=False, kw_only=True)


@dataclass(frozen=True)
class Map:
    key: Type
    value: Type
    constraints: Constraints = field(default=(), repr=False, kw_only=True)


@dataclass(frozen=True)
class Array(_TakesLists):
    element: Type
    dimensions: tuple[int, ...]


@dataclass(frozen=True)
class Tensor:
    element: Type
    rank: int | None = None


@dataclass(frozen=True)
class Option:
    element: Type
    _: KW_ONLY
    absent: bool = False
    """Annotation, for a field's type: none is spelt by leaving the key out, not by null.

    A field that may be absent, null or a value is `Option(Option(T), absent=True)`.
    """


@dataclass(frozen=True)
class Dynamic:
    pass


@dataclass(frozen=True)
class Channel:
    direction: Literal["tx", "rx"]
    element: Type


@dataclass(frozen=True)
class External:
    kind: str
    metadata: Type | None = None


Type: TypeAlias = (
    Primitive
    | Ref
    | Var
    | Struct
    | Enum
    | Tuple
    | List
    | Set
    | Map
    | Array
    | Tensor
    | Option
    | Dynamic
    | Channel
    | External
)
