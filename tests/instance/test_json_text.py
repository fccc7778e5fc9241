import json
import math
import random
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

import phon
from phon.instance.json_text import Framing, JsonReader, JsonWriter, ReadPlan
from phon.schema.graph import Edge, SchemaGraph
from tests.reference.json_text import REFUSED, strict_loads, without_whitespace

pytestmark = pytest.mark.usefixtures("simd")

SAMPLES = [
    b'{"a":[1,-0,2.50e+3,true,false,null],"b":{"a":"x\\u00e9\\n\\\\","c":[]},"\xc3\xa9":{}}',
    b' { "b" : { "a" : [ { } , [ ] ] } ,\t"long key, longer than one vector of bytes" : 1E5 } ',
    b'["\xf0\x9f\x98\x80 \xe2\x82\xac","\\ud83d\\ude00\\ud800",12345678901234567890123456789]',
]
NOISE = b' \t\r\n\x00\x1f"\\/,:[]{}-+.eE019utfn\x7f\x80\xc0\xc3\xed\xa0\xf4\x90\xff'
# Opens objects and lists at every depth, so that the checked path is compared too.
OPEN_GRAPH = SchemaGraph(
    ["object", "list"],
    [
        Edge("object", "list", "a"),
        Edge("object", "object", None, "value"),
        Edge("list", "object", None, "item"),
    ],
)
PLANS = {"skipped": ReadPlan(), "opened": ReadPlan(OPEN_GRAPH, lenient=True)}


def mutations(count):
    generator = random.Random(1)
    for _ in range(count):
        text = bytearray(generator.choice(SAMPLES))
        for _ in range(generator.randint(1, 2)):
            at = generator.randrange(len(text))
            text[at : at + generator.randint(0, 1)] = generator.sample(
                NOISE, generator.randint(0, 1)
            )
        yield bytes(text)


def assert_agrees_with_json(reader, text):
    expected = strict_loads(text)
    parsed = reader.read(text, Framing.CONCATENATED)
    if parsed.rejected and parsed.rejected[0].error.code == "duplicate-key":
        pairs = []
        strict_loads(text, object_pairs_hook=pairs.append)
        assert any(len(dict(members)) < len(members) for members in pairs), text
    elif expected is REFUSED:
        assert parsed.rejected or parsed.batch.record_count != 1, text
    else:
        assert repr(parsed.batch.to_python()) == repr([expected]), text
        assert JsonWriter().write(parsed.batch) == without_whitespace(text) + b"\n"
        assert repr(parsed.batch.expanded().to_python()) == repr([expected])


@pytest.mark.parametrize("plan", PLANS)
def test_mutated_text_is_accepted_and_refused_as_by_json(plan):
    reader = JsonReader(PLANS[plan])
    for text in mutations(4000):
        assert_agrees_with_json(reader, text)


@pytest.mark.parametrize("plan", PLANS)
def test_every_truncation_is_refused(plan):
    reader = JsonReader(PLANS[plan])
    for sample in SAMPLES:
        for size in range(2, len(sample.rstrip())):
            (bad,) = reader.read(sample[:size]).rejected
            assert bad.error.code in ("truncated", "syntax", "encoding")


def test_the_must_accept_corpus_gives_the_values_of_json(shared_data):
    files = sorted((shared_data / "json-syntax").glob("*.json"))
    assert len(files) == 95
    for file in files:
        text = file.read_bytes()
        assert repr(phon.Tree.from_json(text).to_python()) == repr([json.loads(text)]), file.name


@pytest.mark.parametrize("special", [b'\\"', b"\xc3\xa9", b"\x01", b"\xff", b"\\x", b'"'])
def test_a_special_byte_is_found_at_every_place_in_a_vector(special):
    reader = JsonReader(ReadPlan())
    for before in range(70):
        assert_agrees_with_json(reader, b'"' + b"x" * before + special + b'yz"')


def test_utf8_is_checked_as_python_does():
    reader = JsonReader(ReadPlan())
    edges = [0x7F, 0x80, 0x8F, 0x90, 0x9F, 0xA0, 0xBF, 0xC0]
    for lead in range(0xBF, 0x100):
        for second in edges:
            for rest in (b"", b"\x80", b"\x80\xbf", b"\xc0\x80"):
                assert_agrees_with_json(reader, b'"' + bytes([lead, second]) + rest + b'"')


