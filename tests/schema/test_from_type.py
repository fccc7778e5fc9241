import datetime
import enum
import pickle
import uuid
from dataclasses import dataclass, field
from decimal import Decimal
from typing import (
    Annotated,
    Any,
    ClassVar,
    Generic,
    Literal,
    NamedTuple,
    NewType,
    NotRequired,
    Required,
    TypedDict,
    TypeVar,
)

import numpy as np
import pytest
from numpy.typing import NDArray
from typing_extensions import TypeAliasType

import phon
from phon import Schema
from phon.schema import types as t
from phon.schema.describe import describe_type

T = TypeVar("T")
Array = TypeAliasType("Array", np.ndarray[Any, np.dtype[T]], type_params=(T,))


class Mode(enum.Enum):
    BUS = "bus"
    RAIL = "RAIL"


@dataclass
class Limits:
    seats: Annotated[int, "u8"] = 4


@dataclass
class Trip:
    known: ClassVar[int] = 0
    id: Annotated[int, "u64"]
    back: "Trip | None"
    mode: Mode = Mode.BUS
    mask: bytes = b"\xfe"
    tags: list[str] = field(default_factory=list)
    limits: Limits = field(default_factory=Limits)
    key: uuid.UUID = field(default_factory=uuid.uuid4)


@dataclass
class Branch(Generic[T]):
    label: T
    kids: "list[Branch[T]]"


@dataclass
class Tagged(Branch[str], Generic[T]):
    tag: T


def fields(schema):
    return {f.name: f for f in schema.resolve(schema.root).fields}


def described(schema):
    return {name: describe_type(f.type) for name, f in fields(schema).items()}


@pytest.mark.parametrize(
    ("annotation", "expected"),
    [
        (int, "i64"),
        (None, "unit"),
        (Any, "dynamic"),
        (datetime.date, "datetime"),
        (NewType("Id", int), "i64"),
        (Annotated[float, "metres", "f32"], "f32"),
        (Annotated[str, "char"], "char"),
        (Annotated[list[int], {"any": "note"}], "list<i64>"),
        (tuple[int, str], "(i64, string)"),
        (tuple[()], "()"),
        (tuple[int, ...], "list<i64>"),
        (tuple, "list<dynamic>"),
        (dict, "map<string, dynamic>"),
        (dict[int, frozenset[bytes]], "map<i64, set<bytes>>"),
        (int | None, "i64?"),
        (int | str | None, "(i64 | string)?"),
        (Any | None, "dynamic"),
        (Literal["a", None] | None, "Literal?"),
        (np.uint16, "u16"),
        (NDArray[np.float32], "tensor<f32>"),
        (Array[np.uint8], "tensor<u8>"),
        (np.ndarray[tuple[int, int], np.dtype[np.int8]], "tensor<i8, rank 2>"),
        (Branch[int], "Branch<i64>"),
        (Branch, "Branch<dynamic>"),
    ],
)
def test_annotations(annotation, expected):
    assert describe_type(Schema.from_type(annotation).root) == expected


def test_only_fixed_defaults_make_a_field_optional():
    found = fields(Schema.from_type(Trip))
    assert [name for name, f in found.items() if f.required] == ["id", "key"]
    assert {name: f.default for name, f in found.items() if f.default is not t.MISSING} == {
        "mode": "bus",
        "mask": "/g==",
        "tags": [],
        "limits": {"seats": 4},
    }


def test_classes_are_remembered_but_not_compared():
    schema = Schema.from_type(Trip)
    assert schema.classes == {"Trip": Trip, "Mode": Mode, "Limits": Limits}
    assert pickle.loads(pickle.dumps(schema)).classes == schema.classes
    assert Schema.from_dict(schema.to_dict()) == schema


def test_a_base_class_has_its_own_type_variables():
    assert described(Schema.from_type(Tagged[int])) == {
        "label": "string",
        "kids": "list<Branch<string>>",
        "tag": "i64",
    }


def test_typed_dicts_spell_none_by_absence():
    class Base(TypedDict, Generic[T], total=False):
        a: T
        b: "Required[int]"

    class Row(Base[str]):
        c: "NotRequired[int | None]"
        d: Annotated[NotRequired[int], "u8"]
        e: "list[Row]"

    assert described(Schema.from_type(Row)) == {
        "a": "string or absent",
        "b": "i64",
        "c": "i64? or absent",
        "d": "u8 or absent",
        "e": "list<Row>",
    }


def test_unions_and_literals_check_json():
    class Disc(NamedTuple):
        kind: Literal["disc"]
        r: float = 1.0

    class Dot(NamedTuple):
        kind: Literal["dot", 0]

    schema = Schema.from_type(Disc | Dot)
    assert [variant.name for variant in schema.root.variants] == ["Disc", "Dot"]
    assert len(phon.Tree.from_json(b'{"kind":"disc"}\n{"kind":0}', schema)) == 2
    with pytest.raises(phon.PhonError):
        phon.Tree.from_json(b'{"kind":"0"}', schema)


def test_two_classes_of_one_name_stay_apart():
    other = dataclass(type("Limits", (), {"__annotations__": {"kg": float}}))
    schema = Schema.from_type(tuple[Limits, other])
    assert schema.classes == {"Limits": Limits, "Limits_2": other}


def test_a_field_may_have_the_name_of_its_type():
    @dataclass
    class Slot:
        uuid: "uuid.UUID | None" = None
        int: "int" = 0

    assert described(Schema.from_type(Slot)) == {"uuid": "uuid?", "int": "i64"}


def test_pydantic_models_go_through_json_schema():
    pydantic = pytest.importorskip("pydantic")

    class Part(pydantic.BaseModel):
        no: int
        subs: "list[Part]"

    schema = Schema.from_type(list[Part])
    assert len(phon.Tree.from_json(b'[{"no":1,"subs":[{"no":2,"subs":[]}]}]', schema)) == 1
    with pytest.raises(phon.PhonError, match=r"subs\[0\]\.no"):
        phon.Tree.from_json(b'[{"no":1,"subs":[{"no":"2","subs":[]}]}]', schema)


@dataclass
class Priced:
    fee: list[Decimal]


@dataclass
class Dangling:
    next: "Nowhere"  # noqa: F821


@pytest.mark.parametrize(
    ("annotation", "message"),
    [
        (Priced, "Priced.fee: there is no phon type for Decimal"),
        (Dangling, "annotations of Dangling.*Nowhere"),
        (Annotated[str, "u8"], "'u8' cannot be the type of str"),
        (Literal[b"x"], "the literal b'x'"),
        (enum.Flag("Bits", "A B"), "Bits"),
        (np.ndarray, "element type"),
        (Limits(), "give the class"),
        ([int], "no phon type"),
    ],
)
def test_refusals(annotation, message):
    with pytest.raises(phon.SchemaError, match=message):
        Schema.from_type(annotation)
