"""The way back through the steps that move fields, at one object that such a step acts on."""

from __future__ import annotations

from collections.abc import Sequence

from phon.migration import steps as s
from phon.migration.putting.lenses import Change, Place, as_edited, in_items
from phon.migration.putting.values import Fields, NoWayBack, Value, parsed
from phon.schema.graph import edges_for_key
from phon.text.paths import quote_key


def _fields(value: Value | None) -> Fields:
    return (value and value.fields) or {}


def with_removed(change: Change) -> Value:
    before, after, edited, _ = change = change.of_one_kind()
    if edited.items is not None:
        return in_items(as_edited, change)
    if edited.fields is None:
        return edited
    removed = {key: old for key, old in _fields(before).items() if key not in _fields(after)}
    return edited.holding(edited.fields | removed)


def unrename(step: s.Rename, change: Change) -> Value:
    edited = change.edited
    if edited.fields is None or step.key in edited.fields or step.to in _fields(change.before):
        return edited
    return edited.holding({step.key if k == step.to else k: v for k, v in edited.fields.items()})


def unadd(step: s.Add, change: Change) -> Value:
    before, _, edited, place = change
    edges = (edge for name in place.names for edge in edges_for_key(place.graph, name, step.key))
    if step.key in _fields(before) or (before is None and any(edge.required for edge in edges)):
        return edited
    if _fields(edited).get(step.key) != parsed(step.json.encode()):
        return edited
    return edited.holding({key: value for key, value in _fields(edited).items() if key != step.key})


def unnest(step: s.Nest, change: Change) -> Value:
    edited = change.edited
    made = _fields(edited).get(step.into)
    is_own = step.into in _fields(change.before) and step.into not in step.fields
    if made is None or made.fields is None or is_own:
        return edited
    others = {key: value for key, value in _fields(edited).items() if key != step.into}
    return edited.holding(others | made.fields)


def unflatten(step: s.Flatten, change: Change) -> Value:
    before, _, edited, place = change
    if edited.fields is None:
        return edited
    olds = dict(_fields(before))
    old = (
        olds.pop(step.key)
        if step.key in olds and olds[step.key].kind in ("object", "null")
        else None
    )
    outside: Fields = {}
    inside: Fields = {}
    for key, value in edited.fields.items():
        own = key.removeprefix(step.prefix)
        if key in olds or step.key in olds or not key.startswith(step.prefix):
            outside[key] = value
        elif own in _fields(old) or _belongs_inside(step, key, value, old, change, place):
            inside[own] = value
        else:
            outside[key] = value
    if inside or (old and old.fields is not None):
        old = Value(fields=inside)
    return edited.holding(outside | {step.key: old} if old else outside)


def _belongs_inside(
    step: s.Flatten, key: str, value: Value, old: Value | None, change: Change, place: Place
) -> bool:
    """For a field that an edit added."""
    inner = place.below(step.key)
    may_be = [_may_have(inner, key.removeprefix(step.prefix)), _may_have(place, key)]
    if may_be[0] != may_be[1]:
        return may_be[0] > may_be[1]
    if step.prefix:
        return True
    if change.before is not None and (old is None or old.fields is None):
        return False
    raise NoWayBack(value, f"this is new, and could belong in {quote_key(step.key)} or beside it")


def _may_have(place: Place, key: str) -> int:
    """2 if the objects there declare the field, 0 if they refuse it, and else 1."""
    objects = [vertex for vertex in place.vertices if vertex.kind in ("object", "any")]
    edges = [edge for each in objects for edge in edges_for_key(place.graph, each.name, key)]
    if any(edge.is_field for edge in edges):
        return 2
    return int(bool(edges) or not objects or not all(vertex.closed for vertex in objects))


def unmove(step: s.Move, change: Change) -> Value:
    before, _, edited, _ = change
    value = _at(edited, step.to_keys)
    if value is None or (_at(before, step.to_keys) and not _at(before, step.from_keys)):
        return edited
    return _with(_without(edited, step.to_keys, before), step.from_keys, value)


def _at(value: Value | None, keys: Sequence[str]) -> Value | None:
    for key in keys:
        value = _fields(value).get(key)
    return value


def _without(holder: Value, keys: Sequence[str], before: Value | None) -> Value:
    """Also without the parents that were made for the field."""
    fields, old = dict(_fields(holder)), _fields(before).get(keys[0])
    if len(keys) > 1:
        fields[keys[0]] = _without(fields[keys[0]], keys[1:], old)
    if len(keys) == 1 or not (old or fields[keys[0]].fields):
        del fields[keys[0]]
    return holder.holding(fields)


def _with(holder: Value, keys: Sequence[str], value: Value) -> Value:
    if holder.fields is None:
        raise NoWayBack(value, "this comes from an object that the edit has replaced")
    if len(keys) > 1:
        value = _with(holder.fields.get(keys[0]) or Value(fields={}), keys[1:], value)
    return holder.holding(holder.fields | {keys[0]: value})
