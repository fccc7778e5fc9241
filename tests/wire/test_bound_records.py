"""What `*` makes of one port on each side, and of a contract that is bound to a struct."""

import json

import pytest

import phon
from phon import wire
from phon.cli import main

POINT = "contract Point { x: Metres; };\n"
SIZE = phon.Schema.from_dict(
    {
        "root": {
            "kind": "struct",
            "name": "Size",
            "fields": [
                {"name": "w", "type": "u32"},
                {"name": "tags", "type": {"kind": "list", "element": "string"}},
            ],
        }
    }
)
GATHER = """
    node parts -> w: {w} = {value}; -> tags: {tags} = ["a"];
    node twice <- size: Size; -> n: u32 = 2 * size.w;
    parts * twice
"""


def values(source, **schemas):
    return wire.run(wire.parse(source, schemas=schemas)).values


def code_of(source, **schemas):
    with pytest.raises(phon.PhonError) as caught:
        values(source, **schemas)
    return getattr(caught.value, "diagnostics", [caught.value])[0].code


def test_a_family_of_one_record_is_gathered_and_scattered():
    assert values(f"""{POINT}
        kind probe(at: PortLabel) = -> at: Point = {{ x = 1; }};
        let probes[] = make(1, probe);
        node keep <- points: [Point; 1]; -> kept: [Point; 1] = points;
        node plot <- point: Point; -> chart: Chart = point.x;
        probes * keep * plot
    """) == {"plot.chart": 1}


def test_a_record_of_one_record_is_gathered():
    assert values(f"""{POINT} contract Pin {{ at: Point; }};
        node probe -> at: Point = {{ x = 1; }};
        node plot <- pin: Pin; -> chart: Chart = pin;
        probe * plot
    """) == {"plot.chart": {"at": {"x": 1}}}


def test_two_readings_are_refused():
    source = """contract A { b: B; }; contract B { a: A; };
        node left -> a: A = {}; node right <- b: B; = (); left * right"""
    assert code_of(source) == "star-both-products"


def test_a_struct_is_gathered_and_scattered():
    assert values(GATHER.format(w="u32", value=2, tags="Tags"), Size=SIZE) == {"twice.n": 4}
    source = """
        node whole -> size: Size = { w = 3; tags = []; };
        node twice <- w: Width; <- tags: Tags; -> n: u32 = 2 * w;
        whole * twice
    """
    width = phon.Schema.from_dict({"root": "u32"})
    assert values(source, Size=SIZE, Width=width) == {"twice.n": 6}
    graph = wire.parse(source, schemas={"Size": SIZE, "Width": width})
    assert wire.parse(graph.to_source()) == graph
    assert code_of(source, Size=SIZE, Width=SIZE) == "star-field-contract"


@pytest.mark.parametrize(
    ("w", "value", "tags", "code"),
    [
        ("string", 2, "Tags", "star-field-contract"),
        ("u32", 2, "u32", "star-field-contract"),
        ("u32", -2, "Tags", "contract-schema"),
    ],
)
def test_the_parts_must_fit_the_struct(w, value, tags, code):
    assert code_of(GATHER.format(w=w, value=value, tags=tags), Size=SIZE) == code


def test_a_binding_that_matches_nothing_is_reported():
    with pytest.raises(phon.UsageError, match="did you mean 'Size'"):
        wire.parse("node n -> size: Size = 1; n", schemas={"Sise": SIZE})


@pytest.mark.parametrize("command", ["check", "run", "draw"])
def test_each_command_takes_the_binding(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "size.json").write_text(json.dumps(SIZE.to_dict()))
    (tmp_path / "a.wire").write_text(GATHER.format(w="u32", value=2, tags="Tags"))
    assert main(["wire", command, "a.wire"]) == 2
    assert main(["wire", command, "a.wire", "--schema", "Size=size.json"]) == 0
