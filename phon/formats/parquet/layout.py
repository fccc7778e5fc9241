"""The Parquet schema of a migration's result, and where each of its column chunks comes from."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

from phon.formats.parquet.footer import Element, File, Logical, Struct
from phon.formats.parquet.leaves import Levels, encode
from phon.formats.parquet.library import pa
from phon.formats.parquet.schema import (
    AS_LIST,
    AS_MAP,
    BYTE_ARRAY,
    INT96,
    OPTIONAL,
    REPEATED,
    REQUIRED,
    Binding,
    Bound,
    Node,
    schema_tree,
)
from phon.instance.arrow.arrays import Selection
from phon.instance.arrow.lineage import Fate, Lineage, Place
from phon.migration.columnar.planning import TablePlan

_LIST_GROUP: Struct = {Element.CONVERTED: AS_LIST, Element.LOGICAL: {Logical.LIST: {}}}
_MAP_GROUP: Struct = {Element.CONVERTED: AS_MAP, Element.LOGICAL: {Logical.MAP: {}}}


class Leaf(NamedTuple):
    """A column of the result."""

    number: int
    """Among the input's columns, or else among the made ones."""
    source: Node | None = None
    levels: Levels = ()

    @property
    def keeps_levels(self) -> bool:
        return self.source is not None and [*self.levels] == [*range(len(self.source.levels()))]


class _Above(NamedTuple):
    """A level of the result, and the input's node whose nulls or repetitions it has."""

    node: Node
    repeats: bool = False


class FileLayout:
    def __init__(self, plan: TablePlan, binding: Binding) -> None:
        self._binding = binding
        self.leaves: list[Leaf] = []
        self.elements = [binding.root.element | {Element.CHILDREN: len(plan.root.children)}]
        if plan.made is not None:
            empty = encode(pa.Table.from_batches([], plan.made_schema), "none").footer
            self._made = Binding(plan.made_schema, schema_tree(empty[File.SCHEMA]))
        self._add_children(plan.root, (), [])
        nodes = (node for node in schema_tree(self.elements).walk() if node.is_leaf)
        self.paths = [[each.name for each in node.ancestry()] for node in nodes]

    def _add_children(self, struct: Lineage, made_at: Place, above: list[_Above]) -> None:
        count = 0
        for child in struct.children:
            self._add(child, child.field.name.encode(), (*made_at, count), above)
            count += child.has_made

    def _add(self, column: Lineage, name: bytes, made_at: Place, above: list[_Above]) -> None:
        named = {Element.NAME: name, Element.REPETITION: int(column.field.nullable)}
        if column.fate is Fate.MADE:
            top, *below = (node := self._made.places[made_at].node).walk()
            self.elements += [top.element | named, *(each.element for each in below)]
            self.leaves += map(Leaf, node.leaves)
            return
        assert column.origin is not None
        bound = self._binding.places[column.origin]
        if column.field.nullable:
            is_own = bound.node.repetition == OPTIONAL or not column.hoisted
            nullable = bound if is_own else self._binding.places[column.hoisted[-1]]
            above = [*above, _Above(nullable.node)]
        if column.fate is Fate.KEPT:
            self._add_kept(bound, named, above)
        elif pa.types.is_struct(column.field.type):
            own = {} if column.is_new else bound.node.element
            self.elements.append(own | named | {Element.CHILDREN: len(column.children)})
            self._add_children(column, made_at, above)
        else:
            assert bound.repeats is not None
            self._add_repeated(column, bound, named, made_at, [*above, _Above(bound.repeats, True)])

    def _add_repeated(
        self, column: Lineage, bound: Bound, named: Struct, made_at: Place, above: list[_Above]
    ) -> None:
        """In the standard form, which has the levels of every older one."""
        (inner,) = column.children
        is_map = pa.types.is_map(column.field.type)
        own = bound.node.element if bound.repeats is not bound.node else {}
        annotation = _MAP_GROUP if is_map else _LIST_GROUP
        self.elements.append(own | annotation | named | {Element.CHILDREN: 1})
        self.elements.append(
            {
                Element.NAME: b"key_value" if is_map else b"list",
                Element.REPETITION: REPEATED,
                Element.CHILDREN: 2 if is_map else 1,
            }
        )
        if is_map:
            self._add_children(inner, (*made_at, 0), above)
        else:
            old = self._binding.places[inner.origin] if inner.origin else None
            name = b"element" if old is None or old.is_element else old.node.name
            self._add(inner, name, (*made_at, 0), above)

    def _add_kept(self, bound: Bound, named: Struct, above: list[_Above]) -> None:
        top, *below = bound.node.walk()
        elements = [top.element | named, *(node.element for node in below)]
        is_bare_list = top.repetition == REPEATED and not bound.is_element
        if is_bare_list and named[Element.REPETITION] == REQUIRED:
            elements[0][Element.REPETITION] = REPEATED
        elif is_bare_list:
            elements[0] |= {Element.NAME: b"element", Element.REPETITION: REQUIRED}
            repeated = {Element.NAME: b"list", Element.REPETITION: REPEATED, Element.CHILDREN: 1}
            elements[:0] = _LIST_GROUP | named | {Element.CHILDREN: 1}, repeated
        elif below and below[0].repetition == REPEATED and below[0].name == top.name + b"_tuple":
            elements[1] = elements[1] | {Element.NAME: named[Element.NAME] + b"_tuple"}
        self.elements += elements
        first_own = len(top.levels()) - is_bare_list
        for node in (node for node in (top, *below) if node.is_leaf):
            old = node.levels()
            levels = [*(_level_in(old, each) for each in above), *range(first_own, len(old))]
            self.leaves.append(Leaf(node.leaves[0], node, levels))


