"""A new schema under JSON rules, as types of the old schema's own build.

JSON rules do not care how a schema is put together, but a pairing needs like to meet like. So each
old type gets a mirror: itself, less the fields and variants that the new schema does not have at
its place, and with the defaults that can safely be added. All else is for validation to judge.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Final, NamedTuple

from phon.codec.planning import Finding
from phon.schema import types as t
from phon.schema.definitions import Definitions
from phon.schema.describe import describe_type, spelling, spelt_value
from phon.schema.inclusion.acceptance import Acceptance
from phon.schema.inclusion.numbers import given
from phon.schema.inclusion.objects import named_keys, of_key
from phon.schema.inclusion.positions import (
    Position,
    at_any_key,
    at_elements,
    at_key,
    kinds_of,
    position_of,
    tagged,
    within_branch,
)
from phon.schema.inclusion.subschemas import ANYTHING, KINDS, NOTHING, Subschema, conjuncts, load
from phon.schema.schema import Schema, document_of
from phon.schema.view import STRING_FORMATS, is_key_type, wraps_some
from phon.schema.walk import descendants, fields_of, variant_payload
from phon.text.jsonvalue import equality_key
from phon.text.names import Namer
from phon.text.paths import quote_key

_MOST_WAYS: Final = 1024
_OF_ALL_KEYS: Final = frozenset(
    {"additionalProperties", "unevaluatedProperties", "minProperties", "maxProperties", "enum"}
)

_Way = tuple[Subschema, ...]
"""A value may fit all of these."""


@dataclass(frozen=True)
class Filled(t.Field):
    """A field that is given its default wherever a record lacks it."""


class _Place(NamedTuple):
    """What the new schema says of the values that an old type describes."""

    ways: tuple[_Way, ...]
    """A valid value fits one of them."""
    around: Position
    """All that may apply, under any condition."""
    anywhere: Position
    """The same, with the variants that have other tags."""
    is_compared: bool = False
    """The value lies in one that must be unique or constant, so any edit may make that invalid."""
    rivals: tuple[t.Type, ...] = ()
    """The other cases of the old union that this is a case of."""
    tag: str | None = None
    """The key that the union gives to its payload."""


class Mirror:
    def __init__(self, old: Schema, new: Schema) -> None:
        self.findings: list[Finding] = []
        """Where no old value at all could be valid."""
        self._old, self._acceptance = old, Acceptance()
        self._aliases = _aliases(new)
        self._types, self._namer = dict(old.types), Namer(old.types)
        self._keys: dict[Hashable, str] = {}
        self._pending: deque[Callable[[], None]] = deque()
        top = load(document_of(new))
        around = position_of([top])
        root = self._use(old.root, _Place(((top,),), around, around), "$")
        while self._pending:
            self._pending.popleft()()
        self.definitions = Definitions(root, self._types)

    def _use(self, type: t.Type, place: _Place, path: str) -> t.Type:
        found = self._old.resolve(type)
        if not isinstance(type, t.Ref) or isinstance(found, t.Primitive):
            return self._mirror(found, place, path)
        if (type, place) not in self._keys:
            key = self._keys[type, place] = self._namer.take("Mirror")
            self._pending.append(
                lambda: self._types.update({key: self._mirror(found, place, path)})
            )
        return t.Ref(self._keys[type, place])

    def _mirror(self, old: t.Type, place: _Place, path: str) -> t.Type:
        kinds = _kinds(self._old, old)
        if kinds and not any(kinds & kinds_of(way) for way in place.ways):
            if place.ways and not place.rivals:
                reason = f"written as {describe_type(old)}, of which the new schema takes nothing"
                self.findings.append(Finding(path, "type", reason, old, old))
            return old
        match old:
            case t.Option() if not wraps_some(self._old, old):
                return replace(old, element=self._use(old.element, place, path))
            case t.Struct():
                return self._struct(old, _split(place, "object"), path)
            case t.Enum():
                variants = (self._variant(old, each, place, path) for each in old.variants)
                return replace(old, variants=tuple(filter(None, variants)))
            case t.List() | t.Set() | t.Array(dimensions=[_]):
                inner = _inside(_split(place, "array"), _any_element, at_elements)
                return replace(old, element=self._use(old.element, inner, f"{path}[]"))
            case t.Tuple():
                place = _split(place, "array")
                return t.Tuple(
                    tuple(
                        self._use(each, _at_index(place, at), f"{path}[{at}]")
                        for at, each in enumerate(old.elements)
                    )
                )
            case t.Map() if is_key_type(self._old, old.key):
                return replace(old, value=self._values(old.value, _split(place, "object"), path))
        return old

    def _values(self, old: t.Type, place: _Place, path: str) -> t.Type:
        # A map may be empty, so what its values cannot be refuses no record in advance.
        inner = _inside(place, _any_member, at_any_key)._replace(rivals=(old,))
        return self._use(old, inner, f"{path}.*")

    def _variant(self, enum: t.Enum, old: t.Variant, place: _Place, path: str) -> t.Variant | None:
        """None if the new schema has no room for it."""
        payload, value, is_lost = variant_payload(old), spelt_value(old), False
        if enum.discriminator is not None:
            tag, place = tagged(enum.discriminator, spelling(old)), _split(place, "object")
            ways = tuple(x for x in place.ways if self._fits(of_key(x, enum.discriminator), value))
            is_lost = not ways and old.name != enum.default_variant
            place = place._replace(
                ways=ways, around=within_branch(place.around, tag), tag=enum.discriminator
            )
        elif old.shape == "unit":
            is_lost = not any(self._fits(way, value) for way in place.ways)
        elif enum.untagged:
            others = (variant_payload(x) for x in enum.variants if x is not old)
            place = place._replace(rivals=(*place.rivals, *others))
        else:
            place = _at_key(_split(place, "object"), old.name)._replace(rivals=(payload,))
        if is_lost and not (enum.untagged or place.rivals):
            return None
        if old.shape == "unit":
            return old
        if old.shape == "newtype":
            return replace(old, elements=(self._use(payload, place, path),))
        mirror = self._mirror(payload, place, path)
        if isinstance(mirror, t.Struct):
            return replace(old, fields=mirror.fields)
        return replace(old, elements=mirror.elements) if isinstance(mirror, t.Tuple) else old

    def _fits(self, subschemas: Iterable[Subschema], value: Any) -> bool:
        return all(self._acceptance.accepts(each, value) for each in subschemas)

    def _struct(self, old: t.Struct, place: _Place, path: str) -> t.Struct:
        names = {field.name for field in old.fields}
        if not self._has_successor(names, place):
            return old
        wanted = {key: None for way in place.ways for key in named_keys(way)}
        renamed = {
            alias: key
            for key in wanted
            for alias in self._aliases.get(key, ())[::-1]
            if key not in names and alias in names and alias not in wanted
        }
        fields = [
            self._field(each, renamed.get(each.name, each.name), place, path)
            for each in old.fields
            if each.name in renamed or not _is_dropped(each.name, place)
        ]
        taken = {*names, *renamed.values(), place.tag}
        for key in (key for key in wanted if key not in taken):
            if (default := self._default(key, place)) is not t.MISSING:
                fields.append(t.Field(key, t.Dynamic(), False, default=default))
            elif _is_required(key, place) and not place.rivals and old.extra is None:
                reason = "the reader requires this field, but the writer lacks it"
                where = f"{path}.{quote_key(key)}"
                self.findings.append(Finding(where, "required-field", reason, None, t.Dynamic()))
        extra = old.extra and self._values(old.extra, place, path)
        return t.Struct(old.name, tuple(fields), extra=extra)

    def _has_successor(self, names: set[str], place: _Place) -> bool:
        """A branch that has gone must not be cut down until it passes for another."""
        rivals = [self._old.resolve(each) for each in place.rivals]
        others = [
            {each.name for each in rival.fields} for rival in rivals if isinstance(rival, t.Struct)
        ]
        others = [each for each in others if each != names]
        for way in place.ways:
            keys = set(named_keys(way))
            own = _likeness(names, keys)
            if not others or (own and all(own >= _likeness(each, keys) for each in others)):
                return True
        return False

    def _field(self, old: t.Field, key: str, place: _Place, path: str) -> t.Field:
        inner, where = _at_key(place, key), f"{path}.{quote_key(key)}"
        is_shut_out = all(NOTHING in of_key(way, key) for way in place.ways)
        if is_shut_out and not any(key in each.get("properties") for each in _common(place)):
            inner = inner._replace(rivals=(old.type,))  # Only the records that have it fail.
        found = self._old.resolve(old.type)
        if isinstance(found, t.Option) and found.absent:
            type: t.Type = replace(found, element=self._use(found.element, inner, where))
        else:
            type = self._use(old.type, inner, where)
        aliases = (old.name,) if key != old.name else ()
        if not old.required or (isinstance(found, t.Option) and found.absent):
            # The lack of the field must go on meaning what it meant.
            meant, assumed = old.default, self._default(key, place)
            is_changed = assumed is t.MISSING or equality_key(meant) != equality_key(assumed)
            if meant is not t.MISSING and meant is not None and is_changed:
                if self._may_add(key, meant, place):
                    return Filled(key, type, default=meant, aliases=aliases)
            elif assumed is not t.MISSING and _is_required(key, place):
                return Filled(key, type, default=assumed, aliases=aliases)
        return t.Field(key, type, old.required, aliases=aliases)

    def _default(self, key: str, place: _Place) -> Any:
        notes = (each.annotations for each in conjuncts(of_key(_common(place), key)))
        value = next((each["default"] for each in notes if "default" in each), t.MISSING)
        return value if value is not t.MISSING and self._may_add(key, value, place) else t.MISSING

    def _may_add(self, key: str, value: Any, place: _Place) -> bool:
        """Whether the member is valid, and surely leaves a valid record so."""
        common = _common(place)
        if not self._fits(of_key(common, key), value):
            return False
        if _is_required(key, place):
            return True
        if place.is_compared or given(common, "maxProperties") or given(common, "enum"):
            return False
        return self._fits(given(common, "propertyNames"), key) and not any(
            each.describes(key) or _OF_ALL_KEYS & each.keywords.keys()
            for each in place.around
            if each not in common
        )


def _is_dropped(key: str, place: _Place) -> bool:
    if any(each.describes(key) for each in place.around):
        return False
    if any(each.names(key) for each in place.anywhere):
        return False
    if all(NOTHING in of_key(way, key) for way in place.ways):
        return True
    is_free_form = any(
        _is_free_form(way, place.tag) and NOTHING not in of_key(way, key) for way in place.ways
    )
    is_counted = given(place.around, "minProperties") or given(place.around, "enum")
    return not (is_free_form or is_counted or place.is_compared)


def _is_free_form(way: _Way, tag: str | None) -> bool:
    """So is the case of an open union that takes unknown tags."""
    tables = given(way, "properties")
    return not tables or all(table.keys() == {tag} for table in tables)


def _is_required(key: str, place: _Place) -> bool:
    return all(any(key in keys for keys in given(way, "required")) for way in place.ways)


def _common(place: _Place) -> dict[Subschema, None]:
    first, *others = place.ways
    return {each: None for each in first if all(each in way for way in others)}


def _likeness(one: set[str], other: set[str]) -> float:
    return len(one & other) / (len(one | other) or 1)


def _split(place: _Place, kind: str) -> _Place:
    """With a way for each branch of a union that takes this kind of value."""
    ways: dict[_Way, None] = {}
    pending = [(way, frozenset[Subschema]()) for way in place.ways]
    for way, decided in pending:
        if len(pending) > _MOST_WAYS:
            return place._replace(ways=((),))
        parts = tuple(conjuncts(way))
        if kind not in kinds_of(parts):
            continue
        conditions = (each for part in parts for each in part.conditions if each not in decided)
        if union := next((x for x in conditions if x.get("anyOf") or x.get("oneOf")), None):
            choices = union.get("anyOf") or union.get("oneOf")
            pending += (((*parts, each), decided | {union}) for each in choices)
        else:
            ways[parts] = None
    return place._replace(ways=tuple(ways))


def _inside(
    place: _Place,
    inner: Callable[[_Way], Iterable[Sequence[Subschema]]],
    below: Callable[[Position], Position],
) -> _Place:
    ways = (tuple(dict.fromkeys(each)) for way in place.ways for each in inner(way))
    is_compared = any(given(place.around, "uniqueItems") + given(place.around, "enum"))
    return _Place(
        tuple(dict.fromkeys(ways)),
        below(place.around),
        below(place.anywhere),
        place.is_compared or is_compared,
        # Inside one case of a union, too, only some records are lost.
        (t.Dynamic(),) * bool(place.rivals),
    )


def _at_key(place: _Place, key: str) -> _Place:
    return _inside(place, lambda way: [of_key(way, key)], lambda position: at_key(position, key))


def _at_index(place: _Place, at: int) -> _Place:
    return _inside(place, lambda way: [_of_index(way, at)], at_elements)


def _of_index(way: _Way, at: int) -> list[Subschema]:
    return [each for part in way for each in part.of_index(at)]


def _any_element(way: _Way) -> Iterator[list[Subschema]]:
    leading = max(map(len, given(way, "prefixItems")), default=0)
    return (_of_index(way, at) for at in range(leading + 1))


def _any_member(way: _Way) -> Iterator[list[Subschema]]:
    yield given(way, "additionalProperties") or [ANYTHING]
    yield from (of_key(way, key) for key in named_keys(way))
    yield from ([each] for table in given(way, "patternProperties") for each in table.values())


def _kinds(schema: Schema, type: t.Type) -> set[str]:
    """Those that its JSON may be of, null aside. All of them where that is not plain to see."""
    match type:
        case t.Primitive("unit" | "never"):
            return set()
        case t.Primitive("bool"):
            return {"boolean"}
        case t.Primitive(name) if name in STRING_FORMATS:
            return {"string"}
        case t.Primitive(name):
            return {"integer"} if name in t.INTEGER_BOUNDS else {"integer", "number"}
        case t.Struct() | t.Enum(discriminator=str()):
            return {"object"}
        case t.Map() if is_key_type(schema, type.key):
            return {"object"}
        case t.List() | t.Set() | t.Array() | t.Tuple():
            return {"array"}
    return set(KINDS)


def _aliases(schema: Schema) -> dict[str, tuple[str, ...]]:
    """By the name of each field, which a native or an Avro schema may have."""
    parts = (
        part for each in (schema.root, *schema.types.values()) for part, _ in descendants(each)
    )
    return {
        field.name: field.aliases for part in parts for field in fields_of(part) if field.aliases
    }
