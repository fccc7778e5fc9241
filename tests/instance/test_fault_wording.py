"""Messages that the reader makes from templates, against those that are worded afresh."""

import json
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import phon
from phon.instance import json_faults
from phon.instance.json_text import Framing, JsonReader, ReadPlan
from phon.schema.values import check_value
from tests.instance.test_schema_reading import damaged
from tests.reference.json_text import path_at
from tests.strategies.schemas import schemas_with_values


def errors(reader, text, framing=Framing.LINES):
    return [bad.error for bad in reader.read(text, framing, keep_going=True).rejected]


def assert_worded_as_the_plain_check_does(graph, texts, unknown=None):
    reader = JsonReader(ReadPlan(graph, unknown=unknown, opened=()))
    for text in texts * 2:
        expected = []
        if violations := check_value(graph, json_faults.parse_exactly(text), unknown):
            first, others = violations[0], len(violations) - 1
            more = f" (and {others} more in this record)" * (others > 0)
            expected = [(first.code, first.path, first.message + more)]
        assert [(e.code, e.path, e.message) for e in errors(reader, text)] == expected


@settings(max_examples=60)
@given(st.data())
def test_misfits(data):
    schema, (value,) = data.draw(schemas_with_values(max_values=1))
    values = [damaged(data.draw, value) for _ in range(5)]
    values += [damaged(data.draw, each) for each in values]
    unknown = data.draw(st.sampled_from([None, "reject", "drop"]))
    texts = [json.dumps(each).encode() for each in values]
    assert_worded_as_the_plain_check_does(schema.graph, texts, unknown)


def one_of_each(random, depth=2):
    kind = random.randrange(5 if depth else 3)
    if kind < 3:
        scalars = [None, True, 1, 300, -0.5, 1e-9, 1e30, 10**45, "a", "b", "é", "x" * 41, "found 1"]
        return random.choice(scalars)
    if kind == 3:
        return [one_of_each(random, depth - 1) for _ in range(random.randrange(3))]
    keys = random.sample(["t", "n", "o k"], random.randrange(4))
    return {key: one_of_each(random, depth - 1) for key in keys}


def closed(**properties):
    return {"type": "object", "properties": properties, "required": [*properties]}


BYTE = {"type": "integer", "minimum": 0, "maximum": 255}
TAGGED = {"oneOf": [closed(t={"const": "a"}, n=BYTE), closed(t={"const": "b"})]}


@pytest.mark.filterwarnings("ignore::phon.PhonWarning")
@pytest.mark.parametrize(
    "member",
    [
        BYTE,
        TAGGED,
        {"enum": ["a", 1]},
        {"anyOf": [BYTE, closed(n={"anyOf": [BYTE, closed(t=BYTE)]}), closed(t=BYTE, n=BYTE)]},
        {"anyOf": [TAGGED, {"type": "array", "items": BYTE}]},
        {"type": "array", "prefixItems": [BYTE], "items": False},
        {"type": "array", "items": BYTE, "uniqueItems": True},
    ],
)
def test_misfits_of_each_kind(tmp_path, member):
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema", **closed(n=member)}
    (tmp_path / "s.json").write_text(json.dumps(schema))
    generator = random.Random(1)
    texts = [json.dumps({"n": one_of_each(generator)}).encode() for _ in range(400)]
    assert_worded_as_the_plain_check_does(phon.load_schema(tmp_path / "s.json").graph, texts)


@pytest.mark.parametrize("framing", [Framing.LINES, Framing.ELEMENTS])
def test_broken_syntax(framing):
    generator, plan = random.Random(2), ReadPlan(opened=())
    reader = JsonReader(plan)
    for _ in range(1500):
        text = bytearray(json.dumps(one_of_each(generator, 3), ensure_ascii=False).encode())
        at = generator.randrange(len(text))
        noise = [
            b"",
            b"\\",
            b'"',
            b"NaN",
            b"-Infinity",
            b"\xc3",
            b"\xe2\x82\xac",
            b"\t",
            b"}",
            b"x",
        ]
        text[at : generator.choice([at, at + 1, len(text)])] = generator.choice(noise)
        fresh = errors(JsonReader(plan), text, framing)
        assert [e.to_dict() for e in errors(reader, text, framing)] == [e.to_dict() for e in fresh]
        for error in fresh:
            assert error.path == path_at(bytes(text), error.offset)


def test_records_that_are_bad_alike_are_checked_in_python_once(monkeypatch):
    calls = []
    monkeypatch.setattr(json_faults, "check_value", lambda *a: calls.append(a) or check_value(*a))
    fields = [{"name": "a", "type": {"kind": "list", "element": "i64"}}]
    schema = phon.Schema.from_dict({"root": {"kind": "struct", "name": "R", "fields": fields}})
    text = "".join(json.dumps({"a": [0] * n + [f"x{n}"]}) + "\n" for n in range(50)).encode()
    found = errors(JsonReader(ReadPlan(schema.graph)), text)
    assert [str(error).split(": ", 1)[1] for error in found] == [
        f'$.a[{n}]: expected an integer, found "x{n}"' for n in range(50)
    ]
    assert len(calls) == 1
