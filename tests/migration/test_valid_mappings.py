"""A mapping that is built by hand gives valid results, tells what it loses, and needs no root."""

import json
import pickle

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import phon
from phon import CompiledMigration, Edge, Fan, Graph, HyperEdge, SchemaGraph, Tree, Vertex
from phon import transforms as t

randoms = st.randoms(use_true_random=True)
SCALARS = [None, 1, 300, "s", True]


def row(**fields):
    listed = [{"name": name, "type": type} for name, type in fields.items()]
    return phon.Schema.from_dict({"root": {"kind": "struct", "name": "Row", "fields": listed}})


def random_graph(random):
    """Small and alike, so that two of them nearly fit each other."""
    vertices = [
        Vertex("top", "object", closed=random.random() < 0.5),
        Vertex("inner", random.choice(["object", "object", "any"]), closed=random.random() < 0.5),
        Vertex("list", "list", unique=random.random() < 0.1),
        Vertex("x", random.choice(["integer", "integer", "any", "string"])),
        Vertex("y", "integer", bounds=random.choice([None, None, (0, 255)])),
    ]
    ends = [("top", "x", "a"), ("top", "y", "b"), ("top", "inner", "c"), ("top", "list", "d")]
    ends += [("inner", "x", "a")] * (vertices[1].kind == "object")
    edges = [
        Edge(*each, required=random.random() < 0.2, nullable=random.random() < 0.15)
        for each in ends
        if random.random() < 0.85
    ]
    return SchemaGraph(vertices, [*edges, Edge("list", "y", None, "item")], root="top")


def valid_records(random, graph):
    for _ in range(40):
        values = {
            "a": random.choice(SCALARS),
            "b": random.choice(SCALARS),
            "c": random.choice([{}, {"a": random.choice(SCALARS)}, None]),
            "d": random.choice([[], [1, 1], [300], None]),
        }
        record = {key: value for key, value in values.items() if random.random() < 0.6}
        if phon.validate(Tree.from_python([record]), graph) == []:
            yield record


@settings(max_examples=60)
@given(randoms)
def test_a_valid_record_gives_a_valid_result_or_fails(random):
    old, new = random_graph(random), random_graph(random)
    compiled, results = phon.mapping(old, new), {}
    for record in valid_records(random, old):
        try:
            result = compiled.restrict(Tree.from_python([record], old))
        except phon.PhonError as error:
            assert "the result does not fit the target" in error.message
            continue
        assert phon.validate(Tree.from_json(result.to_json()), new) == []
        if compiled.coercion != "opaque":
            assert results.setdefault(result.to_json(), record) == record
    if compiled.coercion == "iso":
        for record in valid_records(random, new):
            assert compiled.apply(record) == record


def test_only_the_records_that_do_not_fit_are_rejected(tmp_path):
    source, output, rejects = (tmp_path / f"{name}.jsonl" for name in ("in", "out", "bad"))
    source.write_text('{"age":1}\n{"age":300}\n{"age":2}\n')
    compiled = phon.mapping(row(age="u32"), row(age="u8"))
    report = phon.migrate(source, output, compiled, rejects=rejects)
    assert (report.written, report.rejected) == (2, 1)
    assert output.read_text() == '{"age":1}\n{"age":2}\n'
    with pytest.raises(phon.PhonError, match=r"\$\.age: the result does not fit"):
        compiled.apply({"age": 300})


def test_a_mapping_that_is_sure_to_fit_checks_nothing():
    assert "check each" not in phon.mapping(row(a="u8", b="u8"), row(a="u8")).explain()
    assert "check each" in phon.mapping(row(a="u8"), row(a="u8", b="u8")).explain()


def test_what_lies_between_two_mappings_is_checked():
    wide, narrow = row(a="u32"), row(a="u8")
    with pytest.raises(phon.PhonError, match="does not fit"):
        phon.mapping(wide, narrow).then(phon.mapping(narrow, wide)).apply({"a": 300})


@pytest.mark.parametrize("transform", [t.DropField("a"), t.ApplyExpr("a", "'text'")])
def test_transforms_cannot_break_the_target(transform):
    schema = row(a="u8")
    compiled = CompiledMigration(schema, schema, field_transforms={"Row": [transform]})
    with pytest.raises(phon.PhonError, match="does not fit"):
        compiled.restrict(Tree.from_python([{"a": 1}], schema))


