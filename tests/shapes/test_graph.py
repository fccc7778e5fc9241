import json
import pickle

import networkx as nx
import numpy as np
import pytest
from hypothesis import given

import phon
from phon._native.graph.bindings import push_forward, restrict_graph
from phon.jobs.instances import migrate_instance, shape_of
from tests.reference import graphs as reference
from tests.strategies.shapes import graph_of, randoms, two_mappings_with_tree

M = phon.Migration
SOCIAL = (
    b'{"directed":true,"graph":{"made":1.50},"multigraph":true,"nodes":['
    b'{"name":"\\u0041da","id":"a","type":"person","score":1.10,"big":36893488147419103233},'
    b'{"id":[1,2],"type":"person","name":"Bo","score":3},{"type":"robot","id":7}],"links":['
    b'{"type":"knows","source":"a","target":[1,2],"key":0,"since":2e3},'
    b'{"source":"a","target":7,"type":"knows","key":0},{"source":7,"target":7}],"note":null}\n'
)


@given(randoms)
def test_restrict_and_extend_match_their_definitions(random):
    migration, _, _ = two_mappings_with_tree(random)
    graph = graph_of(random, migration.source_graph)
    before = reference.spelt(graph)
    assert reference.spelt(graph.restrict(migration)) == reference.restrict(migration, *before)
    assert reference.spelt(graph.extend(migration)) == reference.extend(migration, *before)


@given(randoms)
def test_restrict_along_a_composite_is_restricting_twice(random):
    first, second, tree = two_mappings_with_tree(random)
    both = first.then(second)
    graph = graph_of(random, first.source_graph)
    twice = graph.restrict(first).restrict(second)
    assert reference.spelt(graph.restrict(both)) == reference.spelt(twice)
    once, twice = tree.restrict(both), tree.restrict(first).restrict(second)
    assert (once.to_json(), once.ids.tolist()) == (twice.to_json(), twice.ids.tolist())


def test_every_shape_has_the_same_interface():
    tree = phon.Tree.from_python([{"a": [1]}])
    shapes = [tree, tree.to_tables(), tree.to_graph()]
    assert [(each.shape_name, each.element_count) for each in shapes] == [
        ("tree", 1),
        ("table", 2),
        ("graph", 1),
    ]
    for each in shapes:
        for method in (each.restrict, each.extend):
            assert method(M().compile()).element_count == each.element_count
            with pytest.raises(phon.UsageError, match="compiled"):
                method(M())


def test_arrays_that_are_no_graph_are_refused():
    schema = phon.SchemaGraph(["a", "b"], [phon.Edge("a", "b", "e")])
    with pytest.raises(phon.ValidationError) as caught:
        phon.Graph(schema, anchors=["a", "c"], sources=[0], targets=[2], edges=[0], ids=[1, 1])
    assert [v.code for v in caught.value.violations] == ["I1", "id", "I2"]
    with pytest.raises(phon.ValidationError, match="edge 0: it does not lead"):
        phon.Graph(schema, anchors=["a", "b"], sources=[1], targets=[0], edges=[0])


@pytest.mark.parametrize("bad", [-2, 2, 2**31 - 1, -(2**31)])
@pytest.mark.parametrize("place", range(4))
def test_the_door_checks_every_number(place, bad):
    columns = [np.array([bad if at == place else 0], np.int32) for at in range(4)]
    table = np.array([-1, 0], np.int32)
    with pytest.raises(phon.UsageError, match="does not exist"):
        restrict_graph((np.zeros(1, np.uint32), columns[0]), (None, *columns[1:]), table, table)
    with pytest.raises(phon.UsageError, match="does not exist"):
        push_forward(columns[place], table)


def test_node_link_text_comes_back_as_it_was():
    graph = phon.Graph.from_json(SOCIAL.replace(b",", b" ,\n "))
    assert pickle.loads(pickle.dumps(graph)).to_json() == SOCIAL


def test_steps_change_only_what_they_name():
    steps = M().rename("person", "human").rename("knows.since", "year").drop("robot")
    result = phon.Graph.from_json(SOCIAL).restrict(steps.compile())
    expected = (
        SOCIAL.replace(b"person", b"human")
        .replace(b"since", b"year")
        .replace(b',{"type":"robot","id":7}', b"")
        .replace(b',{"source":"a","target":7,"type":"knows","key":0},{"source":7,"target":7}', b"")
    )
    assert result.to_json() == expected
    assert (result.ids.tolist(), result.edge_ids.tolist()) == ([0, 1], [0])


