"""Field transforms, conditions and `validate` on tables and graphs."""

import json

import pytest

import phon
from phon import CompiledMigration, Edge, ForeignKey, Graph, SchemaGraph, Table, Tree, Vertex
from phon import transforms as t

ROWS = {"id": [1, 2, 3], "kind": ["a", "b", "a"], "n": [10, 20, 30]}


def on(instance, **arguments):
    return CompiledMigration(instance.graph, instance.graph, **arguments)


def without_nulls(rows):
    return [{key: value for key, value in row.items() if value is not None} for row in rows]


@pytest.mark.parametrize(
    "transforms",
    [
        [t.RenameField("n", "m"), t.ApplyExpr("m", "m + 1")],
        [t.DropField("n"), t.DropField("absent"), t.AddField("n", 0), t.AddField("kind", 0)],
        [t.KeepFields(["id", "absent"]), t.ApplyExpr("absent", "1")],
        [t.ComputeField("label", "f'{kind}{id}'")],
        [t.MapReferences("kind", {"a": "x", "b": None})],
        [
            t.CaseTransform(
                [("kind == 'a'", [t.RenameField("n", "m")]), (None, [t.AddField("z", 1)])]
            )
        ],
    ],
)
def test_every_shape_gives_what_a_tree_does(transforms):
    table = Table({"bins": ROWS})
    rows = table.to_python()["bins"]
    arguments = {
        "field_transforms": {"bins": transforms},
        "conditional_survival": {"bins": "id < 3"},
    }
    tree = Tree.from_python(rows, SchemaGraph([Vertex("bins", "object")]))
    expected = tree.restrict(on(tree, **arguments)).to_python()
    assert without_nulls(table.restrict(on(table, **arguments)).to_python()["bins"]) == expected
    assert len(table.extend(on(table, **arguments))["bins"]["id"]) == 3

    nodes = [row | {"type": "bins"} for row in rows]
    links = [{"source": 1, "target": 2, "w": 1}, {"source": 2, "target": 3}]
    graph = Graph.from_json(json.dumps({"nodes": nodes, "links": links}))
    result = json.loads(graph.restrict(on(graph, **arguments)).to_json())
    assert result == {"nodes": [row | {"type": "bins"} for row in expected], "links": links[:1]}


def test_a_condition_on_a_column_empties_cells():
    table = Table({"bins": ROWS})
    result = table.restrict(on(table, conditional_survival={"bins.n": "it > 10"}))
    assert result["bins"]["n"].tolist() == [None, 20, 30]


def test_a_renamed_table_or_column_keeps_its_edge():
    table = Table({"bins": ROWS})
    edges = {edge.name: edge for edge in table.graph.edges}
    compiled = on(
        table,
        surviving_edges=set(edges.values()) - {edges["n"]},
        field_transforms={"$": [t.RenameField("bins", "boxes")], "bins": [t.RenameField("n", "m")]},
    )
    assert list(table.restrict(compiled)["boxes"]) == ["id", "kind"]


@pytest.mark.parametrize(
    "arguments",
    [
        {"conditional_survival": {"a": "id > 1"}},
        {"field_transforms": {"a": [t.ApplyExpr("id", "id + 5")]}},
        {"field_transforms": {"a": [t.ApplyExpr("id", "1")]}},
    ],
)
def test_transforms_break_no_key(arguments):
    table = Table(
        {"a": {"id": [1, 2]}, "b": {"ref": [1]}},
        primary_keys={"a": "id"},
        foreign_keys=[ForeignKey("b", "ref", "a", "id")],
    )
    with pytest.raises(phon.RestrictError):
        table.restrict(on(table, **arguments))


def test_a_database_takes_transforms(tmp_path):
    phon.write_tables(Table({"bins": ROWS}), tmp_path / "a.db")
    compiled = on(
        phon.read_tables(tmp_path / "a.db"), field_transforms={"bins": [t.DropField("n")]}
    )
    phon.migrate(tmp_path / "a.db", tmp_path / "b.db", compiled)
    assert list(phon.read_tables(tmp_path / "b.db")["bins"]) == ["id", "kind"]


def found(violations):
    return [(each.code, each.path, each.record) for each in violations]


def test_validate_checks_the_keys_of_tables():
    table = Table(
        {"a": {"id": [1, 1, None]}, "b": {"ref": [1, 7, None]}},
        primary_keys={"a": "id"},
        foreign_keys=[ForeignKey("b", "ref", "a", "id")],
    )
    assert found(phon.validate(table)) == [
        ("null", "$.a.id", 2),
        ("unique", "$.a", 1),
        ("foreign-key", "$.b", 1),
    ]
    assert phon.validate(Table({"bins": ROWS})) == []


TYPED = SchemaGraph(
    ["$", "bins", Vertex("bins.n", "integer")],
    [Edge("$", "bins", "bins", required=True), Edge("bins", "bins.n", "n", required=True)],
)


def test_validate_checks_rows_against_a_graph_and_so_does_a_mapping():
    table = Table({"bins": {"n": [1, "x", None]}})
    assert found(phon.validate(table, TYPED)) == [
        ("type", "$.bins.n", 1),
        ("missing", "$.bins.n", 2),
    ]
    assert found(phon.validate(Table({}), TYPED)) == [("I5", "$", None)]
    with pytest.raises(phon.RestrictError, match=r"does not fit the target: .* \(in row 2\)"):
        table.restrict(phon.mapping(table.graph, TYPED))


def test_validate_checks_graphs_and_so_does_a_mapping():
    knows, owns = Edge("person", "person", "knows"), Edge("person", "car", "owns")
    loose = SchemaGraph(["person", "car"], [knows, owns])
    graph = Graph(
        loose,
        anchors=["person", "car", "person"],
        sources=[0, 0],
        targets=[1, 2],
        edges=[owns, knows],
    )
    strict = SchemaGraph(["person"], [Edge("person", "person", "knows", required=True)])
    assert phon.validate(graph) == []
    assert found(phon.validate(graph, strict)) == [
        ("I1", "node 1", None),
        ("I2", "edge 0", None),
        ("I5", "node 2", None),
    ]
    with pytest.raises(phon.RestrictError, match="node 2: the result does not fit"):
        graph.restrict(phon.mapping(loose, strict))
