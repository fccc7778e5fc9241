import datetime as dt
import json
import uuid
from dataclasses import dataclass
from dataclasses import field as attribute
from enum import Enum
from typing import Literal, NamedTuple, NotRequired, TypedDict

import numpy as np
import pytest

import phon
from phon.codec.tagged import Tag, Tagged, decode_tagged, encode_tagged
from phon.schema.types import INTEGER_BOUNDS
from tests.codec.building import case, enum, field, map_of, of, schema, struct, u32


def round_trip(value, type):
    return phon.decode(phon.encode(value, schema(type)), schema(type))


def refusal(value, type):
    with pytest.raises(phon.EncodeError) as caught:
        phon.encode(value, schema(type))
    return caught.value.code, caught.value.path


@pytest.mark.parametrize("name", INTEGER_BOUNDS)
def test_integers_reach_their_bounds_and_never_wrap(name):
    least, greatest = INTEGER_BOUNDS[name]
    assert round_trip([least, greatest], of("list", name)) == [least, greatest]
    for outside in (least - 1, greatest + 1, 10**5000):
        assert refusal({"n": [0, outside]}, struct(n=of("list", name))) == ("range", "$.n[1]")


@pytest.mark.parametrize(
    ("value", "type", "expected"),
    [
        (True, "i64", ("type", "$")),
        (1.5, "i64", ("type", "$")),
        (2**53 + 1, "f64", ("inexact", "$")),
        (1e39, "f32", ("range", "$")),
        ("ab", "char", ("type", "$")),
        ("\ud800", "string", ("text", "$")),
        ("text", "bytes", ("type", "$")),
        ("ab", of("list", "char"), ("type", "$")),
        (None, "never", ("type", "$")),
        ("2020-01-01T00:00:00.5Z", "datetime", ("not-canonical", "$")),
        ("2020-01-01T00:00:00+00:00", "datetime", ("not-canonical", "$")),
        ("AAAAAAAA-0000-4000-8000-00000000000F", "uuid", ("not-canonical", "$")),
        ({"a": 1, "b": 2}, struct(a="u8"), ("unknown-field", "$.b")),
        ({}, struct(a="u8"), ("missing", "$.a")),
        ({"a": None}, struct(a=of("option", "u8", absent=True)), ("type", "$.a")),
        ([1, 1.0], of("set", "f64"), ("duplicate", "$")),
        ([(1, 2), (1, 3)], map_of("u8", "u8"), ("duplicate", "$")),
        ([1], of("array", "u8", dimensions=[2]), ("count", "$")),
        (np.array([1, 256]), of("array", "u8", dimensions=[2]), ("range", "$[1]")),
        (np.zeros(2), of("tensor", "f64", rank=2), ("dimensions", "$")),
        ("C", enum("A", "B"), ("union", "$")),
        ({"k": [object()]}, "dynamic", ("type", "$.k[0]")),
        (2**128, "dynamic", ("range", "$")),
    ],
)
def test_what_a_type_cannot_hold_is_refused_with_its_path(value, type, expected):
    assert refusal(value, type) == expected


def test_a_value_that_holds_itself_is_refused():
    loop = []
    loop.append(loop)
    assert refusal(loop, "dynamic")[0] == "depth"


def test_padding_comes_just_before_each_scalar():
    wide = schema(struct(a="u8", xs=of("list", "u64")))
    assert phon.encode({"a": 1, "xs": []}, wide) == b"\1" + u32(0)
    assert phon.encode({"a": 1, "xs": [2]}, wide) == b"\1" + u32(1) + bytes(3) + u32(2, 0)


