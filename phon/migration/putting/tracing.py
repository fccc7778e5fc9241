"""The way back where nothing is known of a change but where each value went."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

from phon.migration.putting.lenses import Change, Place, Put, in_items, put
from phon.migration.putting.values import NoWayBack, Value
from phon.schema.paths import Each

KeyBefore: TypeAlias = Callable[[Place, str, Value], str]
"""The key in the source for a field that an edit added to an object at that place."""


@dataclass(frozen=True)
class Traced:
    """Follows values by their ids, through any that were passed over on the way."""

    key_before: KeyBefore
    in_fields: Put | None = None
    """For the values of fields, if they are not traced in turn."""

    def put(self, change: Change) -> Value:
        before, after, edited, place = change
        if before is not None and before.text and before != after:
            raise NoWayBack(edited, "a step made this value, and has no way back for it")
        if before is None or after is None or edited.text or change.of_one_kind().before is None:
            return self._new(edited, place)
        if edited.fields is not None:
            return self._object(before, after, edited, place)
        if {item.id for item in after.members} <= {item.id for item in before.members}:
            return in_items(self.put, change)
        return self._gathered(before, after, edited, place)

    def _new(self, edited: Value, place: Place) -> Value:
        place = place.of_kind(edited)
        if edited.items is not None:
            return edited.holding([self._new(x, place.below(Each.ITEM)) for x in edited.items])
        if edited.fields is None:
            return edited
        return edited.holding(self._new_fields(edited.fields, place))

    def _new_fields(self, fields: Mapping[str, Value], place: Place) -> dict[str, Value]:
        pairs = ((self.key_before(place, key, value), value) for key, value in fields.items())
        return {key: self._new(value, place.below(key)) for key, value in pairs}

    def _object(self, before: Value, after: Value, edited: Value, place: Place) -> Value:
        olds = {value.id: value for value in before.walk()}
        shown, fields = after.fields or {}, edited.fields or {}
        results: dict[int, Value | None] = {}
        inner = self.in_fields or self.put
        for key, value in shown.items():
            # A field that was made before this lens has another id on each side of it.
            old = olds.get(value.id) or (before.fields or {}).get(key)
            if old is not None:
                new = fields.get(key)
                results[old.id] = new and put(inner, Change(old, value, new, place.below(key)))
        added = self._new_fields({k: v for k, v in fields.items() if k not in shown}, place)
        kept = _substituted(before, results).fields or {}
        for key in added.keys() & kept.keys():
            raise NoWayBack(added[key], f"this would take the place of the source's {key!r}")
        return edited.holding(kept | added)

    def _gathered(self, before: Value, after: Value, edited: Value, place: Place) -> Value:
        """For a list whose elements come from several places."""
        olds = {value.id: value for value in before.walk()}
        shown = [olds.get(item.id) for item in after.members]
        gathered = after.holding([old for old in shown if old is not None])
        inner = in_items(self.put, Change(gathered, after, edited, place)).members
        if len(inner) != len(shown) or any(
            x.id != y.id for x, y in zip(inner, gathered.members, strict=True) if x.id in olds
        ):
            raise NoWayBack(
                edited, "these elements come from several places, so none can move, come or go"
            )
        pairs = zip(gathered.members, inner, strict=True)
        return _substituted(before, {old.id: new for old, new in pairs})


def _substituted(value: Value, results: Mapping[int, Value | None]) -> Value:
    """With a result in the place of each value below it that has one. None removes the value."""

    def result(member: Value) -> Value | None:
        return results[member.id] if member.id in results else _substituted(member, results)

    if value.fields:
        pairs = ((key, result(member)) for key, member in value.fields.items())
        return value.holding({key: member for key, member in pairs if member})
    return value.holding([*filter(None, map(result, value.items))]) if value.items else value
