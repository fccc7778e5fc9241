"""A schema as a model: places lead to the shapes that may stand there, and shapes to their places.

Options, `dynamic` and untagged unions are no shapes but facts about a place, so that `T`, `T?` and
`T | U` all meet at `T`. An element's `data` has one entry for each element that it was merged from.
"""

from __future__ import annotations

from collections.abc import Hashable
from typing import Final, Literal, NamedTuple

from phon.compose.model import Element, Model
from phon.schema import types as t

PLACE: Final = "place"
SHAPE: Final = "shape"
ROOT: Final = "$"

Role = (
    Literal["root"]
    | Literal["field"]
    | Literal["item"]
    | Literal["value"]
    | Literal["part"]
    | Literal["variant"]
    | Literal["symbol"]
)


class Origin(NamedTuple):
    source: str
    id: str


class Place(NamedTuple):
    origin: Origin
    owner: Origin | None
    role: Role
    key: Hashable
    """What tells it from its owner's other places of that role."""
    type: t.Type
    """As the source writes it."""
    member: t.Field | t.Variant | None = None
    kinds: frozenset[Hashable] = frozenset()
    """The kinds of its values, null aside. Types of different kinds conflict."""
    absent: bool = False
    nullable: bool = False
    dynamic: bool = False
    union: t.Enum | None = None


class Shape(NamedTuple):
    origin: Origin
    type: t.Type
    family: Hashable
    """Only shapes of one family can become one."""


class Links:
    """A model's edges, by their ends."""

    def __init__(self, model: Model) -> None:
        self.elements = {element.id: element for element in model.elements}
        self._children: dict[str, dict[str, str]] = {id: {} for id in self.elements}
        self.parents: dict[str, set[str]] = {id: set() for id in self.elements}
        for source, target, label in model.edges:
            self._children[source][target] = self._children[source].get(target) or label
            self.parents[target].add(source)

    def children(self, element: Element) -> list[Element]:
        return [self.elements[id] for id in self._children[element.id]]

    def places(self, shape: Element, *roles: Role) -> list[Element]:
        return [place for place in self.children(shape) if place.data[0].role in roles]

    def case_name(self, place: Element, shape: Element) -> str:
        """The name of the untagged variant that holds the shape, if there is one."""
        return self._children[place.id].get(shape.id, "")
