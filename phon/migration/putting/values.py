"""JSON values that keep their spelling, and their identity from one step to the next."""

from __future__ import annotations

import json
import re
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal, InvalidOperation
from functools import cached_property
from itertools import count
from typing import Final, TypeAlias

from phon.instance.tree import Tree
from phon.text.jsonvalue import json_text

Fields: TypeAlias = dict[str, "Value"]

_TOKEN: Final = re.compile(rb'"[^"\\]*+(?:\\.[^"\\]*+)*+"|[\[\]{}]|[^\[\]{},:"\s]+')
_IDS: Final = count()


class NoWayBack(Exception):
    """An edit that no one source explains. `value` is the edited value at fault."""

    def __init__(self, value: Value, reason: str) -> None:
        self.value, self.reason = value, reason


@dataclass(frozen=True, eq=False)
class Value:
    """A scalar has `text`, an object `fields` and a list `items`.

    Values are equal as in JSON: 1 is 1.0 but not true, and the order of keys does not count.
    """

    text: bytes = b""
    fields: Fields | None = None
    items: list[Value] | None = None
    id: int = field(default_factory=lambda: next(_IDS))
    anchor: str | None = None
    """Its vertex in the source of the pass at hand."""
    key_text: bytes = b""

    @cached_property
    def meaning(self) -> Hashable:
        if self.fields is not None:
            return frozenset((key, value.meaning) for key, value in self.fields.items())
        if self.items is not None:
            return tuple(item.meaning for item in self.items)
        if self.string is not None:
            return self.string
        try:
            return self.text if self.text[-1] > ord("9") else Decimal(self.text.decode())
        except InvalidOperation:
            return self.text

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Value) and self.meaning == other.meaning)

    def __hash__(self) -> int:
        return hash(self.meaning)

    @cached_property
    def string(self) -> str | None:
        return _string(self.text) if self.text.startswith(b'"') else None

    @property
    def kind(self) -> str:
        """As the kinds of vertices are named."""
        if not self.text:
            return "list" if self.fields is None else "object"
        kinds = {b'"': "string", b"n": "null", b"t": "boolean", b"f": "boolean"}
        return kinds.get(self.text[:1], "number")

    @property
    def members(self) -> Sequence[Value]:
        return self.items or [*(self.fields or {}).values()]

    @property
    def by_part(self) -> dict[str | int, Value]:
        """The members, by key or index."""
        return dict(zip(self.fields or range(len(self.members)), self.members, strict=True))

    def holding(self, members: Fields | list[Value]) -> Value:
        if isinstance(members, dict):
            return replace(self, fields=members)
        return replace(self, items=members)

    def spelt(self, text: bytes) -> Value:
        return replace(self, text=text)

    def walk(self) -> Iterator[Value]:
        """It and all below it, in document order."""
        pending = [self]
        while pending:
            yield (value := pending.pop())
            pending += reversed(value.members)

    def way_to(self, id: int) -> list[str | int] | None:
        if self.id == id:
            return []
        for part, member in self.by_part.items():
            if (way := member.way_to(id)) is not None:
                return [part, *way]
        return None


def _string(text: bytes) -> str:
    return str(json.loads(text)) if b"\\" in text else text[1:-1].decode()


def parsed(text: bytes, identities: Iterator[tuple[int, str | None]] | None = None) -> Value:
    """Well-formed JSON. `identities` has the id and the anchor of each value, in document order."""
    identities = identities or ((id, None) for id in _IDS)
    top = Value(items=[])
    opened, key = [top], b""
    for token in _TOKEN.findall(text):
        holder = opened[-1]
        if token in b"]}":
            opened.pop()
        elif holder.fields is not None and not key:
            key = token
        else:
            id, anchor = next(identities)
            if token == b"{":
                opened.append(value := Value(b"", {}, None, id, anchor, key))
            elif token == b"[":
                opened.append(value := Value(b"", None, [], id, anchor, key))
            else:
                value = Value(token, None, None, id, anchor, key)
            if holder.items is not None:
                holder.items.append(value)
            elif (
                holder.fields is not None
                and holder.fields.setdefault(_string(key), value) is not value
            ):
                raise NoWayBack(holder, f"the key {key.decode()} occurs twice")
            key = b""
    return top.members[0]


def spelling(value: Value, like: Value | None = None) -> bytes:
    """JSON text. What `like` has too is spelt and ordered as it is there."""
    if like is not None and value == like:
        value, like = like, None
    if value.items is not None:
        olds = (like and like.items) or []
        equals = {old: old for old in reversed(olds)}
        in_place = olds if len(olds) == len(value.items) else [None] * len(value.items)
        likes = (
            old if old == item else equals.get(item, old)
            for item, old in zip(value.items, in_place, strict=True)
        )
        return b"[%s]" % b",".join(map(spelling, value.items, likes))
    if value.fields is None:
        return value.text
    known = (like and like.fields) or {}
    keys = [key for key in known | value.fields if key in value.fields]
    return b"{%s}" % b",".join(
        _key_text(key, known.get(key) or value.fields[key])
        + b":"
        + spelling(value.fields[key], known.get(key))
        for key in keys
    )


def _key_text(key: str, member: Value) -> bytes:
    is_its_own = member.key_text and _string(member.key_text) == key
    return member.key_text if is_its_own else json_text(key).encode()


def as_tree(value: Value) -> Tree:
    return Tree.from_json(spelling(value), allow_nan=True)


def with_all_nodes(tree: Tree) -> Tree:
    return Tree(tree.batch.expanded(), tree.schema or tree.graph)


def result_of(value: Value, source: Tree, result: Tree) -> Value | None:
    """The record of `result`, which was made from `value` as `source` has it with all its nodes."""
    if not len(result):
        return None
    olds = dict(zip(source.ids.tolist(), value.walk(), strict=True))
    found = map(olds.get, with_all_nodes(result).ids.tolist())
    identities = ((next(_IDS), None) if old is None else (old.id, old.anchor) for old in found)
    return parsed(result.to_json(allow_nan=True), identities)
