"""Every argument of the public API refuses a value of the wrong type, and the error names it."""

import inspect
import re
import warnings

import numpy as np
import pyarrow as pa
import pytest

import phon
from phon import (
    CompiledMigration,
    Edge,
    Migration,
    SchemaGraph,
    Tree,
    compose,
    polynomial,
    transforms,
    types,
    wire,
)

SCHEMA = phon.Schema.from_type(list[int])
U8 = types.Primitive("u8")
ROW = phon.Schema(types.Struct("Row", (types.Field("a", U8),)))
EDGE = Edge("row", "a", "a")
GRAPH = SchemaGraph(["row", "a"], [EDGE])
TREE = Tree.from_python([{"a": 1}], GRAPH)
TABLE = phon.Table({"t": {"a": [1]}})
NETWORK = phon.Graph(GRAPH, anchors=["row"])
STEPS = Migration().rename("a", to="b")
SAME = phon.mapping(GRAPH, GRAPH)
COMPLEMENT = SAME.restrict_with_complement(TREE)[1]
PLAN = phon.plan(SCHEMA)
MESSAGE = phon.encode([], SCHEMA)
MODEL = compose.Model("m", "k", [compose.Element("e", "k", "l")])
SOURCE = "node n -> x: T = 1;\nn"
PIPELINE = wire.parse(SOURCE)
FILES = {
    "in.jsonl": '{"a":1}\n',
    "steps.json": '{"steps":[]}',
    "schema.json": '{"root":"u8"}',
    "graph.json": '{"nodes":[],"edges":[]}',
    "a.wire": SOURCE,
    "a.jd": 'justification j { conclusion c is "c"\nstrategy s is "s"\nevidence e is "e" '
    "e supports s s supports c }",
}
READING = ("unknown", "layout", "records", "storage_options", "encoding", "format_options")


def then(cls, use):
    """A class of plain data, which is checked when something is made of it."""

    def make(**arguments):
        return use(cls(**arguments))

    make.__signature__, make.__qualname__ = inspect.signature(cls), cls.__qualname__
    return make


def in_schema(cls, wrap=lambda made: made):
    return then(cls, lambda made: phon.Schema(wrap(made), {"Row": ROW.root}))


def in_mapping(cls):
    return then(cls, lambda it: CompiledMigration(GRAPH, GRAPH, field_transforms={"row": [it]}))


def named(function, *names):
    """A compiled method, with the signature that the manual gives it."""

    def call(*arguments, **keywords):
        return function(*arguments, *keywords.values())

    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
    call.__signature__ = inspect.Signature([inspect.Parameter(name, kind) for name in names])
    call.__qualname__ = function.__name__
    return call


def register(name, entry):
    compose.operator_registry().register(name, entry)


class Keywords(dict):
    pass


