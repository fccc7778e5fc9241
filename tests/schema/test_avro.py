"""Avro schemas. fastavro says what each should take, and what a reader should make of it."""

import io
import json
from itertools import count

import fastavro
import pyarrow as pa
import pytest

import phon
from phon.errors import IncompatibleError, SchemaError
from tests.schema.building import faults


def record(name, *fields, **more):
    return {"type": "record", "name": name, "fields": list(fields), **more}


def field(name, type, **more):
    return {"name": name, "type": type, **more}


def holder(type, **more):
    return record("R", field("x", type, **more))


def logical(name, type="long", /, **more):
    return {"type": type, "logicalType": name, **more}


def decimal(precision, scale):
    return logical("decimal", "bytes", precision=precision, scale=scale)


def symbols(*names, **more):
    return {"type": "enum", "name": "Sky", "symbols": list(names), **more}


@pytest.fixture
def load(tmp_path):
    numbers = count()

    def load(document, root=None):
        path = tmp_path / f"{next(numbers)}.avsc"
        path.write_text(json.dumps(document))
        return phon.load_schema(path, root)

    return load


@pytest.fixture
def migrated(tmp_path, load):
    def migrated(value, writer, reader, steps=None):
        (tmp_path / "in.jsonl").write_text(json.dumps(value))
        paths = tmp_path / "in.jsonl", tmp_path / "out.jsonl"
        phon.migrate(*paths, steps or phon.Migration(), schema=load(writer), to=load(reader))
        return json.loads(paths[1].read_text())

    return migrated


def resolved_by_fastavro(value, writer, reader):
    stream = io.BytesIO()
    fastavro.schemaless_writer(stream, writer, value)
    return fastavro.schemaless_reader(io.BytesIO(stream.getvalue()), writer, reader)


VALUES = [None, True, 1, 2**31, 2**63, 0.5, "SUN", "", [], [1], ["a"], {"x": 1}, {"x": "a"}]


@pytest.mark.parametrize(
    "type",
    [
        *("null", "boolean", "int", "long", "float", "double", "string"),
        {"type": "int", "logicalType": "unheard-of"},
        logical("timestamp-millis"),
        symbols("SUN"),
        {"type": "array", "items": "int"},
        {"type": "map", "values": ["null", "int"]},
        ["null", "string"],
        ["int", "string", {"type": "array", "items": "string"}],
        ["null", "int", "R"],
    ],
)
def test_it_takes_what_fastavro_takes(load, type):
    schema = load(holder(type))
    theirs = [v for v in VALUES if fastavro.validate({"x": v}, holder(type), raise_errors=False)]
    assert theirs
    assert [value for value in VALUES if not faults(schema, {"x": value})] == theirs


def test_aliases_hold_in_namespaces_and_unions(load, migrated):
    hen = record("Hen", field("tag", "int"), namespace="farm")
    bird = record("farm.Bird", field("ring", "int", aliases=["tag"]), aliases=["Hen"])
    writer, reader = holder(["string", hen]), holder([bird, "string"])
    value, expected = {"x": {"tag": 8}}, {"x": {"ring": 8}}
    assert resolved_by_fastavro(value, writer, reader) == expected
    assert migrated(value, writer, reader) == expected
    assert phon.decode(phon.encode(value, load(writer)), load(writer), load(reader)) == expected


@pytest.mark.parametrize(
    ("type", "default", "expected"),
    [
        ("bytes", "\u00fe", "/g=="),
        (decimal(4, 2), "\u0000", "0.00"),
        (decimal(4, 2), "\u00ff\u00fb", "-0.05"),
        (decimal(4, 0), "\u0001\u0000", "256"),
        (decimal(4, 2), 1.5, "1.50"),
        (["null", "int", decimal(20, 2)], "\u0001", "0.01"),
        (logical("date", "int"), 3, 3),
        (
            logical("uuid", "fixed", name="U", size=16),
            "\0" * 16,
            "00000000-0000-0000-0000-" + "0" * 12,
        ),
        ({"type": "fixed", "name": "F", "size": 2}, "ab", "YWI="),
        (["null", "bytes"], None, None),
        (["bytes", "string"], "a", "YQ=="),
        (
            {"type": "map", "values": {"type": "array", "items": "bytes"}},
            {"k": ["a"]},
            {"k": ["YQ=="]},
        ),
        (record("In", field("b", "bytes", default="a")), {}, {"b": "YQ=="}),
    ],
)
def test_a_default_is_converted_to_its_type(migrated, type, default, expected):
    assert migrated({}, record("R"), holder(type, default=default)) == {"x": expected}


