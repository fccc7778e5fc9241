"""The kernels behind keys, joins and table steps, against plain Python."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import phon
from phon import Edge, Migration, SchemaGraph, Table, Tree, polynomial
from phon.instance.json_faults import parse_exactly
from phon.migration.tabular import table_steps
from phon.text.jsonvalue import equality_key

WHOLE = st.integers(-2, 2) | st.sampled_from([2**63 - 1, -(2**63), 10**12])
TEXT = st.sampled_from(["", "a", "1", "2.5", 'é"\\\n', "\0", "Ā", "\0\1", "😀"])
FLOATS = st.sampled_from([0.0, -0.0, 1.0, 2.5, 0.1, 1e22, 5e-324])
MIXED = st.none() | WHOLE | TEXT | FLOATS | st.sampled_from([True, 2**64, [1], {"a": [1.5]}])
KINDS = st.sampled_from([st.integers(0, 3), WHOLE, FLOATS, st.none() | WHOLE | TEXT, MIXED])


def tables(*names):
    def of_length(length):
        column = KINDS.flatmap(lambda kind: st.lists(kind, min_size=length, max_size=length))
        return st.fixed_dictionaries(dict.fromkeys(names, column))

    return st.integers(0, 7).flatmap(of_length)


@given(tables("a", "b"), tables("a", "b"), st.sampled_from(["a", "ab"]))
def test_a_foreign_key_pairs_the_rows_whose_keys_are_equal(child, parent, names):
    own, theirs = ([*zip(*(each[name] for name in names), strict=True)] for each in (child, parent))
    expected = [
        (i, j)
        for i, key in enumerate(own)
        for j, other in enumerate(theirs)
        if key == other and None not in key
    ]
    key = phon.ForeignKey("child", [*names], "parent", [*names])
    pairs = Table({"child": child, "parent": parent}).pairs(key)
    assert [*zip(*(each.tolist() for each in pairs), strict=True)] == expected


STEPS = [
    *(Migration().compute("t.c", each) for each in ("a", "a * 2", "a / 4", "[a, b]", "a == b")),
    Migration().compute("t.a", "upper(a)"),
    Migration().compute("t.a", 'f"{a}|{b}"'),
    *(Migration().cast("t.a", to) for to in ("string", "f64", "f32", "i64", "u8", "bool")),
    Migration().remap("t.a", {"a": "é"}, ["1"]),
    Migration().add("t.c", 1.5),
    Migration().filter("t", "a == b"),
    Migration().filter("t", "a > 0"),
]


@pytest.mark.parametrize("steps", STEPS, ids=repr)
@settings(max_examples=25)
@given(columns=tables("a", "b"))
def test_a_step_does_to_each_row_what_it_does_to_a_record(steps, columns):
    table, compiled = Table({"t": columns}), steps.compile()
    records = Tree.from_python({"t": row} for row in table.to_python()["t"])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(table_steps, "ROWS_AT_ONCE", 3)
        try:
            expected = [record["t"] for record in compiled.restrict(records).to_python() if record]
        except phon.RestrictError as error:
            with pytest.raises(phon.RestrictError, match=rf"\(in row {error.line}\)"):
                table.restrict(compiled)
            return
        result = table.restrict(compiled).to_python()["t"]
    expected = [{"a": None} | row for row in expected]
    assert json.dumps(result, sort_keys=True) == json.dumps(expected, sort_keys=True)


SPELLINGS = st.sampled_from(
    [
        *("1", "1.0", "10e-1", "true", "null", '"1"', '"\\u0031"', "0", "-0.0", "0.1", "0.10"),
        *("9007199254740993", "9007199254740992.0", "[1,2]", "[2,1]", "[[1],2]", "[]", "{}"),
        *('{"a":1,"b":2}', '{"b":2.0,"a":1}', '{"a":2,"b":1}'),
    ]
)


@given(st.lists(SPELLINGS), st.lists(SPELLINGS))
def test_a_join_pairs_equal_values_however_they_are_spelt(left, right):
    def key(text):
        return equality_key(parse_exactly(text.encode()))

    same = Migration().compile()
    trees = [Tree.from_json("\n".join(side)) for side in (left, right)]
    pairs = polynomial.join(trees[0], same, trees[1], same)
    assert [*zip(*(each.tolist() for each in pairs), strict=True)] == [
        (i, j) for i, a in enumerate(left) for j, b in enumerate(right) if key(a) == key(b)
    ]


@given(st.data(), st.sampled_from([1, 10**8]))
def test_a_group_has_its_nodes_and_the_edges_among_them(data, spacing):
    names = ["$", "a", "b", "c", "d"]
    source = SchemaGraph(names, [Edge(x, y, y) for x in names for y in names[1:]])
    images = {"a": "x", "b": "x", "c": "y"}
    compiled = phon.CompiledMigration(
        source, SchemaGraph(["$", "x", "y"]), vertex_remap=images, surviving_edges=()
    )
    anchors = data.draw(st.lists(st.sampled_from(names[1:]), min_size=1, max_size=8))
    ids = [spacing * id for id in data.draw(st.permutations(range(len(anchors))))]
    nodes = st.integers(0, len(anchors) - 1)
    arcs = data.draw(st.lists(st.tuples(nodes, nodes)))
    graph = phon.Graph(
        source,
        anchors=anchors,
        ids=ids,
        sources=[x for x, _ in arcs],
        targets=[y for _, y in arcs],
        edges=[Edge(anchors[x], anchors[y], anchors[y]) for x, y in arcs],
    )
    groups = polynomial.group_by(compiled, graph)
    assert groups.keys() == {images[name] for name in anchors if name in images}
    for vertex, group in groups.items():
        members = [at for at, name in enumerate(anchors) if images.get(name) == vertex]
        assert group.ids.tolist() == [ids[at] for at in members]
        links = zip(group.edge_ids, group.ids[group.sources], group.ids[group.targets], strict=True)
        inner = [(n, ids[x], ids[y]) for n, (x, y) in enumerate(arcs) if {x, y} <= {*members}]
        assert [*links] == inner


def test_long_inputs_are_shared_among_threads():
    count = 30_000
    graph = SchemaGraph(["row", "id"], [Edge("row", "id", "id")])
    tree = Tree.from_python(({"id": count - id} for id in range(count)), graph)
    same = phon.mapping(graph, graph)
    assert all(np.array_equal(x, np.arange(count)) for x in polynomial.join(tree, same, tree, same))
    ids = polynomial.group_by(same, tree)["id"]
    assert json.loads(ids.to_json())["nodes"][1] == {"id": 3, "value": count - 1, "type": "id"}
