"""A composed migration gives what its parts give in turn."""

import pickle

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import phon
from phon import CompiledMigration, Edge, Migration, SchemaGraph, Tree
from tests.migration.test_against_reference import line_of
from tests.schema.building import holding, schema_of, struct
from tests.strategies.mappings import _mapping, mapping_with_tree
from tests.strategies.schemas import schemas_with_values
from tests.strategies.steps import records, step_lists, steps_for

pytestmark = pytest.mark.filterwarnings("ignore::phon.PhonWarning")


def in_turn(stages, tree):
    try:
        for stage in stages:
            tree = stage.restrict(tree)
    except phon.RestrictError:
        return None
    return tree


def check_file(folder, stages, composed, lines, source):
    results = [in_turn(stages, Tree.from_json(line, source)) for line in lines]
    (folder / "in.jsonl").write_bytes(b"".join(lines))
    rejects = folder / "rejects.jsonl"
    report = phon.migrate(
        folder / "in.jsonl", folder / "out.jsonl", composed, None, 1, rejects, layout="lines"
    )
    expected = b"".join(tree.to_json() for tree in results if tree is not None)
    assert (folder / "out.jsonl").read_bytes() == expected
    assert report.rejected == results.count(None)


@settings(max_examples=300)
@given(st.randoms(use_true_random=True))
def test_two_mappings(random):
    first, tree = mapping_with_tree(random)
    try:
        second = _mapping(random, first.target)
    except phon.PhonError:
        return
    expected = in_turn([first, second], tree)
    if expected is None:
        return
    composed = first.then(second)
    result = composed.restrict(tree)
    assert result.to_json() == expected.to_json()
    assert composed.restrictor().run(tree.batch).batch.to_python() == expected.to_python()
    for column in ("ids", "anchors", "edges"):
        assert getattr(result, column).tolist() == getattr(expected, column).tolist()
    assert result.fans == expected.fans


def test_mappings_become_one_mapping():
    x, y, z = Edge("a", "b", "x"), Edge("A", "b", "y"), Edge("A", "B", "z")
    old = SchemaGraph(["a", "b", "c"], [x, Edge("a", "c", "gone")])
    middle, new = SchemaGraph(["A", "b"], [y]), SchemaGraph(["A", "B"], [z])
    first = CompiledMigration(
        old, middle, surviving_verts="ab", vertex_remap={"a": "A"}, edge_remap={x: y}
    )
    composed = first.then(
        CompiledMigration(middle, new, vertex_remap={"b": "B"}, edge_remap={y: z})
    )
    assert composed.is_mapping
    assert composed.surviving_verts == {"a", "b"}
    assert composed.vertex_remap == {"a": "A", "b": "B"}
    assert composed.edge_remap == {x: z}
    with pytest.raises(phon.MigrationError, match="does not start from the target"):
        first.then(first)


@given(step_lists(3), step_lists(3), st.lists(records(), min_size=4, max_size=4))
def test_steps_without_a_schema(tmp_path_factory, some, more, batch):
    stages = [Migration(steps).compile() for steps in (some, more)]
    composed = stages[0].then(stages[1])
    assert len(composed.stages) == 1
    check_file(tmp_path_factory.getbasetemp(), stages, composed, [*map(line_of, batch)], None)


@given(schemas_with_values(struct_root=True, max_values=4, unknown_keys=False), st.data())
def test_steps_with_a_schema(tmp_path_factory, pair, data):
    schema, batch = pair
    first = Migration(data.draw(steps_for(schema, 2))).compile(schema)
    second = Migration(data.draw(steps_for(first.target, 2))).compile(first.target)
    composed = pickle.loads(pickle.dumps(first.then(second)))
    lines = [*map(line_of, batch)]
    check_file(tmp_path_factory.getbasetemp(), [first, second], composed, lines, schema)


def test_a_later_stage_finds_a_type_that_an_earlier_one_made(tmp_path):
    fields = {"lat": "i32", "lon": "i32", "tags": holding("list", "string")}
    first = (
        Migration()
        .rename("tags", to="labels")
        .nest("$", ["lat", "lon"], into="pos")
        .compile(schema_of(struct("T", fields)))
    )
    composed = first.then(Migration().rename("@Pos.lat", to="y").compile(first.target))
    good, early, late = '"lat":1,"lon":2', '"lat":1,"lon":2,"labels":0', '"lat":3,"lon":4'
    (tmp_path / "in.jsonl").write_text("".join(f'{{{x},"tags":[]}}\n' for x in (early, good, late)))
    files = tmp_path / "in.jsonl", tmp_path / "out.jsonl"
    report = phon.migrate(*files, composed, rejects=tmp_path / "bad.jsonl")
    assert (report.written, report.rejected) == (2, 1)
    assert phon.read(files[1]).to_python()[1] == {"pos": {"y": 3, "lon": 4}, "labels": []}