def test_tensors_and_arrays_of_numbers_are_numpy_arrays():
    grid = np.arange(6, dtype="<f8").reshape(2, 3).T
    assert phon.encode(np.uint8([[7]]), schema(of("tensor", "u8"))) == u32(2, 1, 0, 1, 0) + b"\7"
    for type in (of("tensor", "f64"), of("array", "f64", dimensions=[3, 2])):
        for given in (grid, grid.astype(">i2"), grid.tolist()):
            found = round_trip({"pad": 1, "grid": given}, struct(pad="u8", grid=type))["grid"]
            assert found.dtype == "<f8" and found.flags.aligned and found.flags.writeable
            assert found.tolist() == grid.tolist()
    assert round_trip(np.float32(2), of("tensor", "f32")).shape == ()
    assert round_trip(np.zeros((0, 4)), of("tensor", "f64")).shape == (0, 4)
    words = round_trip(np.array([["a"], ["b"]]), of("tensor", "string"))
    assert (words.dtype, words.tolist()) == (object, [["a"], ["b"]])


@pytest.mark.parametrize(
    ("value", "type"),
    [
        ({(1, "a"): 2}, map_of({"kind": "tuple", "elements": ["u8", "string"]}, "u8")),
        ([({"x": 1}, 2)], map_of(struct(x="u8"), "u8")),
        ([None, phon.Some(None), 3], of("list", of("option", of("option", "u8")))),
        ([None, phon.Some(None)], of("list", of("option", "dynamic"))),
        (2**64 - 1, of("channel", "u8", direction="tx")),
        ({"handle": 3, "metadata": "x"}, {"kind": "external", "name": "fd", "metadata": "string"}),
        (phon.DateTime("2026-05-29T07:32:00.000000001Z"), "datetime"),
        (phon.DateTime("2016-12-31T23:59:60Z"), "datetime"),
        (dt.datetime(1, 2, 3, 4, 5, 6, 7, dt.timezone(-dt.timedelta(hours=3.5))), "datetime"),
        (uuid.UUID(int=5), "uuid"),
        (phon.QName("{ns}local"), "qname"),
        ([{"A": None}, {"B": 1}], of("list", enum("A", case("B", "u8")))),
        (
            [{"t": "A"}, {"t": "B", "n": 1}],
            of("list", enum("A", case("B", struct(n="u8")), discriminator="t")),
        ),
        ([1.0, 1, "A"], of("list", enum(case("F", "f64"), case("I", "i64"), "A", untagged=True))),
        (0.1, enum(case("Narrow", "f32"), case("Wide", "f64"), untagged=True)),
        ([1, True], of("list", enum({"name": "A", "value": 1}, {"name": "B", "value": True}))),
    ],
)
def test_values_come_back_as_they_were(value, type):
    assert repr(round_trip(value, type)) == repr(value)


def test_an_untagged_value_takes_the_case_that_keeps_all_its_fields():
    van = struct(field("wheels", "u8"), field("load", of("option", "u32"), required=False))
    union = enum(case("Bike", struct(wheels="u8", name="B")), case("Van", van), untagged=True)
    assert phon.encode({"wheels": 4, "load": 900}, schema(union))[:4] == u32(1)
    assert refusal({"wheels": 4, "load": "x"}, union) == ("type", "$.load")


@pytest.mark.parametrize("name", ["quakes", "concerts", "issues"])
def test_records_round_trip_under_their_inferred_schema(shared_data, name):
    path = shared_data / f"records/{name}.jsonl"
    inferred = phon.infer(path)
    for record in map(json.loads, path.read_bytes().splitlines()):
        assert phon.decode(phon.encode(record, inferred), inferred) == record


class Colour(Enum):
    RED = 1
    TEAL = 2


class Point(NamedTuple):
    x: float
    y: float = 0.0


class Note(TypedDict):
    text: str
    by: NotRequired[str]


@dataclass(frozen=True)
class Cat:
    weight: float


@dataclass(frozen=True)
class Dog:
    weight: float


@dataclass
class Home:
    colour: Colour | str
    at: Point
    notes: list[Note]
    pets: tuple[Cat | Dog, ...]
    bowls: dict[Cat, frozenset[int]]
    built: dt.date | None = None
    size: Literal["small", "large"] = "small"
    rooms: set[str] = attribute(default_factory=set)
    visits: int = attribute(default=0, init=False)

    def __post_init__(self):
        if self.at.x < 0:
            raise ValueError("x is negative")


