"""Finds traced columns by their paths, and notes which of the input's the kernels are given."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from phon.instance.arrow import schemas
from phon.instance.arrow.arrays import Selection
from phon.instance.arrow.library import pa
from phon.migration.columnar.traced import InputColumn, Traced
from phon.schema.paths import Each, Path, Segment


class Selector:
    def __init__(self, root: InputColumn) -> None:
        self.root = Traced(root, None)
        self.root.may_be_absent = False
        self.selection: Selection = {}
        self.needs_nodes = False
        """Whether the kernels must see the records, if only to refuse some."""

    # Finding the columns at a path.

    def _below(self, node: Traced, segment: Segment) -> list[Traced] | None:
        """None where the segment means something that columns do not show."""
        if node.is_sealed:
            return None
        if not node.is_struct:
            return [node.children[segment]] if segment in node.children else None
        if segment is Each.VALUE:
            return list(node.children.values())
        if not isinstance(segment, str):
            return None
        return [node.children[segment]] if segment in node.children else []

    def _structs(self, path: Path) -> Iterator[Traced]:
        """Those at the path. Whatever else a step might edit there is made."""
        level = [self.root]
        for segment in path.segments:
            parents, level = level, []
            if segment is Each.DEEP:
                level = [inner for node in parents for inner in _with_keys(node)]
                continue
            for node in parents:
                if (below := self._below(node, segment)) is None:
                    self._make_unless_scalar(node)
                level += below or ()
        for node in level:
            if node.is_struct and not node.is_sealed:
                yield node
            else:
                self._make_unless_scalar(node)

    def _make_unless_scalar(self, node: Traced) -> None:
        if node.is_sealed or node.children:
            self.make(node)

    def _read(self, node: Traced, way: tuple[Segment, ...]) -> None:
        if _is_deep_key(way):
            for inner in _with_keys(node):
                self._read(inner, way[1:])
            return
        if not way or (below := self._below(node, way[0])) is None:
            self._select(node)
            return
        self.select_shape(node)
        for child in below:
            self._read(child, way[1:])

    def _write(self, node: Traced, way: tuple[Segment, ...]) -> None:
        if _is_deep_key(way):
            for inner in _with_keys(node):
                self._write(inner, way[1:])
            return
        below = self._below(node, way[0]) if way else None
        # A step that ends at elements or values may also remove some.
        if below is None or (len(way) == 1 and not node.is_struct):
            self.make(node)
            return
        self.select_shape(node)
        if way[0] is Each.VALUE:
            node.is_open |= len(way) == 1
        elif not below:
            node.children[way[0]] = Traced(None, node)
        for child in below:
            self._write(child, way[1:])

    # What the kernels are given.

    def make(self, node: Traced) -> None:
        if not node.is_made:
            self._select(node)
        self.needs_nodes = True
        pending = [node]
        for each in pending:
            each.is_made, each.is_always_null = True, False
            pending += (each.entered or {}).values()

    def _select(self, node: Traced) -> None:
        self.select_shape(node.parent)
        pending = [node]
        for each in pending:
            if each.is_made or each.origin is None:
                continue
            if not each.entered and not (each.entered is not None and each.is_struct):
                self._add(each.origin, True)
            else:
                self._add_shape(each)
                pending += each.entered.values()

    def select_shape(self, node: Traced | None) -> None:
        """Have the container and those around it be there, whatever is left out of them."""
        while node is not None:
            self._add_shape(node)
            node = node.parent

    def _add_shape(self, node: Traced) -> None:
        if node.founder is not None:
            self._add(node.founder, False)
        elif node.origin is not None:
            self._add(node.origin, {})

    def _add(self, column: InputColumn, what: Selection) -> None:
        names = [c.field.name for c in column.ancestry() if c.above and _is_struct(c.above)]
        self.selection = _united(self.selection, names, what)


def _is_deep_key(way: tuple[Segment, ...]) -> bool:
    return len(way) > 1 and way[0] is Each.DEEP and isinstance(way[1], str)


def _with_keys(node: Traced) -> list[Traced]:
    """Whatever may be or hold an object, at or below the node, with the inner ones first."""
    if node.is_made or node.is_sealed:
        return [node] if node.is_made or not node.origin or has_keys(node.origin.field.type) else []
    below = [inner for child in node.children.values() for inner in _with_keys(child)]
    return [*below, node] if node.is_struct or Each.VALUE in node.children else below


def has_keys(type: Any) -> bool:
    type = schemas.value_type(type)
    inner = (type.field(at).type for at in range(type.num_fields))
    return isinstance(type, pa.StructType | pa.JsonType) or any(map(has_keys, inner))


def _is_struct(column: InputColumn) -> bool:
    return bool(pa.types.is_struct(column.field.type))


def _united(selection: Selection, names: list[str], what: Selection) -> Selection:
    if selection is True or (not names and (what is False or (what == {} and selection))):
        return selection
    if not names:
        return what
    members = selection or {}
    members[names[0]] = _united(members.get(names[0], False), names[1:], what)
    return members
