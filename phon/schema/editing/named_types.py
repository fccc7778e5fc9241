"""The named types of a schema while steps edit it."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Final

from phon.schema import types as t
from phon.schema.checks import BUILT_IN_NAMES
from phon.schema.schema import Schema
from phon.schema.values import check_value
from phon.schema.view import is_key_type, wraps_some
from phon.schema.walk import descendants, map_children
from phon.text.names import Namer, type_name_from

UNKNOWN_PLACE: Final = object()
"""Stands in `TypeTable.enclosing` for any number of containers of any type."""


def name_of(type: t.Type) -> str:
    """The name by which an `@Name` path finds the type, or "" if none can."""
    return type.name if isinstance(type, t.Struct | t.Enum) else ""


class TypeTable:
    """A schema's entries, and the edited copies of them that steps make."""

    def __init__(self, schema: Schema) -> None:
        self.schema = schema
        self.sought_names: Collection[str] = ()
        """The types that the current step or a later one starts its path at."""
        self.barred_name: str | None = None
        """A type that the edit must not look into."""
        self.is_conditional = False
        """Whether the edit is in a branch, whose condition may keep two fields from meeting."""
        self.enclosing: list[Any] = [UNKNOWN_PLACE]
        """The way down from the record: None for a list, or an ObjectType and its segment."""
        self.typed_expressions: dict[int, Any] = {}
        """By its id, what an expression of the current step becomes once its types are known."""
        self._copies: dict[str, t.Type] = {}
        self._copy_keys: dict[tuple[str, t.Type], str] = {}
        self._original_keys: dict[str, str] = {}
        self._keys = Namer([*schema.types, *BUILT_IN_NAMES])

        present = {name_of(part) for part in self.parts(schema.root)} - {""}
        self.source_names = present
        """What an `@Name` path may start at. Types that steps made are not among them."""
        self._namer = Namer(present)
        self._new_names: dict[str, str] = {}

    @contextmanager
    def inside(self, *containers: object, from_record: bool = False) -> Iterator[None]:
        outer = self.enclosing
        self.enclosing = [*(() if from_record else outer), *containers]
        try:
            yield
        finally:
            self.enclosing = outer

    @contextmanager
    def in_branch(self) -> Iterator[None]:
        outer, self.is_conditional = self.is_conditional, True
        try:
            yield
        finally:
            self.is_conditional = outer

    def resolve(self, type: t.Type) -> t.Type:
        while isinstance(type, t.Ref) and not type.args:
            if type.key not in self._copies and type.key not in self.schema.types:
                break
            type = self.definition(type.key)
        return self.schema.resolve(type)

    def definition(self, key: str) -> t.Type:
        return self._copies[key] if key in self._copies else self.schema.types[key]

    def parts(self, type: t.Type) -> Iterator[t.Type]:
        """All that a value of the type can hold, through references."""
        pending, seen = [type], set()
        while pending:
            for part, _ in descendants(pending.pop()):
                if not isinstance(part, t.Ref):
                    yield part
                elif part not in seen:
                    seen.add(part)
                    pending.append(self.resolve(part))

    def named(self, root: t.Type, name: str) -> list[t.Type]:
        return [part for part in self.parts(root) if name_of(part) == name]

    def holds(self, type: t.Type, names: Collection[str]) -> bool:
        return bool(names) and any(name_of(part) in names for part in self.parts(type))

    def must_stay_apart(self, type: t.Type) -> bool:
        """Whether `@Name` paths tell this type's values from look-alikes that a step makes."""
        return self.holds(type, self.sought_names)

    def wraps_some(self, option: t.Option) -> bool:
        return wraps_some(self.schema, t.Option(self.resolve(option.element)))

    def is_object(self, mapping: t.Map) -> bool:
        return is_key_type(self.schema, self.resolve(mapping.key))

    def fits(self, value: Any, type: t.Type) -> bool:
        return not check_value(self.schema_of(type).graph, value, unknown="reject")

    def schema_of(self, root: t.Type) -> Schema:
        """The schema of what `root` uses, under the keys that the entries have here."""
        if root is self.schema.root and not self._copies:
            return self.schema
        used = _uses_by_key(root, self.definition)
        return Schema(root, {key: self.definition(key) for key in used})

    def new_name(self, hint: str) -> str:
        """A name that no type has had. One hint gives one name, so equal edits stay equal."""
        if hint not in self._new_names:
            self._new_names[hint] = self._namer.take(type_name_from(hint))
        return self._new_names[hint]

    def with_new_names(self, type: t.Type) -> t.Type:
        if isinstance(type, t.Struct | t.Enum):
            type = replace(type, name=self.new_name(type.name))
        return map_children(type, self.with_new_names)

    def copy(self, original: t.Ref, definition: t.Type) -> t.Ref:
        """A reference to an edited copy of an entry. Equal copies are one entry."""
        key = self._original_keys.get(original.key, original.key)
        if key in self.schema.types and self.definition(key) == definition:
            return t.Ref(key)
        if (key, definition) not in self._copy_keys:
            new_key = self._copy_keys[key, definition] = self._keys.take(key)
            self._copies[new_key] = definition
            self._original_keys[new_key] = key
        return t.Ref(self._copy_keys[key, definition])

    def entry(self, key: str, definition: t.Type) -> t.Ref | None:
        """An entry whose key has a meaning. None if the schema has another under that key."""
        found = self.schema.types.get(key) or self._copies.setdefault(key, definition)
        return t.Ref(key) if found == definition else None

    def reserve(self, original: t.Type) -> t.Ref:
        """An entry for an edited copy that is to hold itself. It is dynamic until it is defined."""
        name = name_of(original) or "Nested"
        key = self._keys.take(name)
        self._copies[key], self._original_keys[key] = t.Dynamic(), name
        return t.Ref(key)

    def define(self, reserved: t.Ref, definition: t.Type) -> None:
        self._copies[reserved.key] = definition

    def redefine(self, entries: Mapping[str, t.Type]) -> None:
        """Change entries for all their uses."""
        self._copies |= entries
        self._copy_keys.clear()

    def forget_hints(self) -> None:
        """From here on, a hint gives a name that it has not given before."""
        self._new_names.clear()

    def finish(self, root: t.Type) -> Schema:
        """The schema of what `root` uses. A copy takes the key of an original that is left over."""
        entries = {**self.schema.types, **self._copies}
        used = _uses_by_key(root, entries.__getitem__)
        free = set(self.schema.types).difference(used)
        keys = {key: key for key in entries if key in used}
        for key, original in self._original_keys.items():
            if key in used and original in free:
                free.remove(original)
                keys[key] = original
        rekey = _rekeying(keys)
        moved = {key for key, new_key in keys.items() if key != new_key}
        types = {
            new_key: rekey(entries[key]) if used[key] & moved else entries[key]
            for key, new_key in keys.items()
        }
        in_order = {key: types[key] for key in (*self.schema.types, *types) if key in types}
        return Schema(rekey(root), in_order)


def _keys_in(type: t.Type) -> set[str]:
    return {part.key for part, _ in descendants(type) if isinstance(part, t.Ref)}


def _uses_by_key(root: t.Type, definition: Callable[[str], t.Type]) -> dict[str, set[str]]:
    """The entries that the root needs, each with the keys that it refers to."""
    pending = list(_keys_in(root))
    uses: dict[str, set[str]] = {}
    while pending:
        if (key := pending.pop()) not in uses:
            uses[key] = _keys_in(definition(key))
            pending += uses[key]
    return uses


def _rekeying(keys: Mapping[str, str]) -> Callable[[t.Type], t.Type]:
    def rekey(type: t.Type) -> t.Type:
        type = map_children(type, rekey)
        return replace(type, key=keys[type.key]) if isinstance(type, t.Ref) else type

    return rekey