NUMBERS = st.from_regex(
    r"-?(0|[1-9][0-9]{0,25})(\.[0-9]{1,25})?([eE][+-]?[0-9]{1,3})?", fullmatch=True
)


@given(st.lists(NUMBERS))
def test_numbers_are_parsed_as_python_does(numbers):
    text = f"[{','.join(numbers)}]"
    assert repr(phon.Tree.from_json(text).to_python()) == repr([json.loads(text)])


def test_a_digit_far_down_decides_a_tie():
    tie = "9007199254740993." + "0" * 900
    assert phon.Tree.from_json(f"[{tie},{tie}1]").to_python() == [[2.0**53, 2.0**53 + 2]]


def test_an_integer_may_have_more_digits_than_int_takes():
    assert phon.Tree.from_json("-1" + "0" * 5000).to_python() == [-(10**5000)]


def test_floats_are_spelt_as_repr_does():
    generator = random.Random(2)
    floats = [struct.unpack("d", generator.randbytes(8))[0] for _ in range(20_000)]
    floats += [round(generator.uniform(-500, 500), generator.randrange(9)) for _ in range(5000)]
    floats += [2.0**power for power in range(-1074, 1024)]
    floats += [float(f"1e{power}") for power in range(-323, 309)] + [0.0, -0.0]
    floats = [value for value in floats if math.isfinite(value)]
    assert phon.Tree.from_python(floats).to_json().decode().split() == list(map(repr, floats))


@pytest.mark.parametrize(
    ("line", "code", "path", "words"),
    [
        (b'{"a":[1,,2]}', "syntax", "$.a[1]", 'expected a value, found ","'),
        (b'{"a":{"odd key":NaN}}', "not-finite", '$.a."odd key"', "NaN"),
        (b'{"a":"\xe9"}', "encoding", "$.a", "0xe9"),
        (b'{"a":"\\q"}', "syntax", "$.a", "escape"),
        (b'{"a":1}x', "trailing", "$", '"x"'),
        (b'{"a":', "truncated", "$.a", "ends early"),
        (b'{"x":1,"\\u0078":2}', "duplicate-key", "$", '"x" occurs twice'),
    ],
)
def test_a_bad_line_is_set_aside_with_its_place(line, code, path, words):
    text = b"{}\n" + line + b"\n{}\n"
    parsed = JsonReader(PLANS["opened"]).read(text, keep_going=True)
    ((start, end, error, fatal),) = parsed.rejected
    assert (text[start:end], error.code, error.path, fatal) == (line, code, path, False)
    assert words in error.message
    assert (parsed.batch.record_count, parsed.newlines) == (2, 3)


@pytest.mark.parametrize(
    "keys",
    [
        [f"k{number}" for number in range(2000)],
        ["short", "x" * 200],
        ["short", "x" * 70_000],
    ],
    ids=["more than are remembered", "too long to remember", "too long for a node"],
)
def test_a_duplicate_is_found_among_keys_without_a_slot(keys):
    members = [f'"{key}":0' for key in keys]
    text = f"{{{','.join(members)}}}\n{{{','.join([*members, members[-1]])}}}\n".encode()
    parsed = JsonReader(PLANS["opened"]).read(text, keep_going=True)
    assert [bad.error.code for bad in parsed.rejected] == ["duplicate-key"]
    assert parsed.batch.to_python() == [dict.fromkeys(keys, 0)]
    assert JsonWriter().write(parsed.batch) == text.splitlines(keepends=True)[0]


def test_a_duplicate_is_found_around_a_nested_object_of_the_same_type():
    reader = JsonReader(PLANS["opened"])
    assert not reader.read(b'{"k":1,"in":{"k":2,"j":3},"j":4}').rejected
    assert reader.read(b'{"k":1,"in":{"k":2},"k":3}').rejected[0].error.code == "duplicate-key"


@pytest.mark.parametrize(
    "graph", [SchemaGraph(["any"]), SchemaGraph(["l"], [Edge("l", "l", None, "item")])]
)
def test_the_depth_limit_and_one_past_it(graph):
    reader = JsonReader(ReadPlan(graph, max_depth=40))
    assert not reader.read(b"[" * 40 + b"]" * 40).rejected
    assert reader.read(b"[" * 41 + b"]" * 41).rejected[0].error.code == "depth"