@pytest.mark.parametrize("slots", [None, {"other": "row"}])
def test_a_fan_needs_its_hyper_edge_and_labels(slots):
    edges = [Edge("seat", "row", "row")]
    old = SchemaGraph(["seat", "row"], edges, [HyperEdge("key", "seat", {"first": "row"})])
    new = SchemaGraph(["seat", "row"], edges, [HyperEdge("key", "seat", slots)] if slots else [])
    fans = [Fan("key", 0, {"first": 1})]
    tree = Tree.from_arrays(old, anchors=["seat", "row"], parents=[-1, 0], values={1: 4}, fans=fans)
    with pytest.raises(phon.RestrictError, match="no hyper-edge 'key'"):
        phon.mapping(old, new).restrict(tree)


def types_after(compiled, names):
    graph = Graph(compiled.source, anchors=names).restrict(pickle.loads(pickle.dumps(compiled)))
    return [node["type"] for node in json.loads(graph.to_json())["nodes"]]


@pytest.mark.parametrize(
    "kept", [["river", "lake"], ["river"], ["sea", "river"], ["sea"], ["lake", "river"]]
)
def test_a_graph_has_no_root(kept):
    compiled = phon.mapping(SchemaGraph(["lake", "river"]), SchemaGraph(kept))
    assert types_after(compiled, ["lake", "river"]) == [x for x in ("lake", "river") if x in kept]
    assert (compiled.coercion == "opaque") >= ("lake" not in kept)


def test_a_tree_still_takes_root_to_root():
    old, new = (SchemaGraph([top, "title"], [Edge(top, "title", "t")]) for top in ("post", "page"))
    result = phon.mapping(old, new).restrict(Tree.from_python([{"t": 1}], old))
    assert (result.to_python(), result.node(0).anchor) == ([{"t": 1}], "page")


@pytest.mark.parametrize(
    ("kept", "error"), [(["farm", "shop"], phon.NoEdgeError), (["shop"], phon.RootPrunedError)]
)
def test_what_troubles_only_a_tree_is_refused_when_one_comes_or_a_root_is_named(kept, error):
    names = ["farm", "mill", "shop"]
    edges = [Edge("farm", "mill", "sells"), Edge("mill", "shop", "supplies")]
    compiled = CompiledMigration(SchemaGraph(names, edges), SchemaGraph(kept), surviving_verts=kept)
    assert types_after(compiled, names) == kept
    with pytest.raises(error):
        compiled.restrict(Tree.from_python([], compiled.source))
    with pytest.raises(error):
        CompiledMigration(
            SchemaGraph(names, edges, root="farm"), compiled.target, surviving_verts=kept
        )


@pytest.mark.parametrize(
    ("transform", "records"),
    [
        (t.MapReferences("k", {"old": "new"}), [{"k": "old"}, {"k": "new"}]),
        (t.ApplyExpr("k", "0"), [{"k": 1}, {"k": 2}]),
        (t.ComputeField("k", "k // 2"), [{"k": 2}, {"k": 3}]),
        (t.AddField("k", 1), [{}, {"k": 1}]),
        (t.PathTransform(["p"], t.ApplyExpr("k", "0")), [{"p": {"k": 1}}, {"p": {"k": 2}}]),
        (t.PathTransform(["p"], t.KeepFields([])), [{"p": {"k": 1}}, {"p": {}}]),
        (t.CaseTransform([(None, [t.ApplyExpr("k", "0")])]), [{"k": 1}, {"k": 2}]),
    ],
)
def test_a_transform_that_makes_two_records_equal_is_opaque(transform, records):
    graph = SchemaGraph([Vertex("note", "object")])
    compiled = CompiledMigration(graph, graph, field_transforms={"note": [transform]})
    first, second = compiled.apply_many(records)
    assert (first, compiled.coercion) == (second, "opaque")


def test_a_mapping_into_a_larger_target_is_no_iso():
    assert phon.mapping(row(a="u8"), row(a="u8")).coercion == "iso"
    assert phon.mapping(row(a="u8"), row(a="u32")).coercion == "retraction"
    merged = phon.mapping(SchemaGraph(["a", "b"]), SchemaGraph(["a"]), {"b": "a"})
    assert merged.coercion == "opaque"


@pytest.mark.parametrize(
    ("steps", "others"),
    [
        (phon.Migration().cast("*", "string"), [1, "1"]),
        (phon.Migration().cast("*", "u8"), [1, "1"]),
        (phon.Migration().cast("**.a", "string"), [{"a": 1}, {"a": "1"}]),
    ],
)
def test_a_path_that_also_finds_unknown_fields_is_judged_by_them(steps, others):
    compiled = steps.compile(row(a="u8"))
    first, second = compiled.apply_many({"a": 1, "other": other} for other in others)
    assert (first, compiled.coercion) == (second, "opaque")
