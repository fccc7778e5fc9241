import datetime
import pickle
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import phon
from phon import Edge, Fan, HyperEdge, SchemaGraph, Tree, Vertex, _core
from phon.instance.validation import validate_tree
from phon.schema import types as t
from tests.strategies.schemas import ANY_JSON

POST = SchemaGraph(
    ["post", Vertex("text", "string"), "tags", Vertex("tag", "string")],
    [
        Edge("post", "text", "text", required=True),
        Edge("post", "tags", "tags"),
        Edge("tags", "tag", None, "item"),
    ],
    [HyperEdge("about", "post", {"what": "text"})],
)
RECORDS = [{"$type": "note", "text": "hi", "tags": ["a", "b"], "x": {"y": 1}}, {"text": "yo"}]
CHAIN = phon.Schema(t.Ref("L"), {"L": t.Struct("L", (t.Field("next", t.Option(t.Ref("L"))),))})


def test_the_arrays_describe_the_records():
    tree = Tree.from_python(RECORDS, POST)
    assert (len(tree), tree.node_count, tree.to_python()) == (2, 9, RECORDS)
    assert tree.ids.tolist() == list(range(9))
    assert tree.anchors.tolist() == [0, -1, 1, 2, 3, 3, -1, 0, 1]
    assert tree.edges.tolist() == [-1, -1, 0, 1, 2, 2, -1, -1, 0]
    assert tree.parents.tolist() == [-1, 0, 0, 0, 3, 3, 0, -1, 7]
    assert tree.child_offsets.tolist() == [0, 4, 4, 4, 6, 6, 6, 6, 7, 7]
    assert tree.children.tolist() == [1, 2, 3, 6, 4, 5, 8]
    assert repr(tree).startswith("<Tree: 2 records, 9 nodes: {'$type': 'note'")


def test_a_node_shows_its_discriminator_and_unknown_fields():
    root = Tree.from_python(RECORDS, POST).node(0)
    assert (root.anchor, root.discriminator) == ("post", "note")
    assert root.unknown_fields == {"$type": "note", "x": {"y": 1}}


def test_the_arrays_are_read_only_views_that_outlive_the_tree():
    tree = Tree.from_python(RECORDS, POST)
    ids = tree.ids
    assert np.shares_memory(ids, tree.ids)
    for array in (ids, tree.anchors, tree.parents, tree.children, tree.child_offsets):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 5
    with pytest.raises(ValueError, match="WRITEABLE"):
        tree.nodes.flags.writeable = True
    del tree
    assert ids.tolist() == list(range(9))


@given(st.lists(ANY_JSON))
def test_python_values_survive_pickling_and_joining(records):
    tree = pickle.loads(pickle.dumps(Tree.from_python(records)))
    assert tree.to_python() == records
    assert Tree.concat([tree, tree]).to_python() == records * 2


def test_joining_moves_ids_and_fans_together():
    tree = Tree.from_arrays(
        POST, anchors=["post", "text"], parents=[-1, 0], fans=[Fan("about", 0, {"what": 1})]
    )
    joined = Tree.concat([tree, tree])
    assert joined.ids.tolist() == [0, 1, 2, 3]
    assert joined.fans[1] == Fan("about", 2, {"what": 3})


def test_other_python_classes_take_their_json_form():
    record = {1: (b"\xfe", Decimal("1.50"), 2**70), "on": datetime.date(2024, 1, 2), "n": np.eye(1)}
    expected = b'{"1":["/g==",1.50,1180591620717411303424],"on":"2024-01-02","n":[[1.0]]}\n'
    assert Tree.from_python([record]).to_json() == expected


def looped():
    value = []
    value.append(value)
    return value


@pytest.mark.parametrize("value", [float("nan"), object(), {1: 0, "1": 0}, {None: 0}, looped()])
def test_what_json_cannot_hold_is_refused_with_its_path(value):
    with pytest.raises(phon.EncodeError, match=r"\$\.a\[1\]"):
        Tree.from_python([{"a": [0, value]}])


