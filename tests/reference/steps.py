"""Steps applied one after another to parsed JSON: what the compiled pass must agree with."""

import copy
import json
import math
import re

from phon.errors import RestrictError
from phon.migration.steps import (
    Add,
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
from phon.schema.graph import SLOT, VALUE, SchemaGraph
from phon.schema.paths import Each, Path
from phon.schema.values import check_value
from phon.text.jsonvalue import equality_key
from tests.reference.expressions import cast, evaluate

FILTERED = object()
"""Stands for a value, or a record, that a step has removed."""
_NO_RECORD = object()


def apply_steps(steps, record, schema=None):
    """The migrated copy of a record, or FILTERED. Raises RestrictError if it fails."""
    (result,) = results_of(steps, record, schema)
    return result


def results_of(steps, record, schema=None):
    """The same for steps that may explode: a list, with FILTERED for each that is."""
    record = _unshared(record)
    typed = []
    if any(step.path.type_name for step in steps):
        _find_named(schema.graph, schema.graph.root, record, typed)
    results = [record]
    for step in steps:
        results = [new for old in results for new in _results(step, old, typed)]
    return results


def _results(step, record, typed):
    if record is FILTERED:
        return [record]
    if step.multiplies:
        return _exploded(step, record, typed)
    if step.path.type_name is None:
        return [_apply(step, record, typed)]
    wanted = {id(value) for name, value in typed if name == step.path.type_name}
    for start in [value for value in _inner_first(record) if id(value) in wanted]:
        if _apply(step, start, typed) is FILTERED:
            return [FILTERED]
    return [record]


def _exploded(step, record, typed):
    """Of an explode, or a case that holds one."""
    found = _values_at(record, step.path.segments)
    if not found:
        return [record]
    if isinstance(step, Explode):
        values = (found[0] or [_NO_RECORD]) if isinstance(found[0], list) else found
    else:
        values = found
        for inner in _steps_taken(step, found[0]):
            values = [
                new
                for old in values
                for new in ([old] if old is _NO_RECORD else _in_branch(inner, old, typed))
            ]
    return [
        FILTERED
        if value is _NO_RECORD
        else _revalued(_unshared(record, typed), step.path.segments, lambda _, x=value: x)
        for value in values
    ]


def _in_branch(step, value, typed):
    """In a branch, a filter removes just the value, but an empty list the whole record."""
    if not step.multiplies or value is FILTERED:
        return _results(step, value, typed)
    holder = step.rebased(Path(None, ("value",)))
    results = _exploded(holder, {"value": value}, typed)
    return [_NO_RECORD if x is FILTERED else x.get("value", FILTERED) for x in results]


def _steps_taken(case, value):
    taken = next((x for x in case.branches if x.when is None or evaluate(x.when, value)), None)
    return taken.steps if taken else ()


def _unshared(value, typed=(), unfinished=None):
    """A deep copy. The copy of a value of a named type is of that type too."""
    if isinstance(value, dict):
        made = {key: _unshared(member, typed, unfinished) for key, member in value.items()}
    elif isinstance(value, list):
        made = [_unshared(element, typed, unfinished) for element in value]
    elif isinstance(value, float) and not math.isfinite(value):
        raise RestrictError("JSON has no such number")
    else:
        return value
    for name in [name for name, known in typed if known is value and value is not unfinished]:
        typed.append((name, made))
    return made


def _apply(step, start, typed):
    """Returns the value that takes the place of `start`."""
    if isinstance(step, DropAll):
        for drop in step.drops:
            _reshape(drop, start)
    elif isinstance(step, DeepFlatten):
        _revalued(start, step.path.segments, lambda value: _flatten_inside(step, value))
        if isinstance(step.path.last, str):
            _reshape(Flatten(step.path, step.prefix), start)
    elif isinstance(step, Compute | Cast | Remap | Filter | Case):
        path = step.scope if isinstance(step, Compute) else step.path
        return _revalued(start, path.segments, lambda value: _new_value(step, value, typed))
    else:
        _reshape(step, start)
    return start


def _revalued(value, segments, change):
    """Change each value that the path finds, once, inner ones first."""
    return _changed(value, {tuple(segments)}, change)


def _changed(value, paths, change):
    for _ in range(max(map(len, paths))):
        paths = paths | {path[1:] for path in paths if path[:1] == (Each.DEEP,)}

    def inside(member, *segments):
        below = {path[1:] for path in paths if path and path[0] in segments}
        below |= {path for path in paths if path[:1] == (Each.DEEP,)}
        return _changed(member, below, change) if below else member

    if isinstance(value, list):
        items = [inside(item, Each.ITEM) for item in value]
        value[:] = [item for item in items if item is not FILTERED]
    elif isinstance(value, dict):
        for key in list(value):
            value[key] = inside(value[key], key, Each.VALUE)
            if value[key] is FILTERED:
                del value[key]
    return change(value) if () in paths else value


def _new_value(step, value, typed):
    match step:
        case Compute():
            return _compute(step, value, typed)
        case Cast() if step.path.last is Each.DEEP and isinstance(value, dict | list):
            return value
        case Cast():
            return cast(value, step.to)
        case Remap() if isinstance(value, list) and not re.search(r"\*\*(\[\])*$", str(step.path)):
            return _revalued(value, [Each.ITEM], lambda item: _remap(step, item))
        case Remap():
            return _remap(step, value)
        case Filter():
            return value if evaluate(step.where, value) else FILTERED
    for inner in _steps_taken(step, value):
        value = value if value is FILTERED else _apply(inner, value, typed)
    return value


def _remap(step, value):
    if not isinstance(value, str):
        return value
    return FILTERED if value in step.remove else step.values.get(value, value)


def _compute(step, it, typed):
    if step.scope == step.path:
        old, it = it, _unshared(evaluate(step.expr, it), typed)
    elif isinstance(it, dict):
        old = it.get(step.path.last)
        it[step.path.last] = _unshared(evaluate(step.expr, it), typed, it)
    else:
        return it
    if step.inverse is not None and evaluate(step.inverse, it) != old:
        raise RestrictError(f"{step}: the inverse gives another value")
    return it


def _reshape(step, start):
    segments = step.path.segments
    if isinstance(step, Move):
        segments = step.scope.segments
    elif not isinstance(step, Keep | Nest):
        segments = segments[:-1]

    def edit(value):
        if isinstance(value, dict):
            _EDITS[type(step)](step, value)
        elif isinstance(value, list) and isinstance(step, Drop) and step.path.last is Each.ITEM:
            value.clear()
        return value

    _revalued(start, segments, edit)


def _values_at(start, keys):
    """A list of the one value there, if there is one."""
    for key in keys:
        if not isinstance(start, dict) or key not in start:
            return []
        start = start[key]
    return [start]


def _refill(step, target, pairs):
    """Give the object these members. It stays the same object, which is how it keeps its type."""
    if len(dict(pairs)) < len(pairs):
        raise RestrictError(f"{step}: two fields would have one name", code="collision")
    target.clear()
    target.update(pairs)


def _rename(step, target):
    _refill(step, target, [(step.to if k == step.key else k, v) for k, v in target.items()])


def _rename_by(step, target):
    def new_key(key, value):
        new = evaluate(step.expr, value, key=key, parent=target)
        if type(new) not in (str, int):
            raise RestrictError(f"{step}: {new!r} is no key")
        return str(new)

    taken = [key for key in target if step.path.last in (key, Each.VALUE)]
    _refill(step, target, [(new_key(k, v) if k in taken else k, v) for k, v in target.items()])


def _flatten_inside(step, target):
    def pairs(prefix, fields):
        for key, value in fields.items():
            if isinstance(value, dict) and value:
                yield from pairs(prefix + key + step.separator, value)
            else:
                yield prefix + key, value

    if isinstance(target, dict):
        _refill(
            step, target, [*pairs("" if isinstance(step.path.last, str) else step.prefix, target)]
        )
    return target


def _drop(step, target):
    if step.path.last is Each.VALUE:
        target.clear()
    target.pop(step.path.last, None)


def _keep(step, target):
    _refill(step, target, [(k, v) for k, v in target.items() if k in step.fields])


def _flatten(step, target):
    pairs = []
    for key, value in target.items():
        if key == step.key and isinstance(value, dict):
            pairs += [(step.prefix + k, v) for k, v in value.items()]
        elif key != step.key or value is not None:
            pairs.append((key, value))
    _refill(step, target, pairs)


def _nest(step, target):
    pairs, made = [], {}
    for key, value in target.items():
        if key not in step.fields:
            pairs.append((key, value))
            continue
        if not made:
            pairs.append((step.into, made))
        made[key] = value
    _refill(step, target, pairs)


def _move(step, target):
    *source_way, key = step.from_keys
    holders = _values_at(target, source_way)
    if not holders or not isinstance(holders[0], dict) or key not in holders[0]:
        return
    value = holders[0].pop(key)
    *way, new_key = step.to_keys
    for name in way:
        target = target.setdefault(name, {})
        if not isinstance(target, dict):
            raise RestrictError(f"{step}: {name} is not an object")
    _refill(step, target, [*target.items(), (new_key, value)])


def _add(step, target):
    target.setdefault(step.key, copy.deepcopy(step.value))


_EDITS = {
    Rename: _rename,
    RenameBy: _rename_by,
    Drop: _drop,
    Keep: _keep,
    Flatten: _flatten,
    Nest: _nest,
    Move: _move,
    Add: _add,
}


def _inner_first(value):
    if isinstance(value, dict | list):
        for member in value.values() if isinstance(value, dict) else value:
            yield from _inner_first(member)
        yield value


def _find_named(graph, name, value, typed):
    """Append a pair of type name and value for each container of a named type."""
    vertex = graph.vertex(name)
    if not isinstance(value, dict | list):
        return
    if vertex.type_name:
        typed.append((vertex.type_name, value))
    if vertex.kind == "union":
        _find_named(graph, _case_taken(graph, vertex, value), value, typed)
        return
    edges = graph.edges_from(name)
    for key, member in value.items() if isinstance(value, dict) else enumerate(value):
        own = [edge for edge in edges if edge.name == (str(key) if edge.kind == SLOT else key)]
        for edge in own or [edge for edge in edges if edge.name is None or edge.kind == VALUE]:
            _find_named(graph, edge.target, member, typed)


def _case_taken(graph, union, value):
    if union.discriminator is None:
        fitting = [case for case in union.cases if _fits(graph, case, value)]
        return next((c for c in fitting if _knows_every_key(graph, c, value)), fitting[0])
    if union.discriminator not in value:
        return union.when_untagged
    tag = equality_key(value[union.discriminator])
    tagged = (c.vertex for c in union.alternatives if equality_key(json.loads(c.tag)) == tag)
    return next(tagged, union.when_unknown)


def _fits(graph, name, value):
    return not check_value(SchemaGraph(graph.vertices, graph.edges, root=name), value)


def _knows_every_key(graph, name, value):
    if graph.vertex(name).kind == "union":
        name = _case_taken(graph, graph.vertex(name), value)
    edges = graph.edges_from(name)
    if graph.vertex(name).kind != "object" or any(edge.kind == VALUE for edge in edges):
        return True
    return set(value) <= {edge.name for edge in edges}
