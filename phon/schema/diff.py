"""How one schema differs from another, in lines for people to read."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from phon.schema import types as t
from phon.schema.compare import Comparison, Pair, contents
from phon.schema.describe import describe_type, spelling
from phon.schema.schema import Schema
from phon.schema.units import units_differ
from phon.schema.walk import children, map_children, variant_payload
from phon.text.jsonvalue import json_text
from phon.text.paths import enclosing_paths, quote_key


class _Change(NamedTuple):
    sign: str
    path: str
    text: str
    variant: str


def schema_changes(old: Schema, new: Schema) -> list[str]:
    """A line for each field that is added (+), removed (-) or changed (~).

    Each change is given once: as `@Name.field` for a named type that has several places, and at
    the union's place for the variants of a union.
    """
    diff = _Diff(old, new, set())
    changes = list(diff)
    if diff.widespread and changes:
        diff = _Diff(old, new, diff.widespread)
        changes = list(diff)
    found_in: dict[tuple[str, str, str], set[str]] = {}
    for sign, path, text, variant in changes:
        found_in.setdefault((sign, path, text), set()).add(variant)
    lines = []
    for (sign, path, text), (only, *others) in found_in.items():
        is_single = only != "" and not others and diff.rejoined.isdisjoint(enclosing_paths(path))
        lines.append(f"{sign} {path}: {text}" + f" (in variant {only})" * is_single)
    changed = {path for change in changes for path in enclosing_paths(change.path)}
    repeats = (pair for pair in dict.fromkeys(diff.repeats) if pair[1] in changed)
    return lines + [f"~ {path}: changes as {first} does" for path, first in repeats]


class _Diff(Comparison[_Change]):
    """The entries that are `named` go by their names instead of their paths."""

    in_document_order = True

    def __init__(self, old: Schema, new: Schema, named: set[t.Type]) -> None:
        super().__init__(old, new)
        self._named = named
        self.repeats: list[tuple[str, str]] = []
        self.rejoined: set[str] = set()
        """The paths at which several variants have one type."""
        self.widespread: set[t.Type] = set()
        """The entries that keep their key and were met at more than one path."""

    def _name(self, pair: Pair) -> str:
        if not isinstance(pair.old, t.Ref) or pair.old != pair.new:
            return ""
        found = self.old.resolve(pair.old)
        return found.name if isinstance(found, t.Struct | t.Enum) else ""

    def placed(self, pair: Pair) -> Pair:
        if (name := self._name(pair)) and pair.old in self._named:
            is_root = pair.old == self.old.root == self.new.root
            return Pair("$" if is_root else f"@{quote_key(name)}", pair.old, pair.new)
        return pair

    def is_shared(self, old: t.Type, new: t.Type) -> bool:
        return bool((isinstance(old, t.Struct) and old.fields) or children(old))

    def met_again(self, pair: Pair, first_path: str) -> None:
        if first_path == pair.path:
            self.rejoined.add(first_path)
            return
        self.repeats.append((pair.path, first_path))
        if self._name(pair):
            self.widespread.add(pair.old)

    def compare(self, pair: Pair) -> Iterator[_Change | Pair]:
        path, old, new, variant = pair
        if isinstance(old, t.Struct) and isinstance(new, t.Struct):
            yield from _compare_structs(pair, old, new)
        elif isinstance(old, t.Enum) and isinstance(new, t.Enum) and not units_differ(old, new):
            yield from _compare_enums(pair, old, new)
        elif _shell(old) != _shell(new) or units_differ(old, new):
            yield _Change("~", path, f"{_described(old)} -> {_described(new)}", variant)
            # What lies inside a type that became optional, or stopped being so, is still compared.
            if isinstance(old, t.Option) != isinstance(new, t.Option):
                inner = _without_options(old), _without_options(new)
                if all(isinstance(type, t.Struct | t.Ref) for type in inner):
                    yield pair.inner("", *inner)
        else:
            yield from contents(pair)


def _compare_structs(pair: Pair, old: t.Struct, new: t.Struct) -> Iterator[_Change | Pair]:
    path, variant = pair.path, pair.variant
    if old.closed != new.closed:
        yield _Change("~", path, "now closed" if new.closed else "now open", variant)
    added = {field.name: field for field in new.fields}
    for field in old.fields:
        place = pair.path_to(field)
        if (kept := added.pop(field.name, None)) is None:
            yield _Change("-", place, describe_type(field.type), variant)
            continue
        if field.required != kept.required and _is_absent(field) == _is_absent(kept):
            text = "now required" if kept.required else "no longer required"
            yield _Change("~", place, text, variant)
        if _default(field) != _default(kept):
            yield _Change("~", place, f"{_default(field)} -> {_default(kept)}", variant)
        yield Pair(place, field.type, kept.type, variant)
    for field in added.values():
        yield _Change("+", pair.path_to(field), describe_type(field.type), variant)
    if old.extra and new.extra:
        yield pair.inner(".*", old.extra, new.extra)
    elif extra := old.extra or new.extra:
        yield _Change("-" if old.extra else "+", f"{path}.*", describe_type(extra), variant)


def _compare_enums(pair: Pair, old: t.Enum, new: t.Enum) -> Iterator[_Change | Pair]:
    path = pair.path
    if _tagging(old) != _tagging(new):
        yield _Change("~", path, f"{_tagging(old)} -> {_tagging(new)}", pair.variant)
    wrapped = new.discriminator is None and not new.untagged
    added = {_identity(variant): variant for variant in new.variants}
    for variant in old.variants:
        if (kept := added.pop(_identity(variant), None)) is None:
            yield _Change("-", path, f"variant {spelling(variant)}", pair.variant)
        elif variant.shape != "unit":
            place = pair.path_to(variant) if wrapped else path
            label = pair.variant if wrapped or len(old.variants) == 1 else spelling(variant)
            yield Pair(place, variant_payload(variant), variant_payload(kept), label)
    for variant in added.values():
        yield _Change("+", path, f"variant {spelling(variant)}", pair.variant)


def _identity(variant: t.Variant) -> tuple[str, bool]:
    return spelling(variant), variant.shape == "unit"


def _tagging(enum: t.Enum) -> str:
    if enum.discriminator is None:
        return "untagged" if enum.untagged else "tagged by its key"
    default = "" if enum.default_variant is None else f", else {quote_key(enum.default_variant)}"
    return f"tagged by {quote_key(enum.discriminator)}{default}{', open' * enum.open}"


def _shell(type: t.Type) -> t.Type:
    """The type without what it holds."""
    return map_children(type, lambda _: t.Dynamic())


def _without_options(type: t.Type) -> t.Type:
    while isinstance(type, t.Option):
        type = type.element
    return type


def _is_absent(field: t.Field) -> bool:
    return isinstance(field.type, t.Option) and field.type.absent


def _default(field: t.Field) -> str:
    return "no default" if field.default is t.MISSING else f"default {json_text(field.default)}"


def _described(type: t.Type) -> str:
    unbounded = isinstance(type, t.Primitive) and type.unbounded
    return "unbounded " * unbounded + describe_type(type)
