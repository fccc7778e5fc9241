"""Hiding the fields that some steps never look at.

Types are immutable, so editing one field of an object costs as much as all its fields. With each
run of other fields behind one placeholder, steps cost only as much as what they name.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import count, groupby
from typing import Final

from phon.migration.model.footprint import named_keys
from phon.migration.model.path_trie import PathTrie
from phon.migration.model.step import Step
from phon.migration.model.type_edits import contents
from phon.schema import types as t
from phon.schema.editing.forms import cases_of, edit_cases, edit_objects, elements_in, shapes_in
from phon.schema.editing.named_types import TypeTable, name_of
from phon.schema.editing.objects import Member, ObjectType, fields_for, shape_of
from phon.schema.paths import Each, Path, Segment, before_any_depth
from phon.schema.walk import fields_of, map_children

_ANY_TYPE: Final = t.Primitive("bool")
_NUMBERS: Final = count()
_EMPTY: Final[tuple[object, ...]] = (t.MISSING, None, [])


class _Hiding:
    """Steps may edit a type between `narrowed` and `widened`."""

    def __init__(self, table: TypeTable) -> None:
        self._table = table
        self._hidden: dict[str, tuple[Member, ...]] = {}

    def _hide(self, shape: ObjectType, is_needed: Callable[[Member], bool]) -> Iterator[Member]:
        # A member that is no field, such as a union's tag, says what the type is.
        for needed, run in groupby(shape.members, lambda x: x.origin is None or is_needed(x)):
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


class Narrowing(_Hiding):
    """For steps that start at the record. It edits copies of the types along their paths."""

    def __init__(self, table: TypeTable, steps: Sequence[Step]) -> None:
        super().__init__(table)
        paths = [path.segments for step in steps for path in step.retyped_paths()]
        self._trie, self._lifts = PathTrie(paths), defaultdict[PathTrie, list[Step]](list)
        self._uses = Counter(self._trie.at(way) for path in paths for way in _ways(path))
        for step in steps:
            if step.lifted_prefix is not None and not step.path.is_deep:
                self._lifts[self._trie.at(step.path.parent.segments)].append(step)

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
        members = list(self._hide(shape, self._needs(shape, node)) if hiding else self._show(shape))
        for at, member in enumerate(members):
            if (below := node.children.get(member.name)) and not _has_default(member):
                inner = self._along(member.type, below, hiding=hiding)
                members[at] = member if inner is member.type else replace(member, type=inner)
        return replace(shape, members=tuple(members))

    def _needs(self, shape: ObjectType, node: PathTrie) -> Callable[[Member], bool]:
        """Those on a path, and those on whose name a lifted field may land."""
        lifts, lifted = self._lifts.get(node, []), set[str]()
        prefixes = {step.lifted_prefix for step in lifts if step.lifted_prefix}
        bare = [step.key for step in lifts if not step.lifted_prefix]
        for key in bare:
            member = shape.get(key)
            inner = member and contents(self._table, member)[0]
            if not inner or inner.extra or self._uses[node.children[key]] > 1:
                return lambda _: True
            lifted.update(inner.names)

        def may_be_taken(name: str) -> bool:
            ends = range(1, len(name) + 1) if prefixes else ()
            return name in lifted or any(name[:end] in prefixes for end in ends)

        if any(map(may_be_taken, bare)):
            return lambda _: True
        return lambda member: member.name in node.children or may_be_taken(member.name)


class NarrowingByKey(_Hiding):
    """For steps before or among those on `@Name`, whose type may be anywhere.

    All structs lose the fields that no step names and that hold no sought type.
    """

    def __init__(self, table: TypeTable, steps: Sequence[Step], sought: Collection[str]) -> None:
        super().__init__(table)
        self._sought, self._entries = sought, list[t.Ref]()
        self._paths = [
            path
            for step in steps
            for path in (step.retyped_paths() if step.lifted_prefix is None else step.footprint())
        ]
        self._keys = named_keys(self._paths)

    def narrowed(self, root: t.Type) -> t.Type:
        table = self._table
        parts = list(table.parts(root))
        self._keys |= {x.discriminator for x in parts if isinstance(x, t.Enum) and x.discriminator}
        # What a step may move or read whole stays as it is, and so does what a default must fit.
        ends = [x.type for part in parts for x in fields_of(part) if x.default not in _EMPTY]
        for name, paths in groupby(sorted(self._paths, key=_start), _start):
            starts = [x for x in parts if name_of(x) == name] if name else [root]
            ends += self._ends(starts, PathTrie(path.segments for path in paths))
        whole = set(map(name_of, table.parts(t.Tuple(tuple(ends)))))
        holds = cache(lambda type: table.holds(type, self._sought))

        def hidden(struct: t.Struct, shape: ObjectType) -> Iterable[Member]:
            if struct.name in whole:
                return shape.members
            return self._hide(shape, lambda each: each.name in self._keys or holds(each.type))

        return self._everywhere(root, hidden)

    def widened(self, root: t.Type) -> t.Type:
        return self._everywhere(root, lambda _, shape: self._show(shape))

    def _ends(self, types: Sequence[t.Type], node: PathTrie) -> Iterator[t.Type]:
        if node.is_end or Each.VALUE in node.children:
            yield from types
            return
        cases = cases_of(self._table, types)
        shapes = [shape for case in cases for shape in shapes_in(self._table, case)]
        for key, below in node.children.items():
            if isinstance(key, str):
                inner = [member.type for shape in shapes if (member := shape.get(key))]
            else:
                inner = [x for case in cases for x in elements_in(self._table, case) or ()]
            yield from self._ends(inner, below)

    def _everywhere(
        self, root: t.Type, change: Callable[[t.Struct, ObjectType], Iterable[Member]]
    ) -> t.Type:
        """An entry that was narrowed is widened even if no visible field uses it any more."""
        table, rewritten = self._table, dict[str, t.Type]()

        def rewrite(type: t.Type) -> t.Type:
            if isinstance(type, t.Ref):
                self._entries += [] if type.args else [type]
                return type
            if isinstance(type, t.Struct) and (shape := shape_of(table, type)):
                changed = replace(shape, members=tuple(change(type, shape)))
                type = replace(type, fields=fields_for(table, changed))
            return map_children(type, rewrite)

        root = rewrite(root)
        for use in self._entries:
            if use.key not in rewritten:
                rewritten[use.key] = rewrite(table.definition(use.key))
        table.redefine(rewritten)
        return root


def _start(path: Path) -> str:
    return path.type_name or ""


def _ways(segments: Sequence[Segment]) -> Iterator[Sequence[Segment]]:
    segments = before_any_depth(segments)
    return (segments[:end] for end in range(1, len(segments) + 1))


def _has_default(member: Member) -> bool:
    """Whether the field has a default that any edit of its type would cost it."""
    return member.origin is not None and member.origin.default not in _EMPTY
