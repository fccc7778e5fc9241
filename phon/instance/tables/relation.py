"""The parts of a Table: columns, single tables and foreign keys."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Final, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phon.errors import UsageError
from phon.instance.pairs import Indexes, key_numbers
from phon.text.arguments import expect_each, expect_text
from phon.text.paths import quote_key

_DTYPES: Final[dict[type, type]] = {bool: np.bool_, int: np.int64, float: np.float64}


class Column(NamedTuple):
    values: NDArray[Any]
    declared: str | None = None
    """Its type in SQLite, which may be empty; None if it has not come from there."""
    not_null: bool = False
    default: str | None = None
    """An SQL expression."""
    arrow_type: Any = None


class Relation(NamedTuple):
    """One table."""

    columns: Mapping[str, Column]
    length: int
    primary_key: tuple[str, ...] = ()
    unique: tuple[tuple[str, ...], ...] = ()
    rowids: NDArray[np.int64] | None = None

    def rows(self, names: Iterable[str]) -> Iterator[tuple[Any, ...]]:
        columns = [self.columns[name].values.tolist() for name in names]
        return zip(*columns, strict=True) if columns else iter([()] * self.length)

    def arrays(self, names: Iterable[str]) -> list[NDArray[Any]]:
        return [self.columns[name].values for name in names]

    def is_unique(self, names: Iterable[str]) -> bool:
        """A key with a null in it equals no other."""
        (numbers,) = key_numbers(self.arrays(names))
        return bool(np.bincount(numbers[numbers >= 0]).max(initial=0) <= 1)

    def renamed(self, names: Mapping[str, str]) -> Relation:
        """Only the columns named, which are not copied. A key goes with any of its columns."""
        unique = (renamed_key(key, names.get) for key in self.unique)
        return self._replace(
            columns={names[name]: column for name, column in self.columns.items() if name in names},
            primary_key=renamed_key(self.primary_key, names.get),
            unique=tuple(filter(None, unique)),
        )


@dataclass(frozen=True)
class ForeignKey:
    """The `columns` of each row of `table` equal the `parent_columns` of a row of `parent`.

    A row with a null in any of its `columns` refers to nothing.
    """

    table: str
    columns: Sequence[str]
    parent: str
    parent_columns: Sequence[str]
    _: KW_ONLY
    on_delete: str = "NO ACTION"
    on_update: str = "NO ACTION"

    def __post_init__(self) -> None:
        for name in ("table", "parent", "on_delete", "on_update"):
            expect_text(name, getattr(self, name))
        for name in ("columns", "parent_columns"):
            object.__setattr__(self, name, as_key(name, getattr(self, name)))
        if not self.columns or len(self.columns) != len(self.parent_columns):
            raise UsageError(f"the foreign key {self} needs as many columns on either side")
        for action in (self.on_delete, self.on_update):
            if action not in ("NO ACTION", "RESTRICT", "SET NULL", "SET DEFAULT", "CASCADE"):
                raise UsageError(f"{action!r} is not an action of a foreign key")

    def __str__(self) -> str:
        sides = ((self.table, self.columns), (self.parent, self.parent_columns))
        return " -> ".join(f"{quote_key(t)}({', '.join(map(quote_key, c))})" for t, c in sides)


def numbered_ends(key: ForeignKey, relations: Mapping[str, Relation]) -> tuple[Indexes, Indexes]:
    """The `key_numbers` of the rows that refer, and of the rows that they may refer to."""
    parents, children = key_numbers(
        relations[key.parent].arrays(key.parent_columns), relations[key.table].arrays(key.columns)
    )
    return children, parents


def moved_key(
    key: ForeignKey, tables: Mapping[str, str], columns: Mapping[str, Mapping[str, str]]
) -> ForeignKey | None:
    """The key among new names, or None if a table or column of it has none."""
    if key.table not in tables or key.parent not in tables:
        return None
    own = renamed_key(key.columns, columns[key.table].get)
    theirs = renamed_key(key.parent_columns, columns[key.parent].get)
    if not (own and theirs):
        return None
    table, parent = tables[key.table], tables[key.parent]
    return replace(key, table=table, columns=own, parent=parent, parent_columns=theirs)


def renamed_key(key: Sequence[str], image: Callable[[str], str | None]) -> tuple[str, ...]:
    names = tuple(new for name in key if (new := image(name)) is not None)
    return names if len(names) == len(key) else ()


def as_key(argument: str, names: str | Iterable[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else expect_each(argument, names, str, "text")


def as_values(given: Any) -> NDArray[Any]:
    """A read-only array. It holds objects unless all values are of one class that numpy has."""
    if isinstance(given, np.ma.MaskedArray):
        given = given.tolist()
    if isinstance(given, np.ndarray):
        if given.ndim != 1 or given.dtype.kind not in "biufOUT":
            raise UsageError("an array must be flat, and hold numbers, text or objects")
        array = given.view()
    elif isinstance(given, str | bytes | Mapping) or not isinstance(given, Iterable):
        raise UsageError(f"expected a list or an array, found {type(given).__name__}")
    else:
        values = list(given)
        classes = set(map(type, values))
        dtype = _DTYPES.get(classes.pop(), object) if len(classes) == 1 else object
        try:
            array = np.fromiter(values, dtype, len(values))
        except OverflowError:
            array = np.fromiter(values, object, len(values))
    array.flags.writeable = False
    return array
