"""Random records and steps. Keys are few, so that steps hit and collide."""

import json
from contextlib import suppress

from hypothesis import strategies as st

from phon.errors import MigrationError
from phon.migration.model.retype import target_schema
from phon.migration.steps import (
    CAST_TYPES,
    Add,
    Branch,
    Case,
    Cast,
    Compute,
    DeepFlatten,
    Drop,
    DropAll,
    Explode,
    Filter,
    Flatten,
    Keep,
    Move,
    Nest,
    Remap,
    Rename,
    RenameBy,
)
from phon.schema.graph import VALUE
from phon.schema.paths import Each, Path
from tests.strategies.expressions import expression

KEYS = ("a", "b", "c", "pa", 'é"')
TEXTS = ("", "s\n€")
PREFIXES = ("", "", "p")
CONSTANTS = (None, True, 7, 1.5, "x", [], {}, [{"a": 1}, None], {"a": {"b": 2}, "c": []})
VERBS = ("rename", "drop", "keep", "flatten", "nest", "move", "add")
VALUE_VERBS = ("compute", "compute", "compute", "cast", "remap", "filter", "case")
WIDE_KINDS = ("drop all", "rename by", "flatten", "record", "explode", "explode", "values", "deep")
NEW_KEYS = ("'p' + key()", "key()[-1:]", "upper(key())", "len(key())", "it or key()", "key()[1]")


def _value(random, depth):
    kind = random.random() if depth else 1
    if kind < 0.45:
        return _object(random, depth - 1)
    if kind < 0.65:
        return [_value(random, depth - 1) for _ in range(random.randrange(4))]
    return random.choice([None, False, random.randrange(100), -2.5, "", "s\n€"])


def _object(random, depth):
    return {key: _value(random, depth) for key in random.sample(KEYS, random.randrange(5))}


def _randoms():
    # One seed an example is many times quicker than a draw for every choice.
    return st.randoms(use_true_random=True)


def records():
    """JSON values, nearly all of them objects."""
    return _randoms().map(lambda r: _object(r, 3) if r.random() < 0.9 else _value(r, 3))


def _expression(random, keys, below=lambda key: ()):
    ways = [f"it[{key!r}]" for key in keys]
    ways += [f"it[{key!r}][{inner!r}]" for key in keys for inner in below(key)[:2]]
    one, other = (random.choice([*ways, *ways, "it"]) for _ in range(2))
    # These seldom fail, whatever the fields hold.
    safe = [one, one, f"[{one}, 1]", f"{one} == {other}", f"{one} or {other}", f"{one} is None"]
    safe += [f"coalesce({one}, 0)", f"{one} if {one} is not None else {other}", "len(it)"]
    if random.random() < 0.6:
        return random.choice(safe)
    return expression(random, lambda kind: ways or ["it"], 1)


def _value_step(random, at, present, below, texts):
    key = random.choice(present or KEYS)
    inside = random.choice([at / key] * 4 + [at / key / Each.ITEM, at / Each.VALUE])
    match random.choice(VALUE_VERBS):
        case "compute" if random.random() < 0.8:
            text = _expression(random, present, below)
            inverse = _expression(random, present) if random.random() < 0.1 else None
            return Compute(at / random.choice([*KEYS, *present]), text, inverse)
        case "compute":
            each = random.choice([at / key / Each.ITEM, at / Each.VALUE])
            return Compute(each, _expression(random, ()))
        case "cast":
            return Cast(inside, random.choice([*CAST_TYPES, *["string", "f64"] * 5]))
        case "remap":
            old, gone = random.sample(texts, 2)
            return Remap(
                inside, {old: random.choice([*texts, "new"])}, [gone][: random.randrange(2)]
            )
        case "filter" if random.random() < 0.4:
            return Filter(at, _expression(random, present, below))
        case "filter":
            return Filter(inside, _expression(random, below(key) if inside == at / key else ()))
    conditions = [_expression(random, present, below), random.choice([None, "it"])]
    branches = [
        Branch(
            when, [_step(random, Path(), present, below, texts) for _ in range(random.randrange(3))]
        )
        for when in conditions[: random.randint(1, 2)]
    ]
    return Case(at, branches)