def test_a_default_of_bytes_reaches_binary_readers_as_bytes(load):
    writer, reader = load(record("R")), load(holder("bytes", default="\u00fe"))
    assert phon.decode(phon.encode({}, writer), writer, reader) == {"x": b"\xfe"}


@pytest.mark.parametrize(
    ("type", "default"),
    [
        ("bytes", "\u0100"),
        ("int", 2**31),
        ("string", None),
        (decimal(4, 2), 0.001),
        ({"type": "fixed", "name": "F", "size": 2}, "a"),
        (symbols("SUN"), "RAIN"),
        (record("In", field("a", "int")), {}),
        (record("In"), {"a": 1}),
    ],
)
def test_a_bad_default_fails_at_loading(load, type, default):
    with pytest.raises(SchemaError, match=r"fields\[0\]\.default: the default of 'x' does not"):
        load(holder(type, default=default))


@pytest.mark.parametrize(
    ("old", "new", "value"),
    [
        (decimal(6, 2), decimal(7, 3), "19.99"),
        (logical("timestamp-millis"), logical("timestamp-micros"), 86400000),
        (logical("timestamp-millis"), logical("local-timestamp-millis"), 1),
        (["null", logical("date", "int")], ["null", logical("time-millis", "int")], 1),
        (["string", logical("timestamp-millis")], ["string", logical("timestamp-micros")], 1),
    ],
)
def test_a_change_of_scale_or_unit_is_refused(load, migrated, old, new, value):
    writer, reader = load(holder(old)), load(holder(new))
    verdict = phon.compatibility(writer, reader)
    assert (verdict.direction, writer.id) == ("incompatible", reader.id)
    assert [finding.rule for finding in verdict.findings] == ["unit", "unit"]
    assert "`compute`" in verdict.findings[0].fix
    with pytest.raises(IncompatibleError):
        phon.plan(writer, reader)
    with pytest.raises(IncompatibleError, match=r"(?s)written in the unit .*`compute`"):
        migrated({"x": value}, holder(old), holder(new))
    assert migrated({"x": value}, holder(old), holder(old)) == {"x": value}
    assert phon.decode(phon.encode({"x": value}, writer), writer) == {"x": value}


@pytest.mark.parametrize(
    ("old", "new", "expression", "value", "expected"),
    [
        (logical("timestamp-millis"), logical("timestamp-micros"), "x * 1000", 864, 864000),
        (decimal(6, 2), decimal(7, 3), "str(x) + '0'", "19.99", "19.990"),
    ],
)
def test_a_step_converts_a_unit(migrated, old, new, expression, value, expected):
    steps = phon.Migration().compute("x", expression)
    assert migrated({"x": value}, holder(old), holder(new), steps) == {"x": expected}


@pytest.mark.parametrize(
    ("digits", "value"), [(21, "1234567890123456789.10"), (15, 9999999999999.99)]
)
def test_a_decimal_stays_exact_in_a_phon_file(load, tmp_path, digits, value):
    (tmp_path / "in.jsonl").write_text(json.dumps({"x": value}))
    phon.convert(
        tmp_path / "in.jsonl", tmp_path / "a.phon", schema=load(holder(decimal(digits, 2)))
    )
    phon.convert(tmp_path / "a.phon", tmp_path / "out.jsonl")
    assert json.loads((tmp_path / "out.jsonl").read_text()) == {"x": value}