# Each callable, with arguments that work.
CALLS = [
    (phon.migrate, "in.jsonl", "out.jsonl", STEPS),
    (phon.convert, "in.jsonl", "out.jsonl"),
    (phon.undo, "done.jsonl", "done.undo", "out.jsonl"),
    (phon.infer, "in.jsonl"),
    (phon.validate, "in.jsonl", ROW),
    (phon.read, "in.jsonl"),
    (phon.scan, "in.jsonl"),
    (phon.read_arrow, "in.jsonl"),
    (phon.write, TREE, "out.jsonl"),
    (phon.read_tables, "tables.sqlite"),
    (phon.write_tables, TABLE, "out.sqlite"),
    (phon.read_graph, "graph.json"),
    (phon.write_graph, NETWORK, "out.json"),
    (phon.merge, [ROW, ROW]),
    (phon.merge([ROW, ROW]).save, "merged"),
    (wire.check, PIPELINE),
    (wire.run, PIPELINE),
    (Migration,),
    (Migration.load, "steps.json"),
    (Migration.from_dict, {"steps": []}),
    (Migration.between, ROW, ROW),
    (STEPS.rename, "a", "b"),
    (STEPS.drop, "a"),
    (STEPS.keep, "a", ["b"]),
    (STEPS.flatten, "a"),
    (STEPS.nest, "a", ["b"], "c"),
    (STEPS.move, "a", "b.c"),
    (STEPS.add, "a", 1),
    (STEPS.compute, "a", "1"),
    (STEPS.cast, "a", "string"),
    (STEPS.remap, "a", {"b": "c"}),
    (STEPS.filter, "a[]", "b"),
    (STEPS.case, "a", [{"when": "b", "steps": STEPS}]),
    (STEPS.save, "out.json"),
    (STEPS.compile,),
    (STEPS.then, STEPS),
    (STEPS.inverse,),
    (STEPS.coercion,),
    (phon.CompiledMigration, GRAPH, GRAPH),
    (phon.mapping, GRAPH, GRAPH),
    (phon.trace, SAME, TREE),
    (SAME.restrict, TREE),
    (SAME.extend, TREE),
    (SAME.restrict_with_complement, TREE),
    (SAME.then, SAME),
    (COMPLEMENT.restore, TREE),
    (SAME.apply_json, '{"a":1}'),
    (SAME.apply_many, []),
    (STEPS.compile().apply_arrow, pa.table({"a": [1]})),
    (COMPLEMENT.put, TREE),
    (STEPS.explode, "c"),
    (in_mapping(transforms.RenameField), "a", "b"),
    (in_mapping(transforms.DropField), "a"),
    (in_mapping(transforms.AddField), "b", 1),
    (in_mapping(transforms.KeepFields), ["a"]),
    (in_mapping(transforms.ApplyExpr), "a", "1"),
    (in_mapping(transforms.ComputeField), "a", "1"),
    (in_mapping(transforms.MapReferences), "a", {"b": "c"}),
    (in_mapping(transforms.PathTransform), ["a"], transforms.DropField("b")),
    (in_mapping(transforms.CaseTransform), [("a", [transforms.DropField("a")])]),
    (phon.load_schema, "schema.json"),
    (phon.Schema, U8),
    (phon.Schema.from_dict, {"root": "u8"}),
    (phon.Schema.from_type, int),
    (ROW.resolve, U8),
    (phon.compatibility, ROW, ROW),
    (in_schema(types.Primitive), "u8"),
    (in_schema(types.Struct), "S", ()),
    (in_schema(types.Field, lambda it: types.Struct("S", (it,))), "a", U8),
    (in_schema(types.Enum), "E", (types.Variant("V", 0),)),
    (in_schema(types.Variant, lambda it: types.Enum("E", (it,))), "V", 0),
    (in_schema(types.Option), U8),
    (in_schema(types.List), U8),
    (in_schema(types.Set), U8),
    (in_schema(types.Map), U8, U8),
    (in_schema(types.Tuple), (U8,)),
    (in_schema(types.Array), U8, (2,)),
    (in_schema(types.Tensor), U8),
    (in_schema(types.Ref), "Row"),
    (in_schema(types.Channel), "tx", U8),
    (in_schema(types.External), "fd"),
    (SchemaGraph, ["row", "a"]),
    (then(phon.Vertex, lambda it: SchemaGraph([it])), "row"),
    (then(Edge, lambda it: SchemaGraph(["row", "a"], [it])), "row", "a", "a"),
    (
        then(phon.HyperEdge, lambda it: SchemaGraph(["row", "a"], (), [it])),
        "key",
        "row",
        {"first": "a"},
    ),
    (GRAPH.vertex, "a"),
    (GRAPH.edges_from, "a"),
    (GRAPH.edges_to, "a"),
    (GRAPH.edges_between, "row", "a"),
    (Tree.from_json, "{}"),
    (Tree.from_python, [{}]),
    (Tree.from_arrow, pa.table({"a": [1]})),
    (Tree.from_arrays, GRAPH, Keywords(anchors=["row"], parents=[-1])),
    (Tree.concat, [TREE]),
    (TREE.node, 0),
    (TREE.to_tables,),
    (TREE.restrict, SAME),
    (TREE.extend, SAME),
    (phon.Fan, "key", 0, {"first": 1}),
    (phon.Table, {"t": {"a": [1]}}),
    (phon.Table.from_arrow, {"t": pa.table({"a": [1]})}),
    (TABLE.__getitem__, "t"),
    (TABLE.pairs, phon.ForeignKey("t", "a", "t", "a")),
    (TABLE.restrict, phon.mapping(TABLE.graph, TABLE.graph)),
    (TABLE.extend, phon.mapping(TABLE.graph, TABLE.graph)),
    (phon.ForeignKey, "t", "a", "t", "a"),
    (phon.Graph, GRAPH, Keywords(anchors=["row"])),
    (phon.Graph.from_json, FILES["graph.json"]),
    (NETWORK.restrict, SAME),
    (NETWORK.extend, SAME),
    (phon.encode, [], SCHEMA),
    (phon.decode, MESSAGE, SCHEMA),
    (phon.plan, SCHEMA),
    (named(PLAN.decode, "data"), MESSAGE),
    (named(PLAN.transcode, "data"), MESSAGE),
    (PLAN.decode_from, MESSAGE),
    (PLAN.decode_tree, MESSAGE),
    (phon.encode_schema, SCHEMA),
    (phon.encode_members, SCHEMA),
    (phon.decode_schema, phon.encode_schema(SCHEMA), SCHEMA.id),
    (polynomial.fiber, SAME, TREE, "a"),
    (polynomial.fibers, SAME, TREE),
    (polynomial.fiber_at_node, COMPLEMENT, 0),
    (polynomial.group_by, SAME, TREE),
    (polynomial.join, TREE, SAME, TREE, SAME),
    (polynomial.section, SAME, TREE, {}),
    (polynomial.hom, GRAPH, GRAPH),
    (polynomial.curry, SAME),
    (polynomial.evaluate, polynomial.curry(SAME), TREE, GRAPH),
    (compose.load_jpipe, "a.jd"),
    (compose.export, MODEL),
    (compose.apply, compose.Operator(), "n", [MODEL]),
    (compose.Model, "m", "k", []),
    (MODEL.resolve, "e"),
    (compose.Equivalence, Keywords(key=id)),
    (register, "mine", compose.Operator()),
    (compose.operator_registry().__getitem__, "refine"),
    (wire.load, "a.wire"),
    (wire.parse, SOURCE),
    (wire.node, "n", Keywords(executor="f")),
    (wire.make, "f", 2, PIPELINE),
    (wire.Contract, "T"),
    (named(PIPELINE.overlay, "others"), wire.Graph()),
    (named(PIPELINE.connect, "others"), wire.Graph()),
]
# These take any value as data.
DATA = {"value", "default", "annotation"}
INTERNAL = {"classes", "origin", "constraints", "alternatives", "when_untagged", "when_unknown"}


