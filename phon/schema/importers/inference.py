"""Finding a schema that every one of many records fits."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import islice
from typing import Any, Final

from phon.errors import UsageError
from phon.schema import types as t
from phon.schema.checks import BUILT_IN_NAMES
from phon.schema.editing.decimals import PRECISION, number_key
from phon.schema.importers.summary import MAX_FIELDS, Summary
from phon.schema.schema import Schema
from phon.schema.unify import integer_type, union_of
from phon.text.names import Namer, did_you_mean, type_name_from
from phon.text.paths import quote_key

OVERRIDES: Final = ("map", "struct", "dynamic")

# Deeper containers are dynamic. A level costs up to three of a definition's nesting limit.
LEVELS: Final = 20
_RECORDS_AT_ONCE: Final = 256
_EXACT_IN_F64: Final = 2**53
_DATA_KEY: Final = r"(?ais)-?\d+|\d{4}-\d\d.*|[0-9a-f]{8}-[0-9a-f-]{27}|[0-9a-f]{24,}"
_PATH_SEGMENT: Final = r'\[\]|\.\*|\.("(?:[^"\\]|\\.)*"|[^.\[\]"*]+)'


class Inferrer:
    """Collects records and gives their schema, which is the same in whatever order they came.

    Give each thread its own and merge them. `overrides` maps a path, written as in a migration
    (`stock`, `rows[].attrs`, `stock.*.sizes`, `$`), to one of `OVERRIDES`: "map" or "struct" for
    the objects there, or "dynamic" to leave the values there undescribed. A malformed override
    is a UsageError at once; one that matches nothing is a UsageError from `schema`.
    """

    def __init__(self, overrides: Mapping[str, str] | None = None) -> None:
        self._overrides = {}
        for path, choice in (overrides or {}).items():
            if choice not in OVERRIDES:
                choices = ", ".join(OVERRIDES)
                raise UsageError(f"the override for {path!r} is {choice!r}, not one of {choices}")
            self._overrides[_canonical(path)] = choice
        self._summary = Summary(LEVELS)

    @property
    def record_count(self) -> int:
        return self._summary.count

    def add(self, values: Iterable[Any]) -> None:
        """Take in records, as `json.loads` gives them."""
        records = iter(values)
        while chunk := list(islice(records, _RECORDS_AT_ONCE)):
            self._summary.add(chunk)

    def merge(self, other: Inferrer) -> None:
        """Take in all the records of another, which stays as it is."""
        self.add_summary(other._summary)

    def add_summary(self, summary: Summary) -> None:
        self._summary.merge(summary)

    def schema(self) -> Schema:
        """The schema of the records so far. That of no records is `dynamic`."""
        typer = _Typer(self._overrides)
        root = typer.type(self._summary, "$", "Record")
        for path, choice in self._overrides.items():
            known = typer.paths if choice == "dynamic" else typer.object_paths
            if path not in known:
                what = "value" if choice == "dynamic" else "object"
                raise UsageError(f"no record has any {what} at {path}{did_you_mean(path, known)}")
        return Schema(root, typer.types)


class _Typer:
    def __init__(self, overrides: Mapping[str, str]) -> None:
        self._overrides = overrides
        self._namer = Namer(BUILT_IN_NAMES)
        self.types: dict[str, t.Type] = {}
        self.paths: list[str] = []
        self.object_paths: list[str] = []

    def type(self, seen: Summary, path: str, name: str) -> t.Type:
        self.paths.append(path)
        too_deep = not seen.levels_left and seen.kinds & {"list", "object"}
        if seen.kinds <= {"null"} or too_deep or self._overrides.get(path) == "dynamic":
            return t.Dynamic()
        cases: list[tuple[str, t.Type]] = [(found.name, found) for found in _primitives(seen)]
        if seen.elements:
            cases.append(("list", t.List(self.type(seen.elements, f"{path}[]", name))))
        if seen.objects:
            cases.append(("object", self._object(seen, path, name)))
        if cases == [("f64", t.Primitive("f64"))] and _needs_a_decimal(seen):
            key = number_key(seen.digits.places)
            self.types[key], cases = cases[0][1], [("f64", t.Ref(key))]
        found = (
            cases[0][1] if len(cases) == 1 else union_of(self._namer.take(f"{name}Union"), cases)
        )
        return t.Option(found) if "null" in seen.kinds else found

    def _object(self, seen: Summary, path: str, name: str) -> t.Type:
        self.object_paths.append(path)
        choice = self._overrides.get(path) or ("map" if _is_map(seen) else "struct")
        if choice == "map":
            values = self.type(seen.all_members(), f"{path}.*", f"{name}Value")
            return t.Map(t.Primitive("string"), values)
        if seen.map_values:
            raise UsageError(f"{path} has more than {MAX_FIELDS:,} keys, too many for a struct")
        name = self._namer.take(name)
        self.types[name] = t.Dynamic()  # keeps its place ahead of the types that it uses
        fields = []
        for key, member in sorted(seen.fields.items(), key=_usual_position):
            type = self.type(member, f"{path}.{quote_key(key)}", type_name_from(key))
            always = member.count == seen.objects
            fields.append(t.Field(key, type if always else t.Option(type, absent=True), always))
        self.types[name] = t.Struct(name, tuple(fields))
        return t.Ref(name)


def _usual_position(field: tuple[str, Summary]) -> tuple[float, str]:
    key, member = field
    return member.position_total / member.count, key


def _primitives(seen: Summary) -> list[t.Primitive]:
    found = [t.Primitive("bool")] if "bool" in seen.kinds else []
    floats_suffice = "float" in seen.kinds and max(-seen.least, seen.greatest) <= _EXACT_IN_F64
    if "integer" in seen.kinds and not floats_suffice:
        found.append(integer_type(seen.least, seen.greatest))
    if "float" in seen.kinds:
        found.append(t.Primitive("f64"))
    if "string" in seen.kinds:
        found.append(t.Primitive("string"))
    return found


def _needs_a_decimal(seen: Summary) -> bool:
    """Whether no float would keep the digits of its numbers, but a decimal does."""
    whole, places, is_long = seen.digits
    if "integer" in seen.kinds:
        whole = max(whole, len(str(_EXACT_IN_F64)))
    return is_long and 0 < places <= PRECISION - whole


def _is_map(seen: Summary) -> bool:
    """Whether the keys are data. What tells is how rarely they recur, not how many there are."""
    if seen.map_values or not seen.fields:
        return bool(seen.map_values)
    counts = [member.count for member in seen.fields.values()]
    share = sum(counts) / (len(counts) * seen.filled_objects)
    if len(counts) >= 200 and share < 0.02:
        return True
    kinds = {kind for member in seen.fields.values() for kind in member.kinds} - {"null"}
    if len(kinds) > 1 and kinds != {"integer", "float"}:
        return False
    if len(counts) >= 20 and share <= 0.1 and max(counts) < seen.filled_objects:
        return True
    return len(counts) >= 2 and all(re.fullmatch(_DATA_KEY, key) for key in seen.fields)


def _canonical(path: str) -> str:
    """A path as `_Typer` spells it: `rows[]."a"` gives `$.rows[].a`."""
    rest = path[1:] if re.match(r"\$($|[.\[])", path) else path if path[:1] == "[" else f".{path}"

    def respelt(segment: re.Match[str]) -> str:
        if not (key := segment[1]):
            return segment[0]
        return "." + quote_key(json.loads(key) if key.startswith('"') else key)

    with suppress(json.JSONDecodeError):
        if re.fullmatch(f"(?:{_PATH_SEGMENT})*", rest):
            return "$" + re.sub(_PATH_SEGMENT, respelt, rest)
    raise UsageError(f"{path!r} is not a path such as rows[].stock.*")
