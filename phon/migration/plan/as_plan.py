"""Steps that only leave out, add and rename fields, as the work of a codec plan.

Compact bytes show neither names nor where a struct starts. So the target schema, with the source's
names and nesting put back, is a reader's schema whose messages are the target's.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from phon.codec.plans import Plan
from phon.errors import IncompatibleError, SchemaError
from phon.migration.steps import Add, Drop, Flatten, Keep, Rename, Step
from phon.schema import types as t
from phon.schema.paths import Each, Path
from phon.schema.schema import Schema
from phon.schema.view import wraps_some


class _NoPlanError(Exception):
    """What the steps do depends on more than the types."""


def plan_of_steps(steps: Sequence[Step], source: Schema, target: Schema) -> Plan | None:
    """A plan that transcodes the source's messages to what the steps make of them, if one can."""
    record = _Member("", "", source.root)
    try:
        for step in steps:
            _apply(step, record, source)
        return Plan(source, Schema(_as_read(record, target.root, target), target.types))
    except (_NoPlanError, IncompatibleError, SchemaError):
        return None


@dataclass
class _Member:
    name: str
    """After the steps so far."""
    written_name: str
    type: t.Type | None
    """None for a field that a step added."""
    value: Any = None
    members: list[_Member] | None = None
    """Of the struct inside its options and lists, once a step has entered that."""
    is_dropped: bool = False
    is_flattened: bool = False


def _visible(members: list[_Member]) -> Iterator[_Member]:
    for member in members:
        if member.is_flattened:
            yield from _visible(member.members or [])
        elif not member.is_dropped:
            yield member


def _named(members: list[_Member], name: object) -> _Member:
    if (found := next((m for m in _visible(members) if m.name == name), None)) is None:
        raise _NoPlanError
    return found


def _opened(member: _Member, lists: int, source: Schema) -> list[_Member]:
    """The fields of the struct that lies that many lists deep in the member."""
    found = member.type and source.resolve(member.type)
    for level in range(lists + 1):
        if isinstance(found, t.Option) and found.absent and level == 0 and member.written_name:
            found = source.resolve(found.element)
        if isinstance(found, t.Option) and not wraps_some(source, found):
            found = source.resolve(found.element)
        if level < lists:
            found = source.resolve(found.element) if isinstance(found, t.List) else None
    if not isinstance(found, t.Struct):
        raise _NoPlanError
    if member.members is None:
        member.members = [_Member(field.name, field.name, field.type) for field in found.fields]
    return member.members


def _members_at(path: Path, record: _Member, source: Schema) -> list[_Member]:
    member, lists = record, 0
    for segment in path.segments:
        if segment is Each.ITEM:
            lists += 1
        else:
            member, lists = _named(_opened(member, lists, source), segment), 0
    return _opened(member, lists, source)


def _apply(step: Step, record: _Member, source: Schema) -> None:
    if step.path.type_name is not None:
        raise _NoPlanError
    key = step.path.last
    members = _members_at(step.path if isinstance(step, Keep) else step.path.parent, record, source)
    match step:
        case Rename():
            _named(members, key).name = step.to
        case Drop():
            _named(members, key).is_dropped = True
        case Keep():
            for member in _visible(members):
                member.is_dropped = member.name not in step.fields
        case Flatten():
            member = _named(members, key)
            if member.type is None or not isinstance(source.resolve(member.type), t.Struct):
                raise _NoPlanError
            for inner in _visible(_opened(member, 0, source)):
                inner.name = step.prefix + inner.name
            member.is_flattened = True
        case Add() if isinstance(key, str) and all(m.name != key for m in _visible(members)):
            unused = "+" * (1 + max((len(m.written_name) for m in members), default=0))
            members.append(_Member(key, unused, None, step.value))
        case _:
            raise _NoPlanError
    names = [member.name for member in _visible(members)]
    if len(set(names)) < len(names):
        raise _NoPlanError  # Which of two optional fields is there shows only in a record.


def _as_read(member: _Member, wanted: t.Type, target: Schema) -> t.Type:
    if member.members is None:
        return wanted
    names = [each.name for each in _visible(member.members)]
    match found := target.resolve(wanted):
        case t.Option() | t.List():
            return replace(found, element=_as_read(member, found.element, target))
        case t.Struct() if [field.name for field in found.fields] == names:
            return _struct(member.members, deque(found.fields), target)
    raise _NoPlanError


def _struct(members: list[_Member], wanted: deque[t.Field], target: Schema) -> t.Struct:
    fields = []
    for member in members:
        name = member.written_name
        if member.is_flattened:
            fields.append(t.Field(name, _struct(member.members or [], wanted, target)))
        elif member.is_dropped:
            continue
        elif member.type is None:
            fields.append(t.Field(name, wanted.popleft().type, False, default=member.value))
        else:
            fields.append(t.Field(name, _as_read(member, wanted.popleft().type, target)))
    return t.Struct("Fields", tuple(fields))