class Stranger:
    pass


ODD_VALUES = [None, 1, 7.5, "text", b"\0", [7.5], [[]], {"a": 7.5}, {7: "a"}, np.ones(2), TREE]


def cases():
    for function, *given in CALLS:
        signature = inspect.signature(function)
        keywords = given.pop() if given and isinstance(given[-1], Keywords) else {}
        good = signature.bind(*given, **keywords).arguments
        for name, parameter in signature.parameters.items():
            is_reading = parameter.kind is parameter.VAR_KEYWORD
            for each in READING[function is phon.infer :] if is_reading else [name]:
                if each not in DATA | INTERNAL and not isinstance(parameter.default, bool):
                    yield pytest.param(function, good, each, id=f"{function.__qualname__}-{each}")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("arguments")
    for name, text in FILES.items():
        (folder / name).write_text(text)
    phon.write_tables(TABLE, folder / "tables.sqlite")
    phon.migrate(folder / "in.jsonl", folder / "done.jsonl", STEPS, undo=folder / "done.undo")
    return folder


def error_of(function, arguments):
    try:
        with warnings.catch_warnings(action="ignore"):
            result = function(**arguments)
            if function is phon.scan:
                list(result)
    except phon.PhonError as error:
        return error
    return None


@pytest.mark.parametrize(("function", "good", "name"), list(cases()))
def test_a_wrong_argument_is_named(function, good, name, folder, monkeypatch):
    monkeypatch.chdir(folder)
    assert error_of(function, good) is None
    error = error_of(function, {**good, name: Stranger()})
    assert error is not None and error.exit_status == 2
    # A step's path has the step's name, as in a file, and a fault in a document has its place.
    if name != "document":
        spelt = function.__name__ if isinstance(error, phon.StepError) and name == "path" else name
        assert re.search(rf"\b{spelt}\b", str(error))
    for value in ODD_VALUES:
        if not (name == "client" and isinstance(value, str)):  # That would be a host to reach.
            error_of(function, {**good, name: value})
