"""A Parquet schema as a tree, and which of its nodes each Arrow field was read from."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Final, NamedTuple

from phon.formats.parquet.footer import Element, Logical, Struct, damaged
from phon.instance.arrow.library import pa
from phon.instance.arrow.lineage import Place

REQUIRED, OPTIONAL, REPEATED = 0, 1, 2
INT32, INT64, INT96, BYTE_ARRAY, FIXED_BYTES = 1, 2, 3, 6, 7
# Converted types, the older form of logical ones.
AS_MAP, AS_MAP_ENTRY, AS_LIST = 1, 2, 3
_MAX_DEPTH: Final = 200
# What pyarrow reads as plain bytes or structs, by the numbers of parquet.thrift.
_LOST_CONVERTED: Final = {4: "ENUM", 20: "BSON", 21: "INTERVAL"}
_LOST_LOGICAL: Final = {16: "VARIANT", 17: "GEOMETRY", 18: "GEOGRAPHY"}


@dataclass(eq=False)
class Node:
    element: Struct
    parent: Node | None
    children: list[Node] = field(default_factory=list)
    leaves: range = range(0)
    """The numbers of the columns at or below it."""

    @property
    def name(self) -> bytes:
        name: bytes = self.element[Element.NAME]
        return name

    @property
    def repetition(self) -> int:
        return REQUIRED if self.parent is None else self.element.get(Element.REPETITION, REQUIRED)

    @property
    def is_leaf(self) -> bool:
        return not self.children and Element.TYPE in self.element and self.parent is not None

    def walk(self) -> Iterator[Node]:
        yield self
        for child in self.children:
            yield from child.walk()

    def ancestry(self) -> list[Node]:
        """From a top-level field down to this node."""
        return [] if self.parent is None else [*self.parent.ancestry(), self]

    def levels(self) -> list[Node]:
        """The nodes on the way to it that each take a definition level."""
        return [node for node in self.ancestry() if node.repetition != REQUIRED]

    def lost_type(self) -> str | None:
        """The name of its type, if an Arrow array cannot tell that."""
        logical = self.element.get(Element.LOGICAL, {})
        if self.element.get(Element.TYPE) == INT96:
            return "INT96"
        if logical.get(Logical.TIME, {}).get(Logical.IS_UTC):
            return "TIME in UTC"
        for key in logical:
            if key > Logical.FLOAT16:
                return _LOST_LOGICAL.get(key >> 8, "of a newer Parquet")
        return _LOST_CONVERTED.get(self.element.get(Element.CONVERTED, -1))

    def is_annotated(self, converted: tuple[int, ...], logical: int) -> bool:
        has_logical = logical in self.element.get(Element.LOGICAL, ())
        return has_logical or self.element.get(Element.CONVERTED) in converted


def schema_tree(elements: list[Struct]) -> Node:
    remaining = iter(elements)

    def read(parent: Node | None, first_leaf: int, depth: int) -> Node:
        element = next(remaining, None)
        if element is None or depth > _MAX_DEPTH:
            raise damaged("its schema is no tree")
        node, stop = Node(element, parent), first_leaf
        if node.repetition not in (REQUIRED, OPTIONAL, REPEATED):
            raise damaged("a field is neither required, optional nor repeated")
        for _ in range(element.get(Element.CHILDREN, 0)):
            node.children.append(read(node, stop, depth + 1))
            stop = node.children[-1].leaves.stop
        node.leaves = range(first_leaf, stop + node.is_leaf)
        return node

    return read(None, 0, 0)


def leaves_of(root: Node) -> list[Node]:
    return [node for node in root.walk() if node.is_leaf]


class Bound(NamedTuple):
    node: Node
    repeats: Node | None = None
    """For a list or a map whose inside is bound too, the node that is repeated."""
    is_element: bool = False
    """In an older form of lists, the repeated node is also the element."""


class Binding:
    """The node of each place in an Arrow schema, as far as the two have the same outline."""

    def __init__(self, columns: Any, root: Node) -> None:
        self.root = root
        self.places: dict[Place, Bound] = {}
        self.sealed: set[Place] = set()
        """The containers whose inside is not bound."""
        self._bind(pa.struct(list(columns)), (), Bound(root))

    def _bind(self, type: Any, place: Place, bound: Bound) -> None:
        repeats, inner = _inside(type, bound)
        self.places[place] = bound._replace(repeats=repeats)
        fields = [type.field(at) for at in range(type.num_fields)]
        if len(inner) == len(fields) and all(map(_is_as_nullable, fields, inner)):
            for at, child in enumerate(inner):
                self._bind(fields[at].type, (*place, at), child)
        elif fields:
            self.sealed.add(place)


def _is_as_nullable(field: Any, bound: Bound) -> bool:
    return bool(field.nullable == (bound.node.repetition == OPTIONAL))


def _inside(type: Any, bound: Bound) -> tuple[Node | None, list[Bound]]:
    """By the format's rules for reading lists and maps of any age."""
    node = bound.node
    is_bare_list = node.repetition == REPEATED and not bound.is_element
    only = node.children[0] if len(node.children) == 1 else None
    repeats = only if only and only.repetition == REPEATED and not is_bare_list else None
    if pa.types.is_struct(type) and not is_bare_list:
        is_plain = Element.LOGICAL not in node.element and (
            node.element.get(Element.CONVERTED, AS_MAP_ENTRY) == AS_MAP_ENTRY
        )
        return None, [Bound(child) for child in node.children if is_plain]
    if pa.types.is_map(type):
        if repeats and node.is_annotated((AS_MAP, AS_MAP_ENTRY), Logical.MAP):
            return repeats, [Bound(repeats, is_element=True)]
    elif isinstance(type, pa.ListType | pa.LargeListType):
        if is_bare_list and not node.is_annotated((AS_LIST,), Logical.LIST):
            return node, [Bound(node, is_element=True)]
        if repeats and node.is_annotated((AS_LIST,), Logical.LIST):
            is_old = (
                len(repeats.children) != 1
                or repeats.children[0].repetition == REPEATED
                or repeats.name in (b"array", node.name + b"_tuple")
            )
            return repeats, [
                Bound(repeats, is_element=True) if is_old else Bound(repeats.children[0])
            ]
    return None, []