def test_classes_decode_back_into_themselves():
    homes = phon.Schema.from_type(Home)
    for colour in (Colour.TEAL, "TEAL"):
        home = Home(colour, Point(1), [{"text": "a"}], (Dog(2), Cat(3.5)), {Cat(1): frozenset([1])})
        home.built, home.rooms, home.visits = dt.date(1999, 1, 2), {"hall", "attic"}, 5
        assert phon.decode(phon.encode(home, homes), homes) == home
    home.at = Point(-1)
    with pytest.raises(phon.DecodeError, match="Home refuses the value: x is negative"):
        phon.decode(phon.encode(home, homes), homes)


def test_old_bytes_decode_into_a_newer_class():
    old = schema(struct(x="f64", z="u8"))
    data = phon.encode({"x": 2, "z": 1}, old)
    assert repr(phon.decode(data, old, phon.Schema.from_type(Point))) == "Point(x=2.0, y=0.0)"


ONE, TEXT = Tagged(Tag.U8, 1), Tagged(Tag.STRING, "k")
EVERY_TAG = [
    *((Tagged(Tag[name.upper()], bounds[0] or bounds[1]), bounds[0] or bounds[1])
      for name, bounds in INTEGER_BOUNDS.items()),
    *((Tagged(tag, [ONE]), [1]) for tag in (Tag.LIST, Tag.SET, Tag.TUPLE)),
    *((Tagged(tag, ((1, 2), [ONE, ONE])), [1, 1]) for tag in (Tag.ARRAY, Tag.TENSOR)),
    *((Tagged(tag, 0.5), 0.5) for tag in (Tag.F32, Tag.F64)),
    *((Tagged(tag), None) for tag in (Tag.UNIT, Tag.NONE)),
    *((Tagged(tag, "é"), "é") for tag in (Tag.CHAR, Tag.STRING, Tag.QNAME)),
    (Tagged(Tag.BOOL, True), True),
    (Tagged(Tag.BYTES, b"\xff"), b"\xff"),
    (Tagged(Tag.MAP, [(TEXT, ONE)]), {"k": 1}),
    (Tagged(Tag.STRUCT, ("Name", {"k": ONE})), {"k": 1}),
    (Tagged(Tag.ENUM, ("k", ONE)), {"k": 1}),
    (Tagged(Tag.SOME, ONE), 1),
    (Tagged(Tag.DATETIME, "2020-01-02"), dt.date(2020, 1, 2)),
    (Tagged(Tag.UUID, str(uuid.UUID(int=1))), uuid.UUID(int=1)),
]  # fmt: skip


def test_all_30_tags():
    assert sorted(tagged.tag for tagged, _ in EVERY_TAG) == list(range(30))
    in_trees = phon.plan(schema("dynamic"))
    for tagged, plain in EVERY_TAG:
        data = encode_tagged(tagged)
        assert (data[0], decode_tagged(data), phon.encode(tagged)) == (tagged.tag, tagged, data)
        assert phon.decode(data) == plain
        as_json = tagged.value if tagged.tag in (Tag.DATETIME, Tag.UUID) else plain
        assert in_trees.decode_tree(data).to_python() == [as_json]
        for size in range(len(data)):
            for decode in (phon.decode, decode_tagged):
                with pytest.raises(phon.DecodeError):
                    decode(data[:size])


def test_dynamic_integers_take_the_first_tag_that_holds_them():
    tags = [phon.encode(n)[0] for n in (2**63 - 1, 2**63, 2**64, -(2**63) - 1, 2**127)]
    assert tags == [Tag.I64, Tag.U64, Tag.I128, Tag.I128, Tag.U128]


def test_dynamic_keys_that_a_dict_would_merge_come_as_pairs():
    pairs = Tagged(Tag.MAP, [(ONE, TEXT), (Tagged(Tag.BOOL, True), TEXT)])
    assert phon.decode(encode_tagged(pairs)) == [(1, "k"), (True, "k")]
