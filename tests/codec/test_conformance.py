"""Bytes that other implementations of the format wrote."""

import datetime as dt
import json
import uuid
from pathlib import Path

import pytest

import phon
from phon.codec.batches import BatchEncoder
from phon.codec.tagged import decode_tagged, encode_tagged
from phon.schema import types as t

VALUES = {
    "array": [1, "x", None, True],
    "bool_false": False,
    "bool_true": True,
    "bytes": b"\x00\x01\x02\xfe\xff",
    "char": phon.Char("λ"),
    "datetime_date": dt.date(2026, 5, 29),
    "datetime_local": dt.datetime(2026, 5, 29, 7, 32),
    "datetime_offset": phon.DateTime("2026-05-29T07:32:00.123456789+05:30"),
    "datetime_time": phon.DateTime("07:32:00.000000500"),
    "datetime_utc": dt.datetime(2026, 5, 29, 7, 32, tzinfo=dt.UTC),
    "float": 2.5,
    "int_i128_min": -(2**127),
    "int_negative": -7,
    "int_small": 42,
    "int_u128_max": 2**128 - 1,
    "int_u64_max": 2**64 - 1,
    "null": None,
    "object": {"a": 1, "b": True, "c": [phon.Char("z")]},
    "qname_local": phon.QName("el"),
    "qname_namespaced": phon.QName("{http://ex.com/ns}el"),
    "string": "héllo λ 🌍",
    "uuid": uuid.UUID("01234567-89ab-cdef-fedc-ba9876543210"),
}


def test_the_22_values(shared_data):
    files = sorted((shared_data / "phon-conformance/values").glob("*.phon"))
    assert [file.stem for file in files] == list(VALUES) and len(files) == 22
    for file in files:
        data, value = file.read_bytes(), VALUES[file.stem]
        assert repr(phon.decode(data)) == repr(value)
        assert phon.encode(value) == data
        assert encode_tagged(decode_tagged(data)) == data


def assert_every_route_gives(expected, data, writer, reader):
    plan = phon.plan(writer, reader)
    assert plan.transcode(data) == expected
    assert phon.encode(plan.decode(data), reader) == expected
    assert phon.encode(phon.decode(data, writer), writer) == data
    block, refused = BatchEncoder(reader).encode(plan.decode_tree(data).batch)
    assert (bytes(block), refused) == (expected, [])


def assert_every_route_lacks_the_variant(data, writer, reader):
    plan = phon.plan(writer, reader)
    for route in (plan.decode, plan.transcode, plan.decode_tree):
        with pytest.raises(phon.WriterOnlyVariantError):
            route(data)


def test_the_34_vectors(shared_data):
    vectors = json.loads((shared_data / "phon-conformance/compat/vectors.json").read_text())
    members = [bytes.fromhex(text) for text in vectors["schemas"]]
    primitives = {entry["id"]: entry["tag"] for entry in vectors["primitives"]}

    def schema(root):
        if root in primitives:
            return phon.Schema(t.Primitive(primitives[root]))
        return phon.decode_schema(members, int(root, 16))

    assert len(vectors["cases"]) == 34
    for case in vectors["cases"]:
        given = bytes.fromhex(case["writer_hex"]), schema(case["writer_root"])
        reader = schema(case["reader_root"])
        if case["error_kind"] == "WriterOnlyVariant":
            assert_every_route_lacks_the_variant(*given, reader)
        else:
            assert_every_route_gives(bytes.fromhex(case["reader_hex"]), *given, reader)


def test_the_300_cases():
    lines = (Path(__file__).parents[1] / "cases/codec.jsonl").read_bytes().splitlines()
    assert len(lines) == 300
    for case in map(json.loads, lines):
        writer, reader = (
            phon.Schema.from_dict({"root": case[root], "types": case["types"]})
            for root in ("writer_root", "reader_root")
        )
        if case["error"] == "incompatible":
            with pytest.raises(phon.IncompatibleError):
                phon.plan(writer, reader)
            continue
        data = bytes.fromhex(case["writer_hex"])
        if case["error"] == "writer-only-variant":
            assert_every_route_lacks_the_variant(data, writer, reader)
        else:
            assert_every_route_gives(bytes.fromhex(case["reader_hex"]), data, writer, reader)
