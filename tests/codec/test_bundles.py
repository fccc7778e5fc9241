import json
from contextlib import suppress

import pytest
from hypothesis import given

import phon
from phon import Schema
from phon.codec.member_values import bundle_to_value, member_from_value, member_to_value
from phon.codec.tagged import decode_tagged, encode_tagged
from phon.schema import types as t
from phon.schema.identity import bundle_of
from tests.strategies.schemas import schemas

U32 = t.Primitive("u32")
KIDS = t.Field("kids", t.List(t.Ref("Tree", (t.Var("T"),))))
TREE = Schema(
    t.Ref("Tree", (t.Set(U32),)),
    {"Tree": t.Struct("Tree", (t.Field("label", t.Var("T")), KIDS), ("T",))},
)


def test_conformance_schemas_verify_and_encode_byte_for_byte(shared_data):
    files = sorted((shared_data / "phon-conformance" / "cases").glob("*/*.phon"))
    parts = [file.read_bytes() for file in files]
    assert len(parts) == 16
    for data in parts:
        key, member = member_from_value(decode_tagged(data))
        assert encode_tagged(member_to_value(key, member)) == data
        if not member.params:
            schema = phon.decode_schema(parts, int(key, 16))
            assert schema.id == int(key, 16)
            assert phon.encode_members(schema)[schema.id] == data


def test_conformance_vectors_have_sound_schemas(shared_data):
    vectors = json.loads((shared_data / "phon-conformance/compat/vectors.json").read_text("utf-8"))
    parts = list(map(bytes.fromhex, vectors["schemas"]))
    for root in {int(case["writer_root"], 16) for case in vectors["cases"]}:
        assert phon.decode_schema(parts, root).id == root
    for primitive in vectors["primitives"]:
        assert Schema(t.Primitive(primitive["tag"])).id == int(primitive["id"], 16)


@given(schemas())
def test_round_trip(schema):
    data = phon.encode_schema(schema)
    received = phon.decode_schema(data)
    assert received.id == schema.id
    assert phon.encode_schema(received) == data
    assert phon.compatibility(schema, received).direction == "bidirectional"


def test_recursive_generics_round_trip():
    assert phon.decode_schema(phon.encode_schema(TREE)).id == TREE.id


def test_a_lone_definition_is_a_bundle():
    schema = Schema(t.List(U32))
    assert phon.decode_schema(phon.encode_members(schema)[schema.id]).id == schema.id


def test_damage_is_refused_or_changes_nothing():
    schema = Schema(t.Struct("P", (t.Field("x", t.Option(U32)),)))
    data = phon.encode_schema(schema)
    for at in range(len(data)):
        with pytest.raises(phon.DecodeError):
            phon.decode_schema(data[:at])
        with suppress(phon.DecodeError):  # The names of the wrapping structs mean nothing.
            flipped = data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]
            assert phon.decode_schema(flipped).id == schema.id


def test_a_wrong_id_and_a_missing_member_are_named():
    schema = Schema(t.Struct("Point", (t.Field("xs", t.List(U32)),)))
    with pytest.raises(phon.DecodeError, match=f"claims the id {schema.id:016x} hashes to"):
        phon.decode_schema(phon.encode_schema(schema).replace(b"Point", b"Joint"))
    with pytest.raises(phon.DecodeError, match=f"{Schema(t.List(U32)).id:016x} is referred to"):
        phon.decode_schema([phon.encode_members(schema)[schema.id]], schema.id)


@pytest.mark.parametrize("dimensions", [(2**24 + 1,), (2**40, 2**40), (2**40, 0)])
def test_arrays_are_capped(dimensions):
    data = encode_tagged(bundle_to_value(bundle_of(t.Array(t.Primitive("unit"), dimensions), {})))
    with pytest.raises(phon.DecodeError, match="an array has more than"):
        phon.decode_schema(data)