def _level_in(levels: list[Node], above: _Above) -> int | None:
    """A field that was moved into another struct is missing only where their common parent is."""
    shared = sum(one is other for one, other in zip(levels, above.node.levels(), strict=False))
    is_alike = shared and (levels[shared - 1].repetition == REPEATED) == above.repeats
    return shared - 1 if is_alike else None


def selected_leaves(binding: Binding, columns: Any, selection: Selection | None) -> list[int]:
    """The columns to read for a selection."""
    rows = pa.struct(list(columns))
    return sorted(_selected(binding, rows, (), True if selection is None else selection))


def _selected(binding: Binding, type: Any, place: Place, only: Selection) -> list[int]:
    node = binding.places[place].node
    if only is False:
        return []
    if only is True or place in binding.sealed or not type.num_fields:
        return list(node.leaves)
    if pa.types.is_map(type):
        keys = binding.places[(*place, 0, 0)].node.leaves
        values = _selected(binding, type.item_type, (*place, 0, 1), only)
        return [*keys, *(values or _cheapest(binding, type.item_type, (*place, 0, 1)))]
    if not pa.types.is_struct(type):
        return _selected(binding, type.value_type, (*place, 0), only)
    found = [
        leaf
        for at, field in enumerate(type)
        for leaf in _selected(binding, field.type, (*place, at), only.get(field.name, False))
    ]
    # Any column below a struct tells where that is null, or how often it is repeated.
    return found or (_cheapest(binding, type, place) if node.levels() else [])


def _cheapest(binding: Binding, type: Any, place: Place) -> list[int]:
    def choices() -> Iterator[tuple[int, list[int]]]:
        for at, field in enumerate(type):
            node = binding.places[(*place, at)].node
            is_dear = node.element.get(Element.TYPE) in (None, BYTE_ARRAY, INT96)
            yield is_dear + (not node.is_leaf), _cheapest(binding, field.type, (*place, at))

    if pa.types.is_struct(type) and place not in binding.sealed:
        return min(choices())[1]
    return list(binding.places[place].node.leaves)
