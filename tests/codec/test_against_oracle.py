"""Random schema pairs and damaged bytes, through the three targets and both encoders."""

import json
import random
from dataclasses import replace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import phon
from phon.codec.batches import BatchEncoder
from phon.codec.plans import Plan
from phon.schema import types as t
from phon.schema.walk import map_children
from tests.reference import codec as oracle
from tests.strategies.schemas import schemas_with_values


def evolved(schema, rng):
    """A reader with fields dropped, added, renamed and shuffled, and variants lost and moved."""

    def fields(old):
        new = [replace(f, default=t.MISSING) for f in old if rng.random() < 0.8]
        new = [
            replace(f, name=f"{f.name}2", aliases=(f.name,)) if rng.random() < 0.1 else f
            for f in new
        ]
        if rng.random() < 0.4:
            rng.shuffle(new)
        added = [
            t.Field("new", t.Option(t.Primitive("u64"), absent=rng.random() < 0.5), False),
            t.Field("filled", t.Primitive("string"), False, default="é" * rng.randrange(3)),
        ]
        for field in rng.sample(added, rng.randrange(3)):
            new.insert(rng.randint(0, len(new)), field)
        return tuple(new)

    def change(type):
        type = map_children(type, change)
        if isinstance(type, t.Struct):
            return replace(type, fields=fields(type.fields))
        if not isinstance(type, t.Enum):
            return type
        kept = [v for v in type.variants if v.name == type.default_variant or rng.random() < 0.9]
        variants = (
            replace(v, index=index, fields=fields(v.fields) if v.shape == "struct" else ())
            for v, index in zip(kept, rng.sample(range(9), len(kept)), strict=True)
        )
        return replace(type, variants=tuple(variants))

    try:
        return phon.Schema(change(schema.root), {k: change(v) for k, v in schema.types.items()})
    except phon.SchemaError:
        return schema


def encoded(schema, value):
    """None for a value that the binary form would change."""
    block, refused = BatchEncoder(schema).encode(phon.Tree.from_python([value]).batch)
    for _, error in refused:
        allowed = ("missing", "not-canonical", "discriminator", "range", "union", "count")
        assert error.code in (*allowed, "unknown-field", "dimensions", "inexact"), error
    return None if refused else bytes(block)


def assert_same(found, wanted):
    if isinstance(found, np.ndarray):
        if isinstance(wanted, dict):
            assert list(found.shape) == wanted["shape"]
            assert_same(found.ravel().tolist(), wanted["data"])
        else:
            assert_same(found.tolist(), wanted)
        return
    assert type(found) is type(wanted)
    if isinstance(found, dict):
        assert_same(list(found.items()), list(wanted.items()))
    elif isinstance(found, list | tuple):
        for pair in zip(found, wanted, strict=True):
            assert_same(*pair)
    elif isinstance(found, phon.Some):
        assert_same(found.value, wanted.value)
    else:
        assert repr(found) == repr(wanted)


def outcome(route, data):
    try:
        return route(data)
    except phon.DecodeError as error:
        return error


def compare(plan, data):
    """Returns the oracle's value, if there is one."""
    routes = plan.transcode, plan.decode, plan.decode_tree
    try:
        value = oracle.read(data, plan.writer, plan.reader)
    except oracle.RefusedError as refused:
        errors = [outcome(route, data) for route in routes]
        errors = [error for error in errors if getattr(error, "code", None) != "payload"]
        assert {(error.code, error.offset) for error in errors} == {refused.args}
        assert len({error.path for error in errors}) == 1
        return None
    reader = plan.reader
    transcoded, decoded, tree = (outcome(route, data) for route in routes)
    assert transcoded == oracle.write(reader, reader.root, value, bytearray())
    try:
        wanted = oracle.JsonForm(reader).of(reader.root, value)
    except oracle.NoFormError:
        assert tree.code == "payload"
        return None
    assert_same(tree.to_python()[0], wanted)
    if getattr(decoded, "code", None) != "dimensions":  # numpy has limits of its own.
        assert_same(decoded, oracle.PythonForm(reader).of(reader.root, value))
    return value


@settings(max_examples=120)
@given(schemas_with_values(unknown_keys=False, max_values=2), st.integers(0, 2**32))
def test_the_targets_agree_with_the_oracle_on_values_and_errors(case, seed):
    writer, values = case
    rng = random.Random(seed)
    plan = Plan(writer, evolved(writer, rng))
    for data in filter(None, (encoded(writer, value) for value in values)):
        compare(plan, data)
        for size in range(min(len(data), 200)):
            assert compare(plan, data[:size]) is None
        for at in range(min(len(data), 200)):
            flipped = data[:at] + bytes([data[at] ^ 1 << rng.randrange(8)]) + data[at + 1 :]
            if not has_zero_sized_run(flipped, writer):
                compare(plan, flipped)


def has_zero_sized_run(data, writer):
    """Whether a flipped count asks for more empty values than the oracle can walk quickly."""
    executor = oracle.Executor(data)
    executor.budget = 500
    try:
        executor.value(writer, writer.root, writer, writer.root)
    except oracle.RefusedError as refused:
        return refused.args[0] == "zero-sized"
    return False


@settings(max_examples=120)
@given(schemas_with_values(max_values=2))
def test_what_the_encoders_take_reads_back_unchanged(case):
    schema, values = case
    for value in values:
        if (data := encoded(schema, value)) is None:
            continue
        tree = phon.plan(schema).decode_tree(data)
        assert_equal_json(json.loads(tree.to_json()), value)
        decoded = phon.decode(data, schema)
        assert repr(phon.decode(phon.encode(decoded, schema), schema)) == repr(decoded)
        read = phon.Tree.from_json(tree.to_json(), schema)
        assert bytes(BatchEncoder(schema).encode(read.batch)[0]) == data
        described = tree.edges[1:] >= 0
        assert tree.anchors[0] == read.anchors[0]
        for column in ("anchors", "edges"):
            ours, theirs = getattr(tree, column)[1:], getattr(read, column)[1:]
            assert ours[described].tolist() == theirs[read.edges[1:] >= 0].tolist()


def assert_equal_json(found, wanted):
    if isinstance(wanted, dict):
        assert found.keys() == wanted.keys()
        for key, member in wanted.items():
            assert_equal_json(found[key], member)
    elif isinstance(wanted, list):
        for pair in zip(found, wanted, strict=True):
            assert_equal_json(*pair)
    elif found != wanted:
        assert np.float32(found) == wanted  # An f32 is spelt with the digits that it needs.
    else:
        assert isinstance(found, bool) == isinstance(wanted, bool)
