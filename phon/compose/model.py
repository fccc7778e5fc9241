"""The labelled graphs that operators compose. They never change."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any, NamedTuple

from phon.errors import OperatorError
from phon.text.arguments import expect, expect_each, expect_mapping, expect_text
from phon.text.diagnostics import Location


class Element(NamedTuple):
    id: str
    kind: str
    label: str
    location: Location | None = None
    """Where it was written. A synthesized element has none."""
    data: Any = None
    """Whatever else its language knows about it."""


class Edge(NamedTuple):
    source: str
    target: str
    label: str = ""


@dataclass(frozen=True, repr=False)
class Model:
    name: str
    kind: str
    elements: tuple[Element, ...]
    edges: tuple[Edge, ...] = ()
    aliases: Mapping[str, str] = field(default_factory=dict, hash=False)
    """For each id that was merged away, the id of the element that stands for it."""
    location: Location | None = None

    def __post_init__(self) -> None:
        expect_text("name", self.name)
        expect_text("kind", self.kind)
        expect("location", self.location, Location | None, "a Location")
        elements = expect_each("elements", self.elements, Element, "an Element")
        aliases = expect_mapping("aliases", self.aliases, str, "text")
        object.__setattr__(self, "elements", elements)
        object.__setattr__(self, "edges", expect_each("edges", self.edges, Edge, "an Edge"))
        object.__setattr__(self, "aliases", MappingProxyType(_chain_ends(aliases)))

    def resolve(self, id: str) -> str:
        """The id by which an element goes now."""
        return self.aliases.get(expect_text("id", id), id)

    def __reduce__(self) -> tuple[Any, ...]:
        aliases = dict(self.aliases)
        return Model, (self.name, self.kind, self.elements, self.edges, aliases, self.location)

    def __repr__(self) -> str:
        return f"<Model {self.kind} {self.name}: {len(self.elements)} elements>"


class Sourced(NamedTuple):
    """An element with the model that it was taken from."""

    id: str
    """The id that a plain copy has in the result."""
    element: Element
    source: Model

    def copy(self) -> Element:
        return Element(self.id, *self.element[1:])


def redirected(edges: Iterable[Edge], ids: Mapping[str, str]) -> tuple[Edge, ...]:
    """The edges with their ends replaced as `ids` says, in order and each once."""
    moved = (
        Edge(ids.get(edge.source, edge.source), ids.get(edge.target, edge.target), edge.label)
        if edge.source in ids or edge.target in ids
        else edge
        for edge in edges
    )
    return tuple(dict.fromkeys(moved))


def _chain_ends(aliases: Mapping[str, str]) -> dict[str, str]:
    ends = dict(aliases)
    for start, end in ends.items():
        if end not in ends:
            continue
        chain = [start]
        while end in ends:
            if len(chain) > len(ends):
                raise OperatorError(f"the aliases of {start!r} go round in a circle")
            chain.append(end)
            end = ends[end]
        for link in chain:
            ends[link] = end
    return ends
