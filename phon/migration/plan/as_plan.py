"""Steps that only leave out, add and rename fields, as the work of a codec plan.

Compact bytes show neither names nor where a struct starts. So the target schema, with the source's
names and nesting put back, is a reader's schema whose messages are the target's.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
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
        for step in (part for each in steps for part in each.expand()):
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
    visible: dict[str, _Member] = field(default_factory=dict)
    """What `_visible(members)` gives, by name."""
    is_dropped: bool = False
    is_flattened: bool = False


def _visible(members: list[_Member]) -> Iterator[_Member]:
    for member in members:
        if member.is_flattened:
            yield from _visible(member.members or [])
        elif not member.is_dropped:
            yield member


def _taken(holder: _Member, name: object) -> _Member:
    if name not in holder.visible:
        raise _NoPlanError
    return holder.visible.pop(str(name))


def _show(holder: _Member, member: _Member, name: str) -> None:
    if name in holder.visible:
        raise _NoPlanError  # Which of two optional fields is there shows only in a record.
    member.name, holder.visible[name] = name, member


def _opened(member: _Member, lists: int, source: Schema) -> _Member:
    """The member, with the fields of the struct that lies that many lists deep in it."""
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
        member.members = [_Member(each.name, each.name, each.type) for each in found.fields]
        member.visible = {each.name: each for each in member.members}
    return member


def _holder_at(path: Path, record: _Member, source: Schema) -> _Member:
    member, lists = record, 0
    for segment in path.segments:
        if segment is Each.ITEM:
            lists += 1
        elif isinstance(segment, str) and segment in _opened(member, lists, source).visible:
            member, lists = member.visible[segment], 0
        else:
            raise _NoPlanError
    return _opened(member, lists, source)


def _apply(step: Step, record: _Member, source: Schema) -> None:
    """A plan is only a short cut, so a step that is not known here needs nothing."""
    if step.path.type_name is not None:
        raise _NoPlanError
    key = step.path.last
    holder = _holder_at(step.path if isinstance(step, Keep) else step.path.parent, record, source)
    match step:
        case Rename():
            _show(holder, _taken(holder, key), step.to)
        case Drop():
            _taken(holder, key).is_dropped = True
        case Keep():
            for name in holder.visible.keys() - step.fields:
                _taken(holder, name).is_dropped = True
        case Flatten():
            member = _taken(holder, key)
            if member.type is None or not isinstance(source.resolve(member.type), t.Struct):
                raise _NoPlanError
            for name, inner in _opened(member, 0, source).visible.items():
                _show(holder, inner, step.prefix + name)
            member.is_flattened = True
        case Add() if holder.members is not None:
            # The name that it is read by must be none that the writer has.
            added = _Member("", f"\0{len(holder.members)}", None, step.value)
            _show(holder, added, step.key)
            holder.members.append(added)
        case _:
            raise _NoPlanError


def _as_read(member: _Member, wanted: t.Type, target: Schema) -> t.Type:
    if member.members is None:
        return wanted
    names = [each.name for each in _visible(member.members)]
    match found := target.resolve(wanted):
        case t.Option() | t.List():
            return replace(found, element=_as_read(member, found.element, target))
        case t.Struct() if [each.name for each in found.fields] == names:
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
