import pickle
from concurrent.futures import ThreadPoolExecutor

import pytest

import phon
from phon.codec.planning import findings
from tests.codec.building import case, enum, field, map_of, of, schema, struct, u32


def read(value, writer, reader):
    """Through all three targets, which must agree."""
    plan, data = phon.plan(writer, reader), phon.encode(value, writer)
    decoded = plan.decode(data)
    assert phon.decode(plan.transcode(data), reader) == decoded
    assert plan.decode_tree(data).to_python() == [decoded]
    return decoded


def test_fields_go_by_name_and_come_in_the_readers_order():
    writer = schema(struct(a="u8", gone="string", b="u64", inner=struct(x="u8", y="f64", name="I")))
    reader = schema(struct(inner=struct(y="f64", name="J"), b="u64", a="u8"))
    found = read({"a": 1, "gone": "é", "b": 2, "inner": {"x": 3, "y": 0.5}}, writer, reader)
    assert list(found.items()) == [("inner", {"y": 0.5}), ("b", 2), ("a", 1)]


def test_a_field_that_the_writer_lacks_is_defaulted_afresh():
    reader = schema(
        struct(
            field("tags", of("list", "u64"), required=False, default=[7]),
            field("a", "u8"),
            field("none", of("option", "u8"), required=False),
            field("left out", of("option", "u8", absent=True), required=False),
            field("given", of("option", "u8", absent=True), required=False, default=4),
        )
    )
    writer = schema(struct(a="u8"))
    first = read({"a": 1}, writer, reader)
    assert first == {"tags": [7], "a": 1, "none": None, "given": 4}
    first["tags"].clear()
    assert read({"a": 1}, writer, reader)["tags"] == [7]
    assert phon.decode(phon.encode({"a": 1}, reader), reader) == {"tags": [7], "a": 1, "none": None}


def test_a_default_takes_its_canonical_spelling():
    when = field("at", "datetime", required=False, default="2020-01-02t03:04:05.5+00:00")
    plan = phon.plan(schema(struct()), schema(struct(when)))
    assert plan.transcode(b"")[4:] == b"2020-01-02T03:04:05.500000000Z"


def test_a_field_without_a_default_is_none_but_is_never_invented_in_bytes():
    plan = phon.plan(schema(struct(a="u8")), schema(struct(field("n", "u32", required=False))))
    assert plan.decode(b"\1") == {"n": None}
    assert plan.decode_tree(b"\1").to_python() == [{}]
    with pytest.raises(phon.EncodeError, match=r"\$\.n: .* needs a default"):
        plan.transcode(b"\1")


def test_all_findings_come_at_once_before_any_bytes():
    writer = schema(struct(n="u32", e=enum("A"), m=map_of("u8", "u8")))
    reader = schema(struct(n="u64", new="u8", e=enum(case("A", "u8")), m=map_of("i8", "dynamic")))
    assert {(found.path, found.rule) for found in findings(writer, reader)} == {
        ("$.n", "type"),
        ("$.new", "required-field"),
        ("$.e.A", "payload"),
        ("$.m{}", "type"),
        ("$.m.*", "type"),
    }
    with pytest.raises(phon.IncompatibleError, match=r"\$\.n: written as u32, but read as u64"):
        phon.decode(b"", writer, reader)


def test_aliases_rename_but_a_name_wins():
    reader = schema(struct(field("ring", "u8", aliases=["tag"])))
    assert read({"tag": 8}, schema(struct(tag="u8")), reader) == {"ring": 8}
    assert read({"tag": 8, "ring": 9}, schema(struct(tag="u8", ring="u8")), reader) == {"ring": 9}
    renamed = schema(enum({"name": "Rain", "aliases": ["Drizzle"]}))
    assert read("Drizzle", schema(enum("Sun", "Drizzle")), renamed) == "Rain"


def test_a_writer_only_variant_fails_only_when_it_arrives_and_is_wanted():
    writer = schema(struct(e=enum(case("A", "u8"), case("B", "u8")), n="u8"))
    reader = schema(struct(e=enum("C", case("A", "u8"))))
    assert read({"e": {"A": 1}, "n": 2}, writer, reader) == {"e": {"A": 1}}
    assert read({"e": {"B": 1}, "n": 2}, writer, schema(struct(n="u8"))) == {"n": 2}
    with pytest.raises(phon.WriterOnlyVariantError, match=r"byte 0: \$\.e\.B"):
        read({"e": {"B": 1}, "n": 2}, writer, reader)


def test_zero_sized_elements():
    empties = schema(of("list", struct()))
    assert phon.encode([{}] * 3, empties) == u32(3)
    assert read([{}] * 3, empties, empties) == [{}] * 3
    assert phon.decode(b"", schema(of("array", "unit", dimensions=[3]))) == [None] * 3


def test_two_writer_types_may_meet_one_recursive_reader_type():
    writer = schema(
        "Odd",
        Odd=struct(n="u8", next=of("option", "Even"), name="Odd"),
        Even=struct(pad="string", n="u8", next=of("option", "Odd"), name="Even"),
    )
    reader = schema("Node", Node=struct(n="u8", next=of("option", "Node"), name="Node"))
    value = {"n": 1, "next": {"pad": "xyz", "n": 2, "next": {"n": 3, "next": None}}}
    assert read(value, writer, reader) == {"n": 1, "next": {"n": 2, "next": {"n": 3, "next": None}}}
    assert str(phon.plan(writer, reader)).splitlines() == [
        "$: struct Node (block 1)",
        "  n: u8",
        "  next: Node?",
        "    some: struct Node",
        "      pad: skip string",
        "      n: u8",
        "      next: Node?",
        "        some: struct Node (see block 1)",
    ]


def test_types_that_double_at_every_level_lower_to_few_ops():
    types = {f"T{n}": struct(a=f"T{n + 1}", b=f"T{n + 1}", name=f"T{n}") for n in range(60)}
    assert len(str(phon.plan(schema("T0", **types, T60="u8"))).splitlines()) == 121


def test_chained_messages_are_each_aligned_from_their_own_start():
    head, body = schema("u8"), schema(struct(a="u8", b="u32"))
    data = memoryview(phon.encode(9, head) + phon.encode({"a": 1, "b": 2}, body) + b"rest")
    assert phon.plan(head).decode_from(data) == (9, 1)
    assert phon.plan(body).decode_from(data, 1) == ({"a": 1, "b": 2}, 8)
    with pytest.raises(phon.DecodeError, match="12 bytes follow"):
        phon.decode(data, head)
    with pytest.raises(phon.UsageError, match="offset 99"):
        phon.plan(head).decode_from(data, 99)


def test_plans_are_kept_immutable_picklable_and_thread_safe():
    records = schema(struct(n="u64", tags=of("set", "string")))
    plan = phon.plan(records)
    assert phon.plan(records, records) is plan
    with pytest.raises(AttributeError):
        plan.reader = records
    copy = pickle.loads(pickle.dumps(plan))
    values = [{"n": n, "tags": [str(tag) for tag in range(10 * n)]} for n in range(100)]

    def round_trip(value):
        return copy.decode(copy.transcode(phon.encode(value, records)))

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(round_trip, values)) == values


def test_wrong_arguments():
    with pytest.raises(phon.UsageError, match="`schema` must be a Schema, found dict"):
        phon.encode({}, {})
    with pytest.raises(phon.UsageError, match="found str"):
        phon.decode("text")
