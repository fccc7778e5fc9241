"""Field transforms, conditional survival and extend on migrations that are built by hand."""

import json
import pickle

import pytest

import phon
from phon import CompiledMigration, Edge, Migration, SchemaGraph, Tree
from phon.migration.mapping import transforms as f
from tests.schema.building import holding, schema_of, struct

BLOCKS, LEVEL = Edge("doc", "blocks", "blocks"), Edge("attrs", "level", "level")
EDGES = [BLOCKS, Edge("blocks", "block", None, "item")]
DESCRIBED = SchemaGraph(
    ["doc", "blocks", "block", "n", "attrs", "level", "refs"],
    [*EDGES, *(Edge("block", key, key) for key in ("n", "attrs", "refs")), LEVEL],
)
BARE = SchemaGraph(["doc", "blocks", "block"], EDGES)
BLOCK = {"n": 3, "attrs": {"level": 2}, "refs": ["old", "gone", "x"]}


def run(compiled, records, tmp_path):
    """The result through a Tree, which must also be the result through files."""
    tree = Tree.from_python(records, compiled.source)
    result = pickle.loads(pickle.dumps(compiled)).restrict(tree)
    assert phon.validate(result) == []
    phon.write(tree, tmp_path / "in.jsonl")
    phon.migrate(tmp_path / "in.jsonl", tmp_path / "out.jsonl", compiled)
    assert (tmp_path / "out.jsonl").read_bytes() == result.to_json()
    return result.to_python()


@pytest.mark.parametrize("graph", [DESCRIBED, BARE], ids=["described", "unknown"])
@pytest.mark.parametrize(
    ("transform", "changes"),
    [
        (f.RenameField("n", "m"), {"n": ..., "m": 3}),
        (f.DropField("attrs"), {"attrs": ...}),
        (f.AddField("v", [1]), {"v": [1]}),
        (f.KeepFields(["n"]), {"attrs": ..., "refs": ...}),
        (f.ApplyExpr("n", "n * 2"), {"n": 6}),
        (f.ApplyExpr("absent", "1"), {}),
        (f.PathTransform(["attrs"], f.RenameField("level", "depth")), {"attrs": {"depth": 2}}),
        (f.ComputeField("tag", "f'h{attrs.level}'"), {"tag": "h2"}),
        (
            f.CaseTransform(
                [("n == 1", [f.DropField("n")]), ("n == 3", [f.AddField("big", True)])]
            ),
            {"big": True},
        ),
        (f.MapReferences("refs", {"old": "new", "gone": None}), {"refs": ["new", "x"]}),
    ],
    ids=lambda value: type(value).__name__,
)
def test_each_transform(graph, transform, changes, tmp_path):
    compiled = CompiledMigration(graph, graph, field_transforms={"block": [transform]})
    expected = {key: value for key, value in (BLOCK | changes).items() if value is not ...}
    assert run(compiled, [{"blocks": [BLOCK] * 2, "n": 0}], tmp_path) == [
        {"blocks": [expected] * 2, "n": 0}
    ]


def test_transforms_see_the_source_and_the_mapping_follows_them(tmp_path):
    depth = Edge("attrs", "level", "depth")
    target = SchemaGraph(
        ["doc", "blocks", "block", "attrs", "level"], [*EDGES, Edge("block", "attrs", "a"), depth]
    )
    compiled = CompiledMigration(
        DESCRIBED,
        target,
        surviving_verts=target.vertex_numbers,
        edge_remap={LEVEL: depth},
        field_transforms={
            "block": [f.ComputeField("twice", "n * 2"), f.RenameField("attrs", "a")],
            "attrs": [f.ApplyExpr("level", "level + 1")],
        },
    )
    assert run(compiled, [{"blocks": [BLOCK]}], tmp_path) == [
        {"blocks": [{"a": {"depth": 3}, "twice": 6}]}
    ]


def test_a_copy_does_not_share_the_fate_of_its_original(tmp_path):
    copies = [f.ComputeField("count", "n"), f.ComputeField("all", "attrs"), f.ApplyExpr("n", "1")]
    compiled = CompiledMigration(
        DESCRIBED, BARE, surviving_verts=BARE.vertex_numbers, field_transforms={"block": copies}
    )
    assert run(compiled, [{"blocks": [BLOCK]}], tmp_path) == [
        {"blocks": [{"count": 3, "all": {"level": 2}}]}
    ]


