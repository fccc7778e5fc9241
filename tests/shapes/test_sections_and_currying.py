"""Sections with structured annotations, and migrations of every kind as records."""

from decimal import Decimal

import pytest

import phon
from phon import CompiledMigration, Edge, Graph, Migration, SchemaGraph, Tree, Vertex, polynomial
from phon import transforms as t

BODY, REVIEW = Edge("page", "body", "body"), Edge("page", "review", "review")
PARTS, NOTE = Edge("page", "parts", "parts"), Edge("page", "tags", "note")
SHARED = [BODY, PARTS, Edge("parts", "page", None, "item")]
RICH = SchemaGraph(
    ["page", "body", "parts", "review", Vertex("stars", "integer"), "tags"],
    [
        *SHARED,
        REVIEW,
        NOTE,
        Edge("review", "stars", "stars"),
        Edge("review", "tags", "tags"),
        Edge("tags", "stars", None, "item"),
    ],
)
PLAIN = SchemaGraph(["page", "body", "parts"], SHARED)
FORGET = phon.mapping(RICH, PLAIN)
BASE = Tree.from_python([{"parts": [{"body": "x"}]}, {}], PLAIN)


def test_a_section_takes_objects_and_lists():
    review = {"stars": 4, "tags": [1, 2], "unknown": {"a": []}}
    annotations = {REVIEW: {0: {}, 2: review, 4: {"stars": 1}}, NOTE: {2: [3]}}
    result = polynomial.section(FORGET, BASE, annotations)
    expected = [
        {"parts": [{"body": "x", "review": review, "note": [3]}], "review": {}},
        {"review": {"stars": 1}},
    ]
    read = Tree.from_python(expected, RICH)
    assert result.to_python() == expected
    assert (result.anchors.tolist(), result.edges.tolist()) == (
        read.anchors.tolist(),
        read.edges.tolist(),
    )
    assert len(set(result.ids.tolist())) == result.node_count
    assert FORGET.restrict(result).ids.tolist() == BASE.ids.tolist()


def test_an_annotation_is_checked_and_must_vanish_whole():
    with pytest.raises(phon.DecodeError, match=r"review\.stars"):
        polynomial.section(FORGET, BASE, {REVIEW: {0: {"stars": "many"}}})
    old = SchemaGraph(["page", "review", "body"], [REVIEW, Edge("review", "body", "body")])
    new = SchemaGraph(["page", "body"], [BODY])
    lifting = CompiledMigration(old, new, surviving_verts={"page", "body"})
    with pytest.raises(phon.UsageError, match="keeps a part"):
        polynomial.section(lifting, Tree.from_python([{}], new), {REVIEW: {0: {"body": 1}}})


TRANSFORMS = [
    t.RenameField("body", "text"),
    t.AddField("price", Decimal("1.50")),
    t.PathTransform(["meta"], t.KeepFields(["k"])),
    t.CaseTransform([("n == 1", [t.ApplyExpr("n", "n + 1", "n - 1")]), (None, [t.DropField("n")])]),
    t.MapReferences("link", {"a": "b", "c": None}),
    t.ComputeField("size", "len(it)"),
]
EDITING = CompiledMigration(
    PLAIN, PLAIN, field_transforms={"page": TRANSFORMS}, conditional_survival={"page": "n != 0"}
)
STEPS = Migration().drop("meta").add("rate", Decimal("0.10"))
ROW = phon.Schema.from_dict(
    {"root": {"kind": "struct", "name": "Row", "fields": [{"name": "n", "type": "u8"}]}}
)
TYPED = Migration().rename("n", "m").compile(ROW)


@pytest.mark.parametrize(
    "compiled",
    [
        EDITING,
        STEPS.compile(),
        FORGET.then(EDITING).then(STEPS.compile()),
        TYPED,
        TYPED.then(Migration().cast("@Row.m", "string").compile(TYPED.target)),
    ],
)
def test_evaluating_a_curried_migration_is_restricting(compiled):
    records = [{"n": n, "body": "x", "meta": {"k": 1, "z": 2}, "link": [*"ac"]} for n in range(3)]
    tree = Tree.from_python(records, compiled.source)
    stored = Tree.from_json(polynomial.curry(compiled).to_json())
    result, expected = polynomial.evaluate(stored, tree, compiled.target), compiled.restrict(tree)
    assert (result.to_json(), result.graph) == (expected.to_json(), expected.graph)


def test_a_curried_mapping_gives_a_graph_no_root():
    old, new = SchemaGraph(["lake", "river"]), SchemaGraph(["river", "lake"])
    point = polynomial.curry(phon.mapping(old, new))
    assert polynomial.evaluate(point, Graph(old, anchors=["lake"]), new).anchors.tolist() == [1]


@pytest.mark.parametrize(
    "record",
    [
        {"field_transforms": {"page": [{"kind": "Shred"}]}},
        {"field_transforms": {"page": [3]}},
        {"conditional_survival": {"nowhere": "True"}},
        {"steps": [{"drop": 3}]},
        {"steps": [{"drop": "a"}], "cut_edges": []},
        {"then": [3]},
        {"then": [{"then": []}]},
        {"then": [{"target": {"vertices": 1}}, {}]},
    ],
)
def test_a_malformed_record_is_refused(record):
    with pytest.raises(phon.PhonError):
        polynomial.evaluate(Tree.from_python([record]), BASE, PLAIN)


def test_a_node_that_never_existed_has_no_fiber():
    _, complement = FORGET.restrict_with_complement(Tree.from_python([{"note": []}], RICH))
    assert polynomial.fiber_at_node(complement, 0).tolist() == [0, 1]
    with pytest.raises(phon.UsageError, match="no node has the id 2"):
        polynomial.fiber_at_node(complement, 2)
