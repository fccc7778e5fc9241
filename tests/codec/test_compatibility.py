import json

import pytest

import phon
from tests.conftest import shared_folder


def record(closed=False, **fields):
    listed = [
        {"name": name, **(given if "type" in given else {"type": given})}
        for name, given in fields.items()
    ]
    root = {"kind": "struct", "name": "R", "fields": listed, "closed": closed}
    return phon.Schema.from_dict({"root": root})


def optional(type):
    return {"type": {"kind": "option", "element": type}, "required": False}


def places(found):
    return [(each.path, each.direction, each.rule) for each in found]


def test_directions_match_the_typescript_implementation():
    for line in (shared_folder("cases") / "codec.jsonl").read_text("utf-8").splitlines():
        case = json.loads(line)
        old, new = (
            phon.Schema.from_dict({"root": case[root], "types": case["types"]})
            for root in ("writer_root", "reader_root")
        )
        assert phon.compatibility(old, new).direction == case["direction"]


@pytest.mark.parametrize(
    ("new", "direction"),
    [
        (record(x="u32", y=optional("u32")), "bidirectional"),
        (record(x="u32", y="u32"), "forward"),
        (record(), "backward"),
        (record(x="u64"), "incompatible"),
        (record(y={"type": "u32", "aliases": ["x"]}), "backward"),
    ],
)
def test_the_four_directions(new, direction):
    assert phon.compatibility(record(x="u32"), new).direction == direction


def test_all_findings_come_at_once_with_a_fix():
    old = record(tank=record(litres="string").to_dict()["root"])
    new = record(tank=record(litres="i64", grade="string").to_dict()["root"])
    litres, grade = sorted(
        (each for each in phon.compatibility(old, new).findings if each.direction == "backward"),
        key=lambda each: each.rule != "type",
    )
    assert (litres.path, grade.path) == ("$.tank.litres", "$.tank.grade")
    assert "written as string, but read as i64" in litres.reason
    assert "`cast`" in litres.fix
    assert "default" in grade.fix


def test_the_whole_history_counts():
    v1, v2, v3 = record(zone=optional("string")), record(), record(zone=optional("i64"))
    assert phon.compatibility(v1, v2).direction == "bidirectional"
    assert phon.compatibility(v2, v3).direction == "bidirectional"
    result = phon.compatibility([v2, v1], v3)
    assert result.direction == "incompatible"
    assert {finding.version for finding in result.findings} == {1}


def test_an_optional_field_is_a_risk_only_in_an_open_object():
    new = record(isbn="string", pages=optional("i64"))
    (risk,) = phon.compatibility(record(isbn="string"), new).risks
    assert places([risk]) == [("$.pages", "backward", "open-object")]
    assert '{"pages": []}' in risk.reason
    closed = phon.compatibility(record(closed=True, isbn="string"), new)
    assert closed.direction == "bidirectional"
    assert places(closed.risks) == [("$.pages", "forward", "closed-object")]


def test_a_new_variant_is_a_risk_for_old_readers():
    def modes(*names):
        enum = {"kind": "enum", "name": "Mode", "variants": list(names)}
        return record(legs={"kind": "list", "element": enum})

    result = phon.compatibility(modes("bus"), modes("bus", "rail"))
    assert result.direction == "bidirectional"
    assert places(result.risks) == [("$.legs[].rail", "forward", "writer-only-variant")]


def test_a_waiver_covers_one_path():
    old = record(fax="string", tel="string")
    result = phon.compatibility(old, record(), waive=["fax"])
    assert [(f.path, f.waived) for f in result.findings] == [("$.fax", True), ("$.tel", False)]
    assert result.direction == "backward"
    assert phon.compatibility(old, record(), waive=["fax", "$.tel"]).direction == "bidirectional"
    assert phon.compatibility(old, record(), waive="$").direction == "backward"


@pytest.mark.parametrize("old", [[], "old.json", [record(), None]])
def test_only_schemas_are_compared(old):
    with pytest.raises(phon.UsageError):
        phon.compatibility(old, record())
