"""Avro's rules, with the `avro` package's checker as the judge."""

import json
from itertools import product

import avro.schema
import pytest
from avro.compatibility import ReaderWriterCompatibilityChecker, SchemaCompatibilityType

import phon
from phon.schema.rules.avro import AvroRules

DEFAULTED = [{"type": "int", "default": n} for n in (0, 3)]


def record(name="Row", aliases=(), **fields):
    listed = [
        {"name": key, **(each if each in DEFAULTED else {"type": each})}
        for key, each in fields.items()
    ]
    return {"type": "record", "name": name, "fields": listed, "aliases": list(aliases)}


def enum(*symbols, name="Suit", **more):
    return {"type": "enum", "name": name, "symbols": list(symbols), **more}


def fixed(size, name="Hash", **more):
    return {"type": "fixed", "name": name, "size": size, **more}


def decimal(precision, scale):
    return {"type": "bytes", "logicalType": "decimal", "precision": precision, "scale": scale}


def stamp(unit):
    return {"type": "long", "logicalType": f"timestamp-{unit}"}


RENAMED = record() | {"fields": [{"name": "b", "type": "long", "aliases": ["a"]}]}
TYPES = [
    *("null", "boolean", "int", "long", "float", "double", "bytes", "string"),
    *(
        [],
        ["int"],
        ["null", "int"],
        ["long", "null"],
        ["int", "string"],
        ["float", "bytes", "null"],
    ),
    *({"type": "array", "items": each} for each in ("int", "long", ["null", "int"])),
    *({"type": "map", "values": each} for each in ("int", "double")),
    *(enum("A"), enum("A", "B"), enum("B", "C", default="C"), enum("A", name="Other")),
    enum("A", name="Other", aliases=["Suit"]),
    *(fixed(4), fixed(8), fixed(4, "Other"), fixed(4, "Other", aliases=["Hash"])),
    *(record(), record(a="int"), record(a="long"), record(a="int", b="int"), RENAMED),
    *(record(a={"type": "int", "default": 0}), record("Other", a="int"), record("x.Row", a="int")),
    record("Other", ["Row"], a="int"),
    *(record(a="int", next=["null", "Row"]), record(a="long", next=["null", "Row"])),
    *([record(a="int"), record("Other", b="int")], ["null", record(a="long"), enum("A")]),
    *(stamp("millis"), decimal(6, 2), decimal(20, 2), {"type": "string", "logicalType": "uuid"}),
    {"type": "int", "logicalType": "date"} | {"logicalType": "unheard-of"},
]


@pytest.fixture
def load(tmp_path):
    def write_and_load(document):
        (tmp_path / "schema.avsc").write_text(json.dumps(document))
        return phon.load_schema(tmp_path / "schema.avsc")

    return write_and_load


@pytest.mark.filterwarnings("ignore::avro.errors.IgnoredLogicalType")
def test_all_pairs_agree_with_avro(load):
    ours, theirs = [*map(load, TYPES)], [avro.schema.parse(json.dumps(each)) for each in TYPES]
    wrong = []
    for writer, reader in product(range(len(TYPES)), repeat=2):
        judged = ReaderWriterCompatibilityChecker().get_compatibility(
            theirs[reader], theirs[writer]
        )
        is_read = judged.compatibility is SchemaCompatibilityType.compatible
        if is_read == any(AvroRules(ours[writer], ours[reader])):
            wrong.append((TYPES[writer], TYPES[reader]))
    assert wrong == []


@pytest.mark.parametrize(
    "pair", [(stamp("millis"), stamp("micros")), (decimal(6, 2), decimal(6, 3))]
)
def test_another_unit_or_scale_is_refused(load, pair):
    result = phon.compatibility(*(load(record(v=each)) for each in pair))
    assert [each.rule for each in result.findings] == ["unit", "unit"]


@pytest.mark.parametrize(
    ("old", "new"), [("long", "int"), (fixed(4), fixed(5)), (enum("A", "B"), enum("A"))]
)
def test_a_finding_has_a_record_that_shows_it(load, old, new):
    old, new = load(record(v=old)), load(record(v=new))
    tree = phon.Tree.from_python([phon.compatibility(old, new).findings[0].example])
    assert not phon.validate(tree, old) and phon.validate(tree, new)


@pytest.mark.parametrize(
    ("old", "new", "values", "written"),
    [
        ("int", ["null", "double"], [1], [1]),
        (["null", "int"], "long", [1, None], [1]),
        (enum("A", "B"), enum("A", "Z", default="Z"), ["A", "B"], ["A", "Z"]),
        (["null", enum("A", "B")], ["null", enum("A", default="A")], [None, "B"], [None, "A"]),
        (
            record("In", a="int", b="int"),
            ["string", record("In", a="long")],
            [{"a": 1, "b": 2}],
            [{"a": 1}],
        ),
        (
            [record("A", a="int"), record("B", b="int")],
            [record("B", b="int", c={"type": "int", "default": 3}), record("A", a="int")],
            [{"a": 1}, {"b": 2}],
            [{"a": 1}, {"b": 2, "c": 3}],
        ),
        (decimal(6, 2), decimal(8, 2), ["1.50"], ["1.50"]),
    ],
)
def test_to_resolves_as_avro_does(load, tmp_path, old, new, values, written):
    source, output, rejects = (tmp_path / f"{name}.jsonl" for name in "abc")
    phon.write(phon.Tree.from_python([{"v": each} for each in values]), source)
    old, new = load(record(v=old)), load(record(v=new))
    phon.migrate(source, output, schema=old, to=new, rejects=rejects)
    assert [each["v"] for each in phon.read(output).to_python()] == written


def test_to_does_not_take_text_for_base64(load):
    with pytest.raises(phon.IncompatibleError, match="JSON spells string and bytes differently"):
        phon.Migration.between(load(record(v="string")), load(record(v="bytes")))
