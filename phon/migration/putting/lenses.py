"""Lenses: a way forward for a value, with a way back for an edited result."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Final, NamedTuple, TypeAlias

from phon.migration.model.graph_paths import anchors_below, edges_taken
from phon.migration.putting.matching import matches, with_unseen
from phon.migration.putting.values import NoWayBack, Value
from phon.schema.graph import SchemaGraph, Vertex
from phon.schema.paths import Each, Segment

UNMATCHED: Final = (
    "it cannot be told which {0} is which, and some have more than they show; "
    "change {0}s in place, or else only add, remove and reorder them"
)
_KINDS: Final = {"integer": "number", "tuple": "list"}


class Place(NamedTuple):
    """The vertices of the source at which a value may be."""

    graph: SchemaGraph
    names: Collection[str]

    def below(self, segment: Segment) -> Place:
        edges = edges_taken(self.graph, self.names, segment)
        return Place(self.graph, anchors_below(self.graph, edges))

    @property
    def vertices(self) -> list[Vertex]:
        return [each for each in map(self.graph.vertex, self.names) if each.kind != "union"]

    def of_kind(self, value: Value) -> Place:
        kinds = (value.kind, "any", *["literal"] * bool(value.text))
        names = [each.name for each in self.vertices if _KINDS.get(each.kind, each.kind) in kinds]
        return Place(self.graph, names)


class Change(NamedTuple):
    """A value before and after a lens, and after an edit. One that is new has only the last."""

    before: Value | None
    after: Value | None
    edited: Value
    place: Place

    def settled(self) -> Change:
        """With all that is known of its place."""
        if self.before is None or self.before.anchor is None:
            return self
        return self._replace(place=Place(self.place.graph, [self.before.anchor]))

    def as_new(self) -> Change:
        return self._replace(before=None, after=None)

    def of_one_kind(self) -> Change:
        """A value that an edit gave another kind has nothing to do with the old one."""
        kinds = {each and each.kind for each in self[:3]}
        return self if len(kinds) == 1 else self.as_new()


Put: TypeAlias = Callable[[Change], Value]


class Lens(ABC):
    @abstractmethod
    def get(self, value: Value) -> Value | None:
        """None if it is filtered out. Survivors keep their ids and anchors."""

    @abstractmethod
    def put(self, change: Change) -> Value:
        """What to have before, in order to get the edited value. The caller checks that it does."""


@dataclass(frozen=True)
class InTurn(Lens):
    lenses: Sequence[Lens]

    def _states(self, value: Value) -> list[Value | None]:
        states: list[Value | None] = [value]
        for lens in self.lenses:
            states.append(states[-1] and lens.get(states[-1]))
        return states

    def get(self, value: Value) -> Value | None:
        return self._states(value)[-1]

    def put(self, change: Change) -> Value:
        before, after, edited, place = change
        states = [None] * (len(self.lenses) + 1) if before is None else self._states(before)
        if states[-1] != after:
            raise NoWayBack(edited, "its steps give another result when they see it alone")
        for at in reversed(range(len(self.lenses))):
            edited = put(self.lenses[at].put, Change(states[at], states[at + 1], edited, place))
        return edited


def put(way_back: Put, change: Change) -> Value:
    """What is not edited stays as it was."""
    if change.before is not None and change.after == change.edited:
        return change.before
    return way_back(change.settled())


def as_edited(change: Change) -> Value:
    return change.edited


def along(segments: Sequence[Segment], way_back: Put, change: Change) -> Value:
    """For a lens that acts on the values at the end of a path alone, and may remove them."""
    if not segments:
        return way_back(change)
    return in_members(segments[0], lambda inner: along(segments[1:], way_back, inner), change)


def in_members(segment: Segment, way_back: Put, change: Change) -> Value:
    before, after, edited, place = change = change.of_one_kind()
    if segment is Each.ITEM:
        return edited if edited.items is None else in_items(way_back, change)
    if edited.fields is None:
        return edited
    olds, shown = (before and before.fields) or {}, (after and after.fields) or {}
    fields = {key: old for key, old in olds.items() if key not in shown}
    for key, value in edited.fields.items():
        if segment in (key, Each.VALUE):
            old = olds.get(key) if key in shown else None
            value = put(way_back, Change(old, old and shown[key], value, place.below(key)))
        fields[key] = value
    return edited.holding(fields)


@dataclass
class _Items:
    way_back: Put
    sources: Sequence[Value]
    shown: Sequence[Value]
    place: Place

    def source(self, old: int) -> Hashable:
        return self.sources[old]

    def hides(self, old: int) -> bool:
        try:
            anew = self.way_back(Change(None, None, self.shown[old], self.place))
        except NoWayBack:
            return True
        return anew != self.sources[old]


def in_items(way_back: Put, change: Change) -> Value:
    before, after, edited, place = change
    olds, shown = (before and before.items) or [], (after and after.items) or []
    positions = {old.id: at for at, old in enumerate(olds)}
    if not all(item.id in positions for item in shown):
        raise NoWayBack(edited, "a step made this list, and has no way back for it")
    indexes = [positions[item.id] for item in shown]
    items = _Items(way_back, [olds[at] for at in indexes], shown, place.below(Each.ITEM))
    found = matches(shown, edited.members, items, fields_of)
    if found is None:
        raise NoWayBack(edited, UNMATCHED.format("element"))
    pairs = ((None, None) if at is None else (items.sources[at], shown[at]) for at in found)
    results = (
        put(way_back, Change(old, new, item, items.place))
        for (old, new), item in zip(pairs, edited.members, strict=True)
    )
    return edited.holding(with_unseen(olds, indexes, found, results))


def fields_of(value: Hashable) -> Iterable[Hashable]:
    assert isinstance(value, Value)
    return value.by_part.items()


@dataclass(frozen=True)
class AtAnyDepth(Lens):
    """A lens at each value of these vertices, or at every container; inner ones first."""

    lens: Lens
    vertices: Collection[str] | None = None

    def _acts_at(self, value: Value) -> bool:
        return not value.text if self.vertices is None else value.anchor in self.vertices

    def _inside(self, value: Value) -> Value:
        if value.fields:
            pairs = ((key, self.get(member)) for key, member in value.fields.items())
            return value.holding({key: member for key, member in pairs if member})
        return value.holding([*filter(None, map(self.get, value.items))]) if value.items else value

    def get(self, value: Value) -> Value | None:
        inside = self._inside(value)
        return self.lens.get(inside) if self._acts_at(value) else inside

    def put(self, change: Change) -> Value:
        if not change.edited.text and change.after and change.after.kind != change.edited.kind:
            change = change.as_new()
        before, after, edited, place = change
        inside = before and self._inside(before)
        if self._acts_on(change):
            edited = put(self.lens.put, Change(inside, after, edited, place))
        elif inside != after:
            raise NoWayBack(edited, "its steps give another result when they see it alone")
        segment = Each.VALUE if edited.items is None else Each.ITEM
        return in_members(segment, self.put, Change(before, inside, edited, place))

    def _acts_on(self, change: Change) -> bool:
        if change.before is not None or self.vertices is None:
            return self._acts_at(change.before or change.edited)
        answers = {name in self.vertices for name in change.place.of_kind(change.edited).names}
        if len(answers) > 1:
            raise NoWayBack(change.edited, "this is new, and could be of several types")
        return True in answers