def test_a_decimal_that_a_double_could_round_is_no_number(load):
    assert faults(load(holder(decimal(16, 2))), {"x": 19.99})


def test_a_timestamp_is_a_column_of_integers(load):
    tree = phon.Tree.from_python([{"x": 5}], load(holder(logical("timestamp-millis"))))
    assert pa.table(tree).column("x").to_pylist() == [5]


def test_an_integer_widens_by_a_cast(migrated):
    writer, reader = holder(["null", "int"]), holder(["null", "long"])
    assert migrated({"x": 5}, writer, reader, phon.Migration().cast("x", "i64")) == {"x": 5}


def test_a_union_picks_the_branch_that_loses_nothing(load):
    bike = record("Bike", field("wheels", "int"))
    van = record("Van", field("wheels", "int"), field("load", ["null", "int"], default=None))
    for type, value in [
        ([bike, van], {"wheels": 4, "load": 900}),
        (["float", "double"], 0.1),
        (["double", "long"], 2**60 + 1),
    ]:
        schema = load(holder(type))
        assert phon.decode(phon.encode({"x": value}, schema), schema) == {"x": value}


def test_moving_a_definition_or_editing_a_doc_changes_nothing(migrated):
    stop = record("Stop", field("n", ["null", "int"]))
    writer = record("Trip", field("end", stop))
    start = field("start", ["null", {**stop, "doc": "new"}], default=None)
    reader = record("Trip", start, field("end", "Stop"))
    value = {"end": {"n": 5}}
    assert migrated(value, writer, reader) == resolved_by_fastavro(value, writer, reader)


def test_an_enum_default_replaces_a_symbol_that_the_reader_lacks(migrated):
    writer, reader = (
        holder(symbols("HAIL", "SUN")),
        holder(symbols("SUN", "OTHER", default="OTHER")),
    )
    assert migrated({"x": "HAIL"}, writer, reader) == {"x": "OTHER"}


def test_a_phon_file_is_read_with_only_the_new_schema(load, tmp_path):
    memo = field("memo", ["null", "string"])
    phon.write(
        phon.Tree.from_python([{"memo": "hi"}], load(record("R", memo))), tmp_path / "a.phon"
    )
    reader = load(record("R", memo, field("pin", "int", default=0)))
    assert phon.read(tmp_path / "a.phon", reader).to_python() == [{"memo": "hi", "pin": 0}]


def test_names_resolve_in_their_namespace_and_in_neighbouring_files(load, tmp_path):
    (tmp_path / "b.Id.avsc").write_text(json.dumps(record("b.Id", field("s", "string"))))
    own = record("Id", field("n", "int"))
    top = record("T", field("p", own), field("q", "Id"), field("r", "b.Id"), namespace="a")
    assert not faults(load(top), {"p": {"n": 1}, "q": {"n": 2}, "r": {"s": ""}})
    assert load(top, "b.Id").graph.vertices[0].type_name == "b.Id"
    with pytest.raises(SchemaError, match=r"may be any of a\.Id, b\.Id"):
        load(top, "Id")


def test_it_is_told_by_content(tmp_path, load):
    (tmp_path / "s.json").write_text(json.dumps(holder("long")))
    assert phon.load_schema(tmp_path / "s.json") == load(holder("long"))


@pytest.mark.parametrize(
    ("type", "message"),
    [
        ("lng", r"fields\[0\]\.type: unknown type 'lng'; did you mean 'long'"),
        ("../R", "unknown type"),
        (["int", "int"], "int twice"),
        ([["int"]], "cannot hold another"),
        (record("R"), "defined twice"),
        ({"type": "array"}, "items is missing"),
        (symbols("SUN", default="SON"), "not one of the symbols"),
        (symbols("SUN", "SUN"), "twice"),
        (7, "expected an object"),
    ],
)
def test_a_fault_says_where(load, type, message):
    with pytest.raises(SchemaError, match=message):
        load(holder(type))
