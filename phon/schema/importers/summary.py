"""What has been seen at one position of many records.

A summary depends on which values were added, never on their order or on how they were grouped.
Values are taken a column at a time, so that nearly all the work happens inside built-ins.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal
from itertools import chain
from typing import Any, Final, NamedTuple

from phon._typed import cached
from phon.errors import UsageError
from phon.text.jsonvalue import describe_value

MAX_FIELDS: Final = 10_000
"""With more distinct keys than this, the keys are forgotten: memory must not follow the input."""

_KINDS: Final = {
    type(None): "null",
    bool: "bool",
    int: "integer",
    float: "float",
    Decimal: "float",
    str: "string",
    list: "list",
    tuple: "list",
    dict: "object",
}


_FLOAT_DIGITS: Final = 17
_MOST_DIGITS: Final = 99


class Digits(NamedTuple):
    """The most that any fraction needs, before its point and after it."""

    whole: int = 0
    places: int = 0
    is_long: bool = False
    """One has more digits than it takes to write any float."""

    @classmethod
    def of(cls, number: float | Decimal) -> Digits:
        _, digits, exponent = Decimal(str(number)).as_tuple()
        if not isinstance(exponent, int):
            return cls(_MOST_DIGITS)
        if not (count := len(bytes(digits).rstrip(b"\0"))):
            return cls()
        whole = len(digits) + exponent
        sizes = (min(max(each, 0), _MOST_DIGITS) for each in (whole, count - whole))
        return cls(next(sizes), next(sizes), count > _FLOAT_DIGITS)

    def widened(self, *others: Digits) -> Digits:
        return Digits(*map(max, self, *others))


class Summary:
    __slots__ = (
        "count",
        "digits",
        "elements",
        "fields",
        "filled_objects",
        "greatest",
        "kinds",
        "least",
        "levels_left",
        "map_values",
        "objects",
        "position_total",
    )

    def __init__(self, levels_left: int) -> None:
        self.levels_left = levels_left
        self.count = 0
        self.position_total = 0
        """For a field: the sum of its positions in its objects."""
        self.kinds: set[str] = set()
        self.least = self.greatest = 0
        self.digits = Digits()
        self.objects = self.filled_objects = 0
        self.elements: Summary | None = None
        self.fields: dict[str, Summary] = {}
        self.map_values: Summary | None = None
        """Takes the place of `fields` once there are too many."""

    def add(self, values: Sequence[Any]) -> None:
        self.count += len(values)
        classes = set(map(type, values))
        for cls in classes:
            kind = _kind_of(cls)
            self.kinds.add(kind)
            if kind not in ("integer", "float", "list", "object"):
                continue
            alike: Sequence[Any] = values
            if len(classes) > 1:
                alike = [value for value in values if type(value) is cls]
            if kind == "integer":
                self.least = min(self.least, min(alike))
                self.greatest = max(self.greatest, max(alike))
            elif kind == "float":
                self.digits = self.digits.widened(*map(Digits.of, alike))
            elif self.levels_left and kind == "list":
                self.elements = self.elements or self._child()
                self.elements.add(list(chain.from_iterable(alike)))
            elif self.levels_left:
                self._add_objects(alike)

    def merge(self, other: Summary) -> None:
        """Add all that `other` has seen. The two share nothing afterwards."""
        self.count += other.count
        self.position_total += other.position_total
        self.kinds |= other.kinds
        self.least = min(self.least, other.least)
        self.greatest = max(self.greatest, other.greatest)
        self.digits = self.digits.widened(other.digits)
        self.objects += other.objects
        self.filled_objects += other.filled_objects
        if other.elements:
            self.elements = self.elements or self._child()
            self.elements.merge(other.elements)
        if other.map_values:
            self._forget_keys().merge(other.map_values)
        for key, field in other.fields.items():
            self._member(key).merge(field)

    def all_members(self) -> Summary:
        """The summary of the objects' values, whatever their keys."""
        if self.map_values:
            return self.map_values
        members = self._child()
        for field in self.fields.values():
            members.merge(field)
        return members

    def _add_objects(self, objects: Sequence[dict[str, Any]]) -> None:
        self.objects += len(objects)
        self.filled_objects += sum(map(bool, objects))
        if self.map_values:
            self.map_values.add(list(chain.from_iterable(map(dict.values, objects))))
            return
        by_keys = defaultdict(list)
        for found in objects:
            by_keys[tuple(found)].append(found.values())
        columns: dict[str, list[Any]] = defaultdict(list)
        positions: dict[str, int] = defaultdict(int)
        for keys, rows in by_keys.items():
            for at, (key, column) in enumerate(zip(keys, zip(*rows, strict=True), strict=True)):
                columns[key] += column
                positions[key] += at * len(rows)
        for key, values in columns.items():
            member = self._member(key)
            member.position_total += positions[key]
            member.add(values)

    def _member(self, key: str) -> Summary:
        if key not in self.fields:
            if not isinstance(key, str):
                raise UsageError(f"expected a string key, found {describe_value(key)}")
            if self.map_values or len(self.fields) == MAX_FIELDS:
                return self._forget_keys()
            self.fields[key] = self._child()
        return self.fields[key]

    def _forget_keys(self) -> Summary:
        self.map_values = self.all_members()
        self.fields = {}
        return self.map_values

    def _child(self) -> Summary:
        return Summary(self.levels_left - 1)


@cached()
def _kind_of(cls: type) -> str:
    for base in cls.__mro__:
        if base in _KINDS:
            return _KINDS[base]
    raise UsageError(f"expected JSON values, found a Python {cls.__name__}")
