import json
import struct

import pytest
from blake3 import blake3

import phon
from phon import Schema
from phon.schema import types as t
from tests.conftest import shared_folder

U32 = t.Primitive("u32")


def node(*fields, **annotations):
    return Schema(t.Ref("N"), {"N": t.Struct("Node", fields, **annotations)})


def test_ids_match_the_typescript_implementation():
    for line in (shared_folder("cases") / "codec.jsonl").read_text("utf-8").splitlines():
        case = json.loads(line)
        for root in (case["writer_root"], case["reader_root"]):
            if root in case["types"]:
                assert Schema.from_dict({"root": root, "types": case["types"]}).id == int(root, 16)


def test_a_primitive_hashes_its_tag():
    digest = blake3(b"\x03\0\0\0u32").digest()
    assert Schema(U32).id == struct.unpack_from("<Q", digest)[0] == 0x281C5BE4F2EE63B4


def test_a_cycle_through_an_inline_type_has_the_conformance_id():
    linked = node(t.Field("value", U32), t.Field("next", t.Option(t.Ref("N"))))
    assert linked.id == 0x6DC181F02DA89E87
    assert Schema(t.Option(t.Ref("N")), linked.types).id == 0xB91F5197FE52512E


def test_annotations_keys_and_unused_types_are_no_part_of_the_id():
    def pair(first):
        other = t.Struct("Other", (t.Field("a", first), t.Field("b", t.Option(t.Ref("O")))))
        return Schema(t.Option(t.Ref("O")), {"O": other})

    assert pair(t.Option(t.Ref("O"))).id == pair(t.Option(t.Ref("O"), absent=True)).id
    plain = Schema(t.Struct("Node", (t.Field("a", U32, False),)))
    field = t.Field("a", t.Primitive("u32", unbounded=True), False, default=1, aliases=("b",))
    noted = node(field, extra=U32)
    assert plain.id == Schema(t.Ref("alias"), {**noted.types, "alias": t.Ref("N"), "x": U32}).id


def test_structure_is_part_of_the_id():
    a, b = t.Field("a", U32), t.Field("b", U32)
    box = {"Box": t.Struct("Box", (t.Field("all", t.List(t.Var("T"))),), ("T",))}
    schemas = [
        *(node(a, b), node(b, a), node(a, t.Field("b", U32, False))),
        Schema(t.Struct("Other", (a, b))),
        Schema(t.Ref("Box", (U32,)), box),
        Schema(t.Ref("Box", (t.Dynamic(),)), box),
    ]
    assert len({schema.id for schema in schemas}) == len(schemas)


def test_long_chains_need_no_stack():
    types = {f"T{n}": t.List(t.Ref(f"T{n + 1}")) for n in range(3000)} | {"T3000": U32}
    assert Schema(t.Ref("T0"), types).id != Schema(t.Ref("T1"), types).id


def test_unfolding_is_bounded(monkeypatch):
    monkeypatch.setattr("phon.schema.identity.MAX_UNFOLDING_STEPS", 20_000)
    fields = tuple(t.Field(f"f{n}", t.Option(t.Ref(f"T{n}"))) for n in range(30))
    schema = Schema(t.Ref("T0"), {f"T{n}": t.Struct(f"T{n}", fields) for n in range(30)})
    with pytest.raises(phon.SchemaError, match="too many ways"):
        _ = schema.id


def test_a_name_must_be_utf8():
    with pytest.raises(phon.SchemaError, match="surrogate"):
        _ = node(t.Field("\ud800", U32)).id
