"""How one schema differs from another, in lines for people to read."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from phon.schema import types as t
from phon.schema.describe import describe_type, spelling
from phon.schema.schema import Schema
from phon.schema.units import units_differ
from phon.schema.walk import children, map_children, variant_payload
from phon.text.jsonvalue import json_text
from phon.text.paths import is_within, quote_key


class _Change(NamedTuple):
    sign: str
    path: str
    text: str


class _Pair(NamedTuple):
    path: str
    old: t.Type
    new: t.Type
    variant: str = ""
    """Set where the path does not tell which variant this is."""


def schema_changes(old: Schema, new: Schema) -> list[str]:
    """A line for each field that is added (+), removed (-) or changed (~).

    Each change is given once: as `@Name.field` for a named type that has several places, and at
    the union's place for the variants of a union.
    """
    first = _Walk(old, new, set())
    walk = _Walk(old, new, first.widespread) if first.widespread and first.changes else first
    lines = []
    for (sign, path, text), variants in walk.changes.items():
        only = next(iter(variants))
        is_single = len(variants) == 1 and not any(is_within(path, x) for x in walk.rejoined)
        lines.append(
            f"{sign} {path}: {text}" + f" (in variant {only})" * (is_single and only != "")
        )
    for path, before in dict.fromkeys(walk.repeats):
        if any(is_within(change.path, before) for change in walk.changes):
            lines.append(f"~ {path}: changes as {before} does")
    return lines


class _Walk:
    """Compares each pair of entries once. Those that are `named` go by their names."""

    def __init__(self, old: Schema, new: Schema, named: set[t.Type]) -> None:
        self.changes: dict[_Change, set[str]] = {}
        """Each with the variants in which it was found."""
        self.repeats: list[tuple[str, str]] = []
        self.rejoined: set[str] = set()
        """The paths at which several variants have one type."""
        self.widespread: set[t.Type] = set()
        """The entries that keep their key and were met at more than one path."""
        first_paths: dict[tuple[t.Type, t.Type], str] = {}
        pending: list[tuple[_Change | _Pair, str]] = [(_Pair("$", old.root, new.root), "")]
        while pending:
            item, variant = pending.pop()
            if isinstance(item, _Change):
                self.changes.setdefault(item, set()).add(variant)
                continue
            path, before, after = item.path, item.old, item.new
            variant = item.variant or variant
            left, right = old.resolve(before), new.resolve(after)
            name = left.name if before == after and isinstance(left, t.Struct | t.Enum) else ""
            if name and before in named:
                path = "$" if before == old.root == new.root else f"@{quote_key(name)}"
                variant = ""
            if children(left) and (isinstance(before, t.Ref) or isinstance(after, t.Ref)):
                first = first_paths.get((before, after))
                if first == path:
                    self.rejoined.add(path)
                elif first is not None:
                    self.repeats.append((path, first))
                    self.widespread.update([before] if name else [])
                if first is not None:
                    continue
                first_paths[before, after] = path
            pending += ((each, variant) for each in reversed(list(_compare(path, left, right))))


def _compare(path: str, old: t.Type, new: t.Type) -> Iterator[_Change | _Pair]:
    if isinstance(old, t.Struct) and isinstance(new, t.Struct):
        yield from _compare_structs(path, old, new)
    elif isinstance(old, t.Enum) and isinstance(new, t.Enum) and not units_differ(old, new):
        yield from _compare_enums(path, old, new)
    elif _shell(old) != _shell(new) or units_differ(old, new):
        yield _Change("~", path, f"{_described(old)} -> {_described(new)}")
        # What lies inside a type that became optional, or stopped being so, is still compared.
        if isinstance(old, t.Option) != isinstance(new, t.Option):
            inner = _without_options(old), _without_options(new)
            if all(isinstance(type, t.Struct | t.Ref) for type in inner):
                yield _Pair(path, *inner)
    elif isinstance(old, t.Map) and isinstance(new, t.Map):
        yield _Pair(f"{path} (keys)", old.key, new.key)
        yield _Pair(f"{path}.*", old.value, new.value)
    else:
        for at, pair in enumerate(zip(children(old), children(new), strict=True)):
            suffix = f"[{at}]" if isinstance(old, t.Tuple) else "[]"
            yield _Pair(path if isinstance(old, t.Option) else path + suffix, *pair)


def _compare_structs(path: str, old: t.Struct, new: t.Struct) -> Iterator[_Change | _Pair]:
    if old.closed != new.closed:
        yield _Change("~", path, "now closed" if new.closed else "now open")
    yield from _compare_fields(path, old.fields, new.fields)
    if old.extra and new.extra:
        yield _Pair(f"{path}.*", old.extra, new.extra)
    elif extra := old.extra or new.extra:
        yield _Change("-" if old.extra else "+", f"{path}.*", describe_type(extra))


def _compare_fields(
    path: str, old: Sequence[t.Field], new: Sequence[t.Field]
) -> Iterator[_Change | _Pair]:
    added = {field.name: field for field in new}
    for field in old:
        place = f"{path}.{quote_key(field.name)}"
        if (kept := added.pop(field.name, None)) is None:
            yield _Change("-", place, describe_type(field.type))
            continue
        if field.required != kept.required and _is_absent(field) == _is_absent(kept):
            yield _Change("~", place, "now required" if kept.required else "no longer required")
        if _default(field) != _default(kept):
            yield _Change("~", place, f"{_default(field)} -> {_default(kept)}")
        yield _Pair(place, field.type, kept.type)
    for field in added.values():
        yield _Change("+", f"{path}.{quote_key(field.name)}", describe_type(field.type))


def _compare_enums(path: str, old: t.Enum, new: t.Enum) -> Iterator[_Change | _Pair]:
    if _tagging(old) != _tagging(new):
        yield _Change("~", path, f"{_tagging(old)} -> {_tagging(new)}")
    wrapped = new.discriminator is None and not new.untagged
    added = {_identity(variant): variant for variant in new.variants}
    for variant in old.variants:
        place = f"{path}.{quote_key(variant.name)}" if wrapped else path
        label = "" if wrapped or len(old.variants) == 1 else spelling(variant)
        if (kept := added.pop(_identity(variant), None)) is None:
            yield _Change("-", path, f"variant {spelling(variant)}")
        elif variant.shape != "unit":
            yield _Pair(place, variant_payload(variant), variant_payload(kept), label)
    for variant in added.values():
        yield _Change("+", path, f"variant {spelling(variant)}")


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