def test_a_declared_inverse_is_checked_and_makes_a_retraction():
    halving = {"block": [f.ApplyExpr("n", "n // 2", inverse="n * 2")]}
    compiled = CompiledMigration(BARE, BARE, field_transforms=halving)
    assert compiled.coercion == "retraction"
    with pytest.raises(phon.RestrictError, match="inverse"):
        compiled.restrict(Tree.from_python([{"blocks": [BLOCK]}], BARE))


def test_between_schemas_a_renamed_field_needs_no_remap(tmp_path):
    old, new = (schema_of(struct("T", {key: holding("list", "u8")})) for key in "ab")
    compiled = CompiledMigration(old, new, field_transforms={"T": [f.RenameField("a", "b")]})
    assert run(compiled, [{"a": [1]}], tmp_path) == [{"b": [1]}]
    assert compiled.coercion == "iso"


def test_conditional_survival(tmp_path):
    conditions = {"block": "attrs.level == 2", "doc": "not draft"}
    compiled = CompiledMigration(DESCRIBED, DESCRIBED, conditional_survival=conditions)
    blocks = [{"attrs": {"level": 1}}, BLOCK, {}]
    records = [{"blocks": blocks, "draft": False}, {"blocks": blocks, "draft": True}]
    assert run(compiled, records, tmp_path) == [{"blocks": [BLOCK], "draft": False}]
    assert compiled.coercion == "opaque"


def test_a_predicate_that_fails_is_an_error_for_its_record(tmp_path):
    conditions = {"doc": "n != 0", "block": "n > 0"}
    compiled = CompiledMigration(BARE, BARE, conditional_survival=conditions)
    records = [{"n": 0}, {"blocks": [{"n": "text"}]}, {"blocks": []}]
    (tmp_path / "in.jsonl").write_text("".join(f"{json.dumps(x)}\n" for x in records))
    with pytest.raises(phon.RestrictError) as caught:
        phon.migrate(tmp_path / "in.jsonl", tmp_path / "out.jsonl", compiled)
    assert (caught.value.line, caught.value.path) == (2, "$.blocks[0]")


@pytest.mark.parametrize(
    ("transforms", "message"),
    [
        ({"blok": [f.DropField("n")]}, "the source has no vertex 'blok'"),
        ({"block": f.DropField("n")}, "expected a list"),
        ({"block": ["drop n"]}, "not a well-formed field transform"),
        ({"block": [f.ComputeField("n", "n +")]}, "at block"),
    ],
)
def test_a_malformed_transform_is_refused(transforms, message):
    with pytest.raises(phon.MigrationError, match=message):
        CompiledMigration(BARE, BARE, field_transforms=transforms)


def test_extend_keeps_what_restrict_would_remove():
    parts = Edge("doc", "blocks", "parts")
    compiled = CompiledMigration(
        DESCRIBED,
        SchemaGraph(["doc", "blocks", "block"], [parts, EDGES[1]]),
        surviving_verts=BARE.vertex_numbers,
        edge_remap={BLOCKS: parts},
        field_transforms={"block": [f.ComputeField("twice", "n * 2"), f.DropField("x")]},
        conditional_survival={"block": "n > 3"},
    )
    tree = Tree.from_python([{"blocks": [{**BLOCK, "x": 1}]}], DESCRIBED)
    assert compiled.restrict(tree).to_python() == [{"parts": []}]
    result = compiled.extend(tree)
    assert result.to_python() == [{"parts": [{**BLOCK, "x": 1, "twice": 6}]}]
    assert set(tree.ids.tolist()) <= set(result.ids.tolist())
    assert phon.validate(result) == []


def test_extend_fills_the_defaults_of_the_target():
    old = schema_of(struct("T", {"a": "u8"}))
    unit = {"name": "unit", "type": "string", "required": False, "default": "kg"}
    fields = [{"name": "a", "type": "u8"}, unit]
    new = schema_of({"kind": "struct", "name": "T", "fields": fields})
    tree = Tree.from_python([{"a": 1}], old)
    assert CompiledMigration(old, new).extend(tree).to_python() == [{"a": 1, "unit": "kg"}]
    steps = Migration().rename("a", "b").filter("$", "b > 1").drop("b").compile(new)
    assert steps.extend(tree).to_python() == [{"b": 1, "unit": "kg"}]


def test_extend_does_not_contract():
    flat = SchemaGraph(["block", "level"], [Edge("block", "level", "level")])
    deep = SchemaGraph(["block", "attrs", "level"], [Edge("block", "attrs", "attrs"), LEVEL])
    compiled = CompiledMigration(deep, flat, surviving_verts=flat.vertex_numbers)
    with pytest.raises(phon.MigrationError, match="cannot contract"):
        compiled.extend(Tree.from_python([BLOCK], deep))
