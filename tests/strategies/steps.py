"""Random records and steps. Keys are few, so that steps hit and collide."""

from hypothesis import strategies as st

from phon.errors import MigrationError
from phon.migration.paths import Each, Path
from phon.migration.retype import target_schema
from phon.migration.steps import Add, Drop, Flatten, Keep, Move, Nest, Rename
from phon.schema.graph import VALUE

KEYS = ("a", "b", "c", "pa", 'é"')
PREFIXES = ("", "", "p")
CONSTANTS = (None, True, 7, 1.5, "x", [], {}, [{"a": 1}, None], {"a": {"b": 2}, "c": []})
VERBS = ("rename", "drop", "keep", "flatten", "nest", "move", "add")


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


def _step(random, at, present, below):
    """A step on the object `at`. `present` are keys it may have, and `below(key)` their keys."""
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


def _free_step(random):
    segments = random.choices([*KEYS, *Each], k=random.choice([0, 0, 0, 1, 1, 1, 2]))
    return _step(random, Path(None, tuple(segments)), KEYS, lambda key: KEYS)


def step_lists(max_size=5):
    """Lists of steps for `records()`, without a schema."""
    return _randoms().map(lambda r: [_free_step(r) for _ in range(r.randint(1, max_size))])


def _edges(graph, vertices):
    anchors = [anchor for vertex in vertices for anchor in graph.anchors_of(vertex)]
    return [edge for anchor in anchors for edge in graph.edges_from(anchor)]


def _segment(edge):
    return edge.name if edge.is_field else Each.VALUE if edge.kind == VALUE else Each.ITEM


def _step_in(random, graph, type_names):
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
    return _step(random, path, keys(here), lambda key: keys(after(key)))


def steps_for(schema, max_size=4):
    """Lists of steps that compile against the schema. A list may be empty."""
    type_names = sorted({vertex.type_name for vertex in schema.graph.vertices} - {None})

    def build(random):
        steps, graph, wanted = [], schema.graph, random.randint(1, max_size)
        for _ in range(3 * wanted):
            longer = [*steps, _step_in(random, graph, type_names)]
            try:
                steps, graph = longer, target_schema(schema, longer).graph
            except MigrationError:
                continue
            if len(steps) == wanted:
                break
        return steps

    return _randoms().map(build)