def test_a_filtered_node_takes_its_links_and_keep_spares_identity():
    steps = M().filter("person", "score < 2").keep("person", ["name"]).rename("link", "loop")
    data = json.loads(phon.Graph.from_json(SOCIAL).restrict(steps.compile()).to_json())
    assert data["nodes"][0] == {"name": "Ada", "id": "a", "type": "person"}
    assert [(link["target"], link["type"]) for link in data["links"]] == [(7, "knows"), (7, "loop")]


def test_extend_removes_nothing():
    graph = phon.Graph.from_json(SOCIAL)
    assert graph.extend(M().drop("robot").drop("person.name").compile()).to_json() == SOCIAL
    target = phon.SchemaGraph(["$", "human"], [phon.Edge("$", "human", "human")])
    extended = graph.extend(phon.mapping(graph.graph, target, {"person": "human"}))
    assert extended.to_json() == SOCIAL.replace(b"person", b"human")


@pytest.mark.parametrize(
    ("steps", "words"),
    [
        (M().drop("person.id"), r"step 1 \(drop person.id\): the 'id' of a node"),
        (M().rename("knows.target", "to"), "the 'target' of a link"),
        (M().flatten("person"), "flatten cannot act on a whole"),
        (M().drop("persn"), "did you mean 'person'"),
        (M().filter("$", "True"), "must start with"),
        (M().move("person.name", "robot.name"), "only within"),
    ],
)
def test_a_step_that_makes_no_sense_is_refused(steps, words):
    with pytest.raises(phon.MigrationError, match=words):
        phon.Graph.from_json(SOCIAL).restrict(steps.compile())


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[]", "one JSON object"),
        ('{"nodes":[]}', "needs a list"),
        ('{"nodes":[],"links":[],"edges":[]}', "needs a list"),
        ('{"nodes":[1],"links":[]}', r"nodes\[0\]: expected an object"),
        ('{"nodes":[{}],"links":[]}', 'no "id"'),
        ('{"nodes":[{"id":1},{"id":1}],"links":[]}', "another node"),
        ('{"nodes":[{"id":1}],"links":[{"source":1,"target":"1"}]}', r"links\[0\].target"),
    ],
)
def test_a_broken_file_says_where(text, words):
    with pytest.raises(phon.DecodeError, match=words):
        phon.Graph.from_json(text)


def test_networkx_reads_what_it_wrote_after_a_migration(tmp_path):
    original = nx.karate_club_graph()
    source, target = tmp_path / "in.json", tmp_path / "out.json"
    source.write_text(json.dumps(nx.node_link_data(original), indent=1))
    steps = M().filter("node", "club == 'Officer'").rename("link.weight", "strength")
    report = migrate_instance(source, target, steps)
    read = nx.node_link_graph(json.loads(target.read_text()))
    expected = original.subgraph(n for n, club in original.nodes(data="club") if club == "Officer")
    assert list(read.edges(data="strength")) == list(expected.edges(data="weight"))
    assert read.graph == original.graph
    assert (report.read, report.written) == (34 + 78, len(expected) + expected.size())


def test_the_steps_tell_a_graph_from_a_record(tmp_path):
    path = tmp_path / "in.json"
    path.write_bytes(SOCIAL)
    assert shape_of(path, M().drop("person.name")) == "graph"
    assert shape_of(path, M().drop("nodes"), "graph") == "graph"
    for steps in (M().drop("nodes[].name"), M().add("version", 2), M().drop("note").drop("robot")):
        assert shape_of(path, steps) == "tree"


def test_a_tree_becomes_a_tree_for_networkx():
    schema = phon.SchemaGraph(
        ["post", "tags", "tag"],
        [phon.Edge("post", "tags", "tags"), phon.Edge("tags", "tag", None, "item")],
    )
    tree = phon.Tree.from_json('{"tags": ["a", 1.50], "more": [1, 2]}', schema)
    text = tree.to_graph().to_json()
    assert b'"value":1.50' in text
    read = nx.node_link_graph(json.loads(text))
    assert nx.is_arborescence(read)
    assert dict(read.nodes(data="value")) == {0: None, 1: None, 2: "a", 3: 1.5, 4: [1, 2]}
    assert read.edges[0, 4, 0] == {"name": "more"}


@pytest.mark.parametrize("threads", [2, 3, 7])
def test_threads_give_the_arrays_that_one_gives(threads):
    random = np.random.default_rng(threads)
    nodes = np.arange(50, dtype=np.uint32), random.integers(3, size=50, dtype=np.int32)
    ends = (random.integers(50, size=700, dtype=np.int32) for _ in range(2))
    arcs = None, *ends, random.integers(-1, 3, size=700, dtype=np.int32)
    images = np.array([-1, 0, -2, 1], np.int32)
    alone, together = (restrict_graph(nodes, arcs, images, images, n)[1] for n in (1, threads))
    assert 0 < len(alone[0]) < 700
    assert [column.tolist() for column in together] == [column.tolist() for column in alone]
