import pytest

from phon import CompiledMigration, Edge, Migration, MigrationError, Schema, SchemaGraph
from phon.schema import types as t

SCHEMA = Schema(t.Struct("T", (t.Field("a", t.Primitive("u8")),)))


def test_the_plan_and_the_schema_change():
    assert Migration().drop("a").add("version", 2).compile(SCHEMA).explain().splitlines() == [
        "Plan: 2 steps in one pass",
        "  1. drop a           can lose data (opaque)",
        "     ! loses the dropped values",
        "  2. add version = 2  loses nothing (retraction)",
        "In all: can lose data (opaque); an undo file (--undo) keeps what is marked !",
        "Schema change:",
        "  - $.a: u8",
        "  + $.version: i64",
    ]


def test_no_steps_and_no_schema():
    assert Migration().compile(SCHEMA).explain().splitlines() == [
        "Plan: records pass unchanged",
        "In all: loses nothing (iso)",
        "Schema change: none",
    ]
    assert "No schema" in Migration().drop("a").compile().explain()


def test_a_mapping_built_by_hand():
    old, new = Edge("a", "b", "x"), Edge("a", "B", "y")
    compiled = CompiledMigration(
        SchemaGraph(["a", "b", "c"], [old, Edge("a", "c", "z"), Edge("a", "b", "w")]),
        SchemaGraph(["a", "B"], [new]),
        surviving_verts=["a", "b"],
        surviving_edges=[],
        vertex_remap={"b": "B"},
        edge_remap={old: new},
    )
    assert compiled.explain().splitlines()[1:-1] == [
        "  drop vertex c",
        "  cut edge a -[w]-> b",
        "  vertex b becomes B",
        "  edge a -[x]-> b becomes a -[y]-> B",
        "  ! loses the nodes that it drops",
    ]


def test_control_characters_do_not_reach_the_terminal():
    text = Migration().rename("a", "\x1b[2J").add("b", "\x9b2J").compile(SCHEMA).explain()
    assert text.replace("\n", "").isprintable()


def test_a_step_that_does_not_fit_is_traced_to_its_line(tmp_path):
    (tmp_path / "m.toml").write_text('steps = [\n{ drop = "a" },\n{ drop = "a" },\n]')
    with pytest.raises(MigrationError, match=r"m\.toml, line 3: step 2 \(drop a\)"):
        Migration.load(tmp_path / "m.toml").compile(SCHEMA)
