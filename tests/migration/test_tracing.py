from collections import Counter

import pytest
from hypothesis import given, settings

import phon
from phon import CompiledMigration, Edge, Fan, SchemaGraph, Tree
from phon.instance.validation import validate_tree
from phon.migration.mapping import tracing
from phon.migration.mapping.tracing import Node, nodes_of, trace
from tests.strategies.mappings import mappings_with_trees

META, TITLE = Edge("post", "meta", "meta"), Edge("meta", "title", "title")
NOTE, TEXT = Edge("post", "note", "note"), Edge("note", "title", "text")
HEADING = Edge("post", "title", "heading")
SOURCE = SchemaGraph(["post", "meta", "title", "note"], [META, TITLE, NOTE, TEXT])
COMPILED = CompiledMigration(
    SOURCE,
    SchemaGraph(["post", "title"], [HEADING]),
    surviving_verts={"post", "title", "note"},
    surviving_edges={META, TITLE, TEXT},
)


def test_each_step_of_a_small_trace():
    record = {"meta": {"title": "Hi", "lost": 1}, "note": {"text": "x"}, "kept": 2}
    traced = trace(COMPILED, Tree.from_python([record], SOURCE))
    assert traced.candidates == {0, 2, 4, 5, 6}
    assert traced.surviving == [0, 2, 6]
    assert traced.ancestors == {2: 0, 6: 0}
    assert traced.edges == {2: HEADING, 6: None}
    assert "node 3 (unknown field) is dropped" in str(traced)
    assert "node 5 (title) is cut off" in str(traced)


def test_fans_lose_children_and_go_when_empty_or_orphaned():
    fans = [Fan("h", 0, {"a": 1, "b": 2}), Fan("h", 0, {"a": 1}), Fan("h", 1, {"b": 2})]
    assert tracing.reconstruct_fans(COMPILED, fans, [0, 2]) == [Fan("h", 0, {"b": 2})]


def test_the_three_errors_are_distinct():
    with pytest.raises(phon.RootPrunedError):
        tracing.reachable_from_root(COMPILED, {0: Node("meta", None, None)}, set())
    nodes = {0: Node("post", None, None), 1: Node("meta", 0, META), 2: Node("title", 1, TITLE)}
    for edges, error in [
        ([], phon.NoEdgeError),
        ([HEADING, Edge("post", "title", "caption")], phon.AmbiguousEdgeError),
    ]:
        # No arc of this source is contracted, so the mapping compiles.
        compiled = CompiledMigration(SchemaGraph(["post"]), SchemaGraph(["post", "title"], edges))
        with pytest.raises(error):
            tracing.resolve_edges(compiled, nodes, {2: 0})


def test_a_long_chain_needs_no_recursion():
    count = 20_000
    nodes = {at: Node("link", at - 1 if at else None, None) for at in range(count)}
    assert tracing.ancestor_contraction(nodes, [0, count - 1]) == {count - 1: 0}


def check_kernel(compiled, tree):
    traced = trace(compiled, tree)
    keyed = Counter(
        (traced.ancestors[node], edge) for node, edge in traced.edges.items() if edge and edge.name
    )
    if max(keyed.values(), default=1) > 1:
        with pytest.raises(phon.RestrictError) as caught:
            compiled.restrict(tree)
        assert caught.value.code == "collision"
        return
    result = compiled.restrict(tree)
    expected = {}
    for node in traced.surviving:
        anchor = traced.nodes[node].anchor
        image = compiled.vertex_remap.get(anchor, anchor)
        expected[node] = Node(image, traced.ancestors.get(node), traced.edges.get(node))
    assert list(nodes_of(result).items()) == list(expected.items())
    assert list(result.fans) == traced.fans
    assert validate_tree(tree) == []
    assert validate_tree(result) == []


@settings(max_examples=300)
@given(mappings_with_trees())
def test_the_kernel_agrees_with_the_five_steps_and_preserves_validity(pair):
    check_kernel(*pair)


def test_a_trace_shows_what_conditions_drop():
    graph = SchemaGraph(["cart", "gift"], [Edge("cart", "gift", "gift")])
    conditions = {"gift": "it > 5", "cart": "not empty"}
    compiled = phon.CompiledMigration(graph, graph, conditional_survival=conditions)
    tree = phon.Tree.from_python([{"gift": 1}, {"gift": 6}, {"gift": 7, "empty": True}], graph)
    trace = phon.trace(compiled, tree)
    assert trace.surviving == compiled.restrict(tree).ids.tolist()
    lines = str(trace).splitlines()
    assert lines[0] == "0. conditions and steps: 4 of 7 nodes removed"
    assert lines[1].startswith("   node 1 (gift) by step 1 (filter @gift")
    assert lines[2].startswith("   node 4 (cart) by step 2 (filter @cart")
    assert lines[3] == "1. anchors: 3 of 7 nodes survive"


def test_a_trace_shows_what_filters_drop_in_every_pass():
    steps = phon.Migration().flatten("box").rename("n", "m").filter("m[]", "it > 1").drop("x")
    tree = phon.Tree.from_python([{"box": {"n": [1, 2]}, "x": {"y": 0}}])
    assert [step[:6] for step in phon.trace(steps.compile(), tree).removed.values()] == [
        "step 3",
        *["step 4"] * 2,
    ]
    graph = SchemaGraph([phon.Vertex("box", "object")])
    trace = phon.trace(phon.mapping(graph, graph).then(steps.compile()), tree)
    assert "Then:\n0. conditions and steps: 3 of" in str(trace)
