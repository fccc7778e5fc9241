"""Hiding the fields that some steps never look at.

Types are immutable, so editing one field of an object costs as much as all its fields. With each
run of other fields behind one placeholder, steps cost only as much as what they name.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import count, groupby
from typing import Final

from phon.migration.model.path_trie import PathTrie
from phon.schema import types as t
from phon.schema.editing.forms import edit_cases, edit_objects
from phon.schema.editing.named_types import TypeTable
from phon.schema.editing.objects import Member, ObjectType
from phon.schema.paths import Each, Path

_ANY_TYPE: Final = t.Primitive("bool")
_NUMBERS: Final = count()


class Narrowing:
    """Steps may edit a type between `narrowed` and `widened`, if they keep to these paths."""

    def __init__(self, table: TypeTable, paths: Iterable[Path]) -> None:
        self._table = table
        self._trie = PathTrie(path.segments for path in paths)
        self._hidden: dict[str, tuple[Member, ...]] = {}

    def narrowed(self, type: t.Type) -> t.Type:
        return self._along(type, self._trie, hiding=True)

    def widened(self, type: t.Type) -> t.Type:
        return self._along(type, self._trie, hiding=False)

    def _along(self, type: t.Type, node: PathTrie, *, hiding: bool) -> t.Type:
        # What lies at the end of a path may be moved or read whole, so it stays as it is.
        if node.is_end:
            return type
        if items := node.children.get(Each.ITEM):
            type = edit_cases(self._table, type, partial(self._in_list, node=items, hiding=hiding))
        return edit_objects(self._table, type, partial(self._in_object, node=node, hiding=hiding))

    def _in_list(self, case: t.Type, node: PathTrie, *, hiding: bool) -> t.Type:
        if isinstance(case, t.List | t.Set):
            return replace(case, element=self._along(case.element, node, hiding=hiding))
        return case

    def _in_object(self, shape: ObjectType, node: PathTrie, *, hiding: bool) -> ObjectType:
        if values := node.children.get(Each.VALUE):
            if shape.members or shape.extra is None or len(node.children) > 1:
                return shape
            return replace(shape, extra=self._along(shape.extra, values, hiding=hiding))
        members = list(self._hide(shape, node) if hiding else self._show(shape))
        for at, member in enumerate(members):
            if (below := node.children.get(member.name)) and not _has_default(member):
                inner = self._along(member.type, below, hiding=hiding)
                members[at] = member if inner is member.type else replace(member, type=inner)
        return replace(shape, members=tuple(members))

    def _hide(self, shape: ObjectType, node: PathTrie) -> Iterator[Member]:
        def is_needed(member: Member) -> bool:
            # A member that is no field, such as a union's tag, says what the type is.
            return member.name in node.children or member.origin is None

        for needed, run in groupby(shape.members, is_needed):
            if needed:
                yield from run
            else:
                name = f"\0{next(_NUMBERS)}"
                self._hidden[name] = tuple(run)
                yield Member(name, _ANY_TYPE)

    def _show(self, shape: ObjectType) -> Iterator[Member]:
        for member in shape.members:
            run = self._hidden.get(member.name)
            if run is None:
                yield member
            elif member.optional:
                yield from (replace(each, optional=True) for each in run)
            else:
                yield from run


def _has_default(member: Member) -> bool:
    """Whether the field has a default that any edit of its type would cost it."""
    return member.origin is not None and member.origin.default not in (t.MISSING, None, [])
