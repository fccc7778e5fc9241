import json

import pytest

import phon
from phon.codec.batches import BatchDecoder, BatchEncoder, BlockTranscoder
from tests.codec.building import case, enum, field, map_of, of, schema, struct, u32

TAGGED = enum("A", case("B", struct(n="u8")), discriminator="t", default_variant="B", open=True)


def written(text, type):
    """The JSON that the text reads back as, or else the code and path of its refusal."""
    block, refused = BatchEncoder(schema(type)).encode(phon.Tree.from_json(text).batch)
    if refused:
        return refused[0][1].code, refused[0][1].path
    return phon.plan(schema(type)).decode_tree(block).to_json().decode().strip()


@pytest.mark.parametrize(
    ("text", "type", "expected"),
    [
        ('{"b":2,"\\u0061":1e2}', struct(a="u8", b="u8"), '{"a":100,"b":2}'),
        ('{"a":1,"x":2}', struct(a="u8"), ("unknown-field", "$.x")),
        ('{"a":1,"a":2}', struct(a="u8"), ("duplicate", "$.a")),
        ("{}", struct(field("a", of("option", "u8"), required=False)), ("missing", "$.a")),
        ("{}", struct(field("a", "u8", required=False, default=1)), ("missing", "$.a")),
        ('{"a":null}', struct(a=of("option", "u8", absent=True)), ("type", "$.a")),
        ("{}", struct(a=of("option", of("option", "u8"), absent=True)), "{}"),
        ('{"a":null}', struct(a=of("option", of("option", "u8"), absent=True)), '{"a":null}'),
        ("[0,256]", of("list", "u8"), ("range", "$[1]")),
        ("6.75", "i32", ("type", "$")),
        ("9007199254740993", "f64", ("inexact", "$")),
        ("9007199254740992", "f64", "9007199254740992.0"),
        ("0.10000000000000000001", "f64", "0.1"),
        ("1e400", "f64", ("range", "$")),
        ("0.1", "f32", "0.1"),
        ("0.123456789012", "f32", ("inexact", "$")),
        ('"\\ud800"', "string", ("text", "$")),
        ('"QR=="', "bytes", ("not-canonical", "$")),
        ('"2020-01-01T00:00:00.5Z"', "datetime", ("not-canonical", "$")),
        ('"2020-01-01T00:00:00.000000000Z"', "datetime", ("not-canonical", "$")),
        ('{"-1":1}', map_of("i8", "u8"), '{"-1":1}'),
        ('{"01":1}', map_of("i8", "u8"), ("type", "$.01")),
        ('{"k":1,"\\u006b":2}', map_of("string", "u8"), ("duplicate", "$")),
        ('{"k":{"a":1,"a":2}}', "dynamic", ("duplicate", "$")),
        ('[1,1.5,{"\\"":null},1e400]', "dynamic", ("range", "$[3]")),
        (str(2**128), "dynamic", ("range", "$")),
        ('{"shape":[2],"data":[1]}', of("tensor", "u8"), ("count", "$.data")),
        ('{"n":1,"t":"B"}', TAGGED, '{"t":"B","n":1}'),
        ('{"n":1}', TAGGED, ("discriminator", "$")),
        ('{"t":"Z"}', TAGGED, ("union", "$.t")),
        ('{"t":"A","n":1}', TAGGED, ("unknown-field", "$.n")),
        (
            "9007199254740993",
            enum(case("F", "f64"), case("I", "i64"), untagged=True),
            "9007199254740993",
        ),
    ],
)
def test_a_record_reads_back_equal_or_is_refused(text, type, expected):
    assert written(text, type) == expected


def test_a_refused_record_leaves_its_neighbours_whole():
    records = schema(struct(a="u8", n="u32"))
    tree = phon.Tree.from_python([{"a": 1, "n": 2}, {"a": 3, "n": -1}, {"a": 5, "n": 6}])
    block, refused = BatchEncoder(records).encode(tree.batch)
    assert (bytes(block), [index for index, _ in refused]) == (u32(1, 2, 5, 6), [1])


def test_an_encoder_forgets_the_keys_of_the_last_batch():
    records = schema(struct(a="u8", b="u8"))
    encoder = BatchEncoder(records)
    for text in ('{"a":1,"b":2}', '{"b":2,"a":1}'):
        assert bytes(encoder.encode(phon.Tree.from_json(text, records).batch)[0]) == b"\1\2"


def test_a_decoder_goes_on_after_a_message_whose_end_it_can_find():
    decoder = BatchDecoder(phon.plan(schema(enum("A", "B", "C")), schema(enum("A", "C"))))
    block = u32(0, 1, 2, 9, 0)
    parsed = decoder.decode(block, 5, keep_going=True)
    assert parsed.batch.to_python() == ["A", "C"]
    assert decoder.record_span(parsed.batch, 1) == (8, 12)
    assert [(bad.start, bad.end, bad.error.code, bad.fatal) for bad in parsed.rejected] == [
        (4, 8, "writer-only-variant", False),
        (12, 20, "variant", True),
    ]
    assert decoder.decode(block, 5).batch.to_python() == ["A"]
    assert decoder.decode(block, 1).rejected[0].error.code == "trailing"


def test_a_block_is_transcoded_message_by_message():
    writer = schema(struct(gone="u8", s=of("option", "string"), n="i64", x=of("option", "f64")))
    reader = schema(struct(s=of("option", "string"), n="i64", x=of("option", "f64")))
    texts = [None, *("a" * size for size in range(70)), *("a" * size + "é" for size in range(70))]
    records = [{"s": s, "n": -n, "x": n / 2 if n % 3 else None} for n, s in enumerate(texts)]
    block = b"".join(phon.encode({"gone": 255, **record}, writer) for record in records)
    transcoder = BlockTranscoder(phon.plan(writer, reader))
    expected = b"".join(phon.encode(record, reader) for record in records)
    assert transcoder.transcode(block, len(records)) == expected
    with pytest.raises(phon.DecodeError, match=r"\$\.s: the text is not UTF-8"):
        transcoder.transcode(block.replace(b"aaaa\xc3", b"aaaaa"), len(records))


def test_unions_inside_unions_cannot_take_for_ever():
    cases = [case(name, struct(next=of("option", "U"), **{name: "u8"}, name=name)) for name in "ab"]
    value = {"next": None, "neither": 1}
    for _ in range(60):
        value = {"next": value, "b": 1}
    unions = schema("U", U=enum(*cases, untagged=True))
    _, refused = BatchEncoder(unions).encode(phon.Tree.from_python([value]).batch)
    assert refused[0][1].code == "too-ambiguous"


@pytest.mark.parametrize("name", ["quakes", "concerts", "issues"])
def test_both_encoders_write_the_same_bytes_for_real_records(shared_data, name):
    path = shared_data / f"records/{name}.jsonl"
    inferred = phon.infer(path)
    records = [json.loads(line) for line in path.read_bytes().splitlines()]
    tree = phon.read(path, inferred)
    block, refused = BatchEncoder(inferred).encode(tree.batch)
    assert (bytes(block), refused) == (b"".join(phon.encode(r, inferred) for r in records), [])
    back = phon.plan(inferred).decode_tree(block, len(records))
    assert back.to_python() == records
    assert phon.validate(back) == []