def test_arrays_may_come_in_any_order():
    tree = Tree.from_arrays(
        POST,
        anchors=["tag", "post", "tags", "text", "tag", -1],
        child_offsets=[0, 0, 3, 5, 5, 5, 5],
        children=[3, 2, 5, 4, 0],
        ids=[10, 11, 12, 13, 14, 15],
        values={0: "b", 3: "hi", 4: "a", 5: {"y": 1}},
        keys={5: "x"},
    )
    assert tree.to_python() == [{"text": "hi", "tags": ["a", "b"], "x": {"y": 1}}]
    assert tree.ids.tolist() == [11, 13, 12, 14, 10, 15]
    assert validate_tree(tree) == []


@pytest.mark.parametrize(
    ("arrays", "codes"),
    [
        ({"anchors": ["post", "nope", 9], "parents": [-1, 0, 0]}, ["I1", "I1"]),
        ({"anchors": ["post", "tag"], "parents": [-1, 0]}, ["I2"]),
        ({"anchors": ["post", "text"], "parents": [1, 0]}, ["I3", "I4", "I4"]),
        ({"anchors": ["post", "text"], "parents": [-1, 7], "ids": [1, 1]}, ["id", "I6", "I4"]),
        (
            {"anchors": [0, 1], "parents": [-1, -1], "child_offsets": [0, 1, 1], "children": [1]},
            ["I6"],
        ),
        ({"anchors": ["post", "text", "text"], "parents": [-1, 0, 0]}, ["key"]),
        ({"anchors": ["post", "text"], "parents": [-1, 0], "values": [3, "x"]}, ["value"]),
    ],
)
def test_arrays_that_are_no_tree_give_every_violation(arrays, codes):
    with pytest.raises(phon.ValidationError) as caught:
        Tree.from_arrays(POST, **arrays)
    assert [found.code for found in caught.value.violations if found.code in codes] == codes


def test_validation_reports_every_violation():
    tree = Tree.from_arrays(
        POST,
        anchors=["post", "tags", "tag", "text", "tags"],
        parents=[-1, 0, 1, 1, -1],
        edges=[None, None, None, POST.edges[2], None],
        values={2: 5, 3: "x"},
        fans=[Fan("about", 0, {"what": 99}), Fan("nope", 0, {})],
    )
    assert [(found.code, found.path, found.record) for found in validate_tree(tree)] == [
        ("I2", "$.tags[1]", 0),
        ("I5", "$", 0),
        ("I7", "fan 0", None),
        ("I7", "fan 1", None),
        ("type", "$.tags[0]", 0),
        ("I3", "$", 1),
        ("type", "$", 1),
    ]


def test_validation_against_another_graph_goes_by_name():
    smaller = SchemaGraph(POST.vertices[:2], POST.edges[:1])
    found = validate_tree(Tree.from_python([{"text": "a", "tags": []}], POST), smaller)
    assert [(each.code, each.path) for each in found] == [("I1", "$.tags"), ("I2", "$.tags")]


def test_damaged_nodes_are_refused_or_harmless():
    _, (nodes, source, pool) = Tree.from_python(RECORDS, POST).batch.__reduce__()
    refused = 0
    for at in range(len(nodes)):
        for flip in (1, 8, 128):
            damaged = nodes[:at] + bytes([nodes[at] ^ flip]) + nodes[at + 1 :]
            try:
                tree = Tree(_core.batch_from_parts(damaged, source, pool), POST)
            except phon.DecodeError:
                refused += 1
            else:
                assert len(Tree.from_json(tree.to_json())) == len(tree)
    assert refused > 200


def test_a_chain_of_a_million_nodes():
    depth = 1_000_000
    tree = Tree.from_json(b'{"next":' * depth + b"null" + b"}" * depth, CHAIN)
    assert (tree.node_count, tree.parents[-1]) == (depth + 1, depth - 1)
    renamed = phon.Migration().rename("@L.next", "n").compile(CHAIN).restrict(tree)
    assert renamed.to_json() == b'{"n":' * depth + b"null" + b"}" * depth + b"\n"
    assert Tree.from_python(renamed.to_python()).to_json() == renamed.to_json()
    assert phon.CompiledMigration(CHAIN, CHAIN).restrict(tree).node_count == depth + 1
