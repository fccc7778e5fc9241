"""Opening a SQLite database and asking it what it holds."""

from __future__ import annotations

import os
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, Final, NamedTuple

from phon.errors import DecodeError, EncodeError, PhonError, UsageError
from phon.text.wording import printable

_OLDEST: Final = (3, 37)  # For PRAGMA table_list.
_TYPES: Final = {"integer": "INTEGER", "real": "REAL", "text": "TEXT", "blob": "BLOB"}


class ColumnInfo(NamedTuple):
    name: str
    declared: str
    not_null: int
    default: str | None
    place_in_key: int
    """From 1 in the primary key; else 0."""
    hidden: int
    """0 for an ordinary column, 1 for a virtual table's hidden one, more for a generated one."""


class TableInfo(NamedTuple):
    kind: str
    """One of "table", "virtual" and "shadow"."""
    without_rowid: int
    strict: int


class Reference(NamedTuple):
    columns: list[str]
    parent: str
    parent_columns: list[str]
    on_update: str
    on_delete: str


class Database:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self.connection = connection

    def run(self, sql: str, *parameters: Any) -> list[Any]:
        return self.connection.execute(sql, parameters).fetchall()

    def tables(self) -> dict[str, TableInfo]:
        """In the order of their creation, and without SQLite's own."""
        listed = self.run(
            "SELECT name, type, wr, strict FROM pragma_table_list WHERE schema='main'"
        )
        infos = {name: TableInfo(*info) for name, *info in listed}
        names = (name for name, _, _ in self.objects("table"))
        return {name: infos[name] for name in names if not name.lower().startswith("sqlite_")}

    def objects(self, kind: str) -> list[tuple[str, str, str]]:
        """The name, table and SQL of each "table", "index", "view" or "trigger"."""
        query = "SELECT name, tbl_name, sql FROM main.sqlite_schema WHERE type = ? AND sql NOTNULL"
        return self.run(f"{query} ORDER BY rowid", kind)

    def definition(self, table: str) -> str:
        return next(sql for name, _, sql in self.objects("table") if name == table)

    def columns(self, table: str) -> list[ColumnInfo]:
        rows = self.run("SELECT * FROM pragma_table_xinfo(?, 'main')", table)
        return [ColumnInfo(*row[1:]) for row in rows]

    def primary_key(self, table: str) -> list[str]:
        places = sorted((column.place_in_key, column.name) for column in self.columns(table))
        return [name for place, name in places if place]

    def keys(self, table: str, origin: str) -> list[tuple[str, ...]]:
        """The columns of the indexes behind UNIQUE ("u") or a primary key ("pk")."""
        query = "SELECT name FROM pragma_index_list(?) WHERE origin = ? ORDER BY seq DESC"
        return [
            tuple(name for (name,) in self.run("SELECT name FROM pragma_index_info(?)", index))
            for (index,) in self.run(query, table, origin)
        ]

    def rowid_alias(self, table: str) -> str | None:
        """The INTEGER PRIMARY KEY, which alone among primary keys needs no index."""
        key = self.primary_key(table)
        return key[0] if key and not self.keys(table, "pk") else None

    def references(self, table: str) -> list[Reference]:
        """Its foreign keys. A name is spelt as where it is defined, if it is defined."""
        query = "SELECT * FROM pragma_foreign_key_list(?) ORDER BY id DESC, seq"
        tables = [name for name, _, _ in self.objects("table")]
        found: dict[int, Reference] = {}
        for number, _, parent, own, theirs, on_update, on_delete, _ in self.run(query, table):
            parent = spelt_as(parent, tables)
            implied = self.primary_key(parent) if theirs is None else []
            key = found.setdefault(number, Reference([], parent, implied, on_update, on_delete))
            key.columns.append(own)
            if theirs is not None:
                key.parent_columns.append(spelt_as(theirs, (c.name for c in self.columns(parent))))
        return list(found.values())

    def count(self, table: str) -> int:
        return int(self.run(f"SELECT count(*) FROM main.{quote(table)}")[0][0])


@contextmanager
def opened(path: str, *, writable: bool = False) -> Iterator[Database]:
    if sqlite3.sqlite_version_info < _OLDEST:
        raise UsageError(
            f"this Python has SQLite {sqlite3.sqlite_version}; 3.37 or later is needed"
        )
    uri = f"{Path(os.path.realpath(path)).as_uri()}?mode={'rwc' if writable else 'ro'}"
    with closing(sqlite3.connect(uri, uri=True, isolation_level=None)) as connection:
        yield Database(connection)


@contextmanager
def reporting(error_class: type[PhonError], file: str | None = None) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        shown = printable(str(error))
        raise error_class(f"SQLite says: {shown[:300]}", code="sqlite", file=file) from None
    except UnicodeError as error:
        raise (EncodeError if isinstance(error, UnicodeEncodeError) else DecodeError)(
            f"SQLite needs valid Unicode text: {error.args[-1]}", file=file
        ) from None


def quote(name: str) -> str:
    if "\0" in name:
        raise EncodeError(f"SQLite cannot hold the name {name!r}")
    return '"{}"'.format(name.replace('"', '""'))


def quoted(names: Iterable[str]) -> str:
    return ", ".join(map(quote, names))


def spelt_as(name: str, known: Iterable[str]) -> str:
    """The known name that SQLite takes this one for: it ignores the case of ASCII letters."""
    return next((other for other in known if other.encode().lower() == name.encode().lower()), name)


def rowid_name(columns: Iterable[str]) -> str:
    """A name of the rowid that no column hides."""
    taken = {name.lower() for name in columns}
    for name in ("rowid", "_rowid_", "oid"):
        if name not in taken:
            return name
    raise DecodeError("columns named rowid, _rowid_ and oid together hide the table's rowids")


def storage_classes(values: Iterable[Any], path: str) -> set[str]:
    """Refuses a value that SQLite would change or cannot hold."""
    classes = set()
    for value in values:
        if isinstance(value, str):
            classes.add("text")
        elif isinstance(value, int) and -(2**63) <= value < 2**63:
            classes.add("integer")
        elif isinstance(value, float) and value == value:
            classes.add("real")
        elif isinstance(value, bytes):
            classes.add("blob")
        elif value is not None:
            what = "NaN" if isinstance(value, float) else f"a {type(value).__name__}"
            what = "an integer beyond 64 bits" if isinstance(value, int) else what
            raise EncodeError(f"SQLite cannot hold {what}", path=path)
    return classes


def type_for(classes: set[str]) -> str:
    """A declared type that converts none of these values: for a mixture, no type."""
    return _TYPES[min(classes)] if len(classes) == 1 else ""