def _wide_step(random, at, present, below, texts):
    """One of the steps that take several paths, many keys, any depth or the whole record."""
    key, other = random.choice(present or KEYS), random.choice(present or KEYS)
    anywhere = at / Each.DEEP
    match random.choice(WIDE_KINDS):
        case "drop all":
            return DropAll([*{at / key: 0, random.choice([at, anywhere]) / other: 0}])
        case "rename by":
            path = random.choice([at, anywhere]) / random.choice([key, Each.VALUE, Each.VALUE])
            return RenameBy(path, random.choice(NEW_KEYS))
        case "flatten":
            path = random.choice([at, at, at / key, at / key / Each.ITEM, anywhere / key])
            return DeepFlatten(path, True, random.choice(PREFIXES), random.choice([".", ""]))
        case "record":
            text = random.choice(["{'a': it, 'c': [it]}", _expression(random, present, below)])
            return Compute(random.choice([at, at, anywhere, at / key / Each.DEEP]), text)
        case "explode":
            return Explode(random.choice([at, *[at / key] * 4, at / key / other]))
        case "values":
            path = random.choice([anywhere, anywhere / Each.ITEM, anywhere / key / Each.DEEP])
            condition = random.choice(["it is not None", "it", "it != [[]]"])
            steps = [Cast(path, "string"), Filter(path, condition), Compute(path, "[it]")]
            return random.choice(
                [*steps, Remap(path, dict(zip(texts[:2], texts[1::-1], strict=True)))]
            )
    return _narrow_step(random, anywhere, present, below, texts)


def _step(random, at, present, below, texts):
    while True:
        # Not every step can have every path: explode has no `*`, for one.
        with suppress(MigrationError):
            draw = _wide_step if texts and random.random() < 0.3 else _narrow_step
            return draw(random, at, present, below, texts)


def _narrow_step(random, at, present, below, texts):
    """A step on the object `at`. `present` are keys it may have, and `below(key)` their keys.

    `texts` are strings that the data may hold. Without them, the step changes no values.
    """
    if texts and random.random() < 0.55:
        return _value_step(random, at, present, below, texts)
    key = random.choice(present or KEYS)
    some = random.sample(present or KEYS, random.randint(1, min(3, len(present or KEYS))))
    name = random.choice([*KEYS, *present])
    match random.choice(VERBS):
        case "rename":
            return Rename(at / key, name)
        case "drop":
            return Drop(random.choice([at / key] * 4 + [at / key / Each.ITEM, at / Each.VALUE]))
        case "keep":
            return Keep(at, some)
        case "flatten":
            return Flatten(at / key, random.choice(PREFIXES))
        case "nest":
            return Nest(at, some, name)
        case "add":
            return Add(at / name, random.choice(CONSTANTS))
    source, destination = at / key, at / name
    if below(key) and random.random() < 0.5:
        source /= random.choice(below(key))
    for _ in range(random.randrange(3)):
        destination /= random.choice(KEYS)
    if destination.segments[: len(source.segments)] == source.segments:
        destination = at / "moved"
    return Move(source, destination) if source != at / "moved" else Drop(source)


def _free_step(random, values):
    segments = random.choices(
        [*KEYS, Each.ITEM, Each.VALUE], k=random.choice([0, 0, 0, 1, 1, 1, 2])
    )
    return _step(random, Path(None, tuple(segments)), KEYS, lambda key: KEYS, TEXTS * values)


def step_lists(max_size=5, *, values=False):
    """Lists of steps for `records()`, without a schema. `values` lets in the value steps."""
    return _randoms().map(lambda r: [_free_step(r, values) for _ in range(r.randint(1, max_size))])


def _edges(graph, vertices):
    anchors = [anchor for vertex in vertices for anchor in graph.anchors_of(vertex)]
    return [edge for anchor in anchors for edge in graph.edges_from(anchor)]


def _segment(edge):
    return edge.name if edge.is_field else Each.VALUE if edge.kind == VALUE else Each.ITEM


def _step_in(random, graph, type_names, values):
    """A step whose path follows the graph."""
    path, here = Path(), [graph.root]
    if type_names and random.random() < 0.3:
        path = Path(random.choice(type_names))
        here = [vertex.name for vertex in graph.vertices if vertex.type_name == path.type_name]

    def after(segment):
        return [edge.target for edge in _edges(graph, here) if _segment(edge) == segment]

    def keys(vertices):
        return list(dict.fromkeys(edge.name for edge in _edges(graph, vertices) if edge.is_field))

    for _ in range(4):
        deeper = [e for e in _edges(graph, here) if _edges(graph, [e.target])]
        if not deeper or (keys(here) and random.random() < 0.5):
            break
        segment = _segment(random.choice(deeper))
        path, here = path / segment, after(segment)
    literals = (json.loads(text) for vertex in graph.vertices for text in vertex.literals)
    texts = list(dict.fromkeys([*TEXTS, *(each for each in literals if isinstance(each, str))]))
    return _step(random, path, keys(here), lambda key: keys(after(key)), texts * values)


def steps_for(schema, max_size=4, *, values=False):
    """Lists of steps that compile against the schema. A list may be empty."""
    type_names = sorted({vertex.type_name for vertex in schema.graph.vertices} - {None})

    def build(random):
        steps, graph, wanted = [], schema.graph, random.randint(1, max_size)
        for _ in range(3 * wanted):
            longer = [*steps, _step_in(random, graph, type_names, values)]
            try:
                steps, graph = longer, target_schema(schema, longer).graph
            except MigrationError:
                continue
            if len(steps) == wanted:
                break
        return steps

    return _randoms().map(build)
