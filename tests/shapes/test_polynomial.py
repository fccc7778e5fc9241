import itertools

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import phon
from phon import polynomial
from tests.reference import graphs as reference
from tests.strategies.shapes import graph_of, mappings_with_trees, randoms, table_mapping, tables


@given(mappings_with_trees(), randoms)
def test_fibers_are_the_preimages_and_partition_the_survivors(case, random):
    migration, tree = case
    graph = graph_of(random, migration.source_graph)
    nodes, _ = reference.spelt(graph)
    for vertex, ids in polynomial.fibers(migration, graph).items():
        expected = [id for id, name in nodes if reference.vertex_image(migration, name) == vertex]
        assert ids.tolist() == polynomial.fiber(migration, graph, vertex).tolist() == expected
    result = tree.restrict(migration)
    parts = polynomial.fibers(migration, tree).values()
    assert sorted(id for ids in parts for id in ids) == sorted(result.ids[result.anchors >= 0])


@given(mappings_with_trees())
def test_the_fibers_at_nodes_partition_the_source(case):
    migration, tree = case
    result, complement = migration.restrict_with_complement(tree)
    survivors, ids = set(result.ids.tolist()), tree.ids.tolist()
    expected = {id: set() for id in survivors}
    for at, id in enumerate(ids):
        while ids[at] not in survivors:
            at = tree.parents[at]
        expected[ids[at]].add(id)
    assert {id: set(polynomial.fiber_at_node(complement, id)) for id in survivors} == expected


@given(mappings_with_trees(), randoms)
def test_each_group_is_a_fiber_with_the_edges_inside_it(case, random):
    migration, _ = case
    graph = graph_of(random, migration.source_graph)
    nodes, arcs = reference.spelt(graph)
    groups = polynomial.group_by(migration, graph)
    for vertex, ids in polynomial.fibers(migration, graph).items():
        inside = set(ids.tolist())
        expected = [n for n in nodes if n[0] in inside], [a for a in arcs if {*a[1:3]} <= inside]
        assert (reference.spelt(groups[vertex]) if vertex in groups else ([], [])) == expected


@given(mappings_with_trees(), randoms)
def test_a_section_restricts_to_its_base(case, random):
    _, base = case
    graph = base.graph
    objects = [vertex.name for vertex in graph.vertices if vertex.kind == "object"]
    assume(objects)
    notes = [phon.Edge(name, "note", key) for name in objects for key in ("x", "y")]
    renamed = {
        phon.Edge(e.source, e.target, e.name and f"{e.name}!", e.kind): e for e in graph.edges
    }
    enriched = phon.SchemaGraph([*graph.vertices, "note"], [*renamed, *notes], graph.hyper_edges)
    projection = phon.mapping(enriched, graph, edges=renamed)
    annotations = {
        edge: {
            id: [id, edge.name]
            for id in base.ids[base.anchors == graph.vertex_numbers[edge.source]].tolist()
            if random.random() < 0.7
        }
        for edge in notes
    }
    tree = polynomial.section(projection, base, annotations)
    back = tree.restrict(projection)
    assert (back.to_json(), back.ids.tolist()) == (base.to_json(), base.ids.tolist())
    assert back.fans == base.fans
    found = {edge: {} for edge in notes}
    for at in range(tree.node_count):
        if (node := tree.node(at)).anchor == "note":
            found[node.edge][int(tree.ids[tree.parents[at]])] = node.value
    assert found == annotations
    assert phon.validate(tree) == []


records = st.lists(st.fixed_dictionaries({"k": st.sampled_from([1, 1.0, 2, "1", None, [1]])}))


@given(records, records)
def test_a_join_is_every_pair_that_agrees(left, right):
    others = [{"other": record["k"], "n": at} for at, record in enumerate(right)]
    pairs = polynomial.join(
        phon.Tree.from_python(left),
        phon.Migration().compile(),
        phon.Tree.from_python(others),
        phon.Migration().drop("n").rename("other", "k").compile(),
    )
    everything = itertools.product(range(len(left)), range(len(right)))
    assert list(zip(*pairs, strict=True)) == [(i, j) for i, j in everything if left[i] == right[j]]


@given(mappings_with_trees(), randoms)
def test_evaluating_a_curried_migration_is_restricting_along_it(case, random):
    migration, tree = case
    point = polynomial.curry(migration)
    assert point.graph == polynomial.hom(migration.source, migration.target)
    assert phon.validate(point) == []
    found, expected = polynomial.evaluate(point, tree, migration.target), tree.restrict(migration)
    assert (found.to_json(), found.fans) == (expected.to_json(), expected.fans)
    table = tables(random)
    mapping = table_mapping(random, table)
    found = polynomial.evaluate(polynomial.curry(mapping), table, mapping.target)
    assert found.to_python() == table.restrict(mapping).to_python()


def test_a_record_that_is_no_migration_is_refused():
    graph = phon.SchemaGraph(["a"])
    point = phon.Tree.from_python([{"vertex_remap": {"a": "b"}}])
    with pytest.raises(phon.DecodeError, match=r"vertex_remap\.a"):
        polynomial.evaluate(point, phon.Tree.from_python([1], graph), graph)
