"""A Table from a SQLite file, and to one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Final

import numpy as np

from phon.errors import DecodeError, EncodeError
from phon.formats.sqlite.database import (
    Database,
    opened,
    quote,
    quoted,
    reporting,
    rowid_name,
    storage_classes,
    type_for,
)
from phon.formats.sqlite.definition import words_of
from phon.instance.tables.relation import Column, ForeignKey, Relation, as_values
from phon.instance.tables.table import Table, assembled, relations_of

_UNCARRIED_WORDS: Final = ("CHECK", "COLLATE", "AUTOINCREMENT", "CONFLICT", "DEFERRABLE")
_UNCARRIED_SETTINGS: Final = ("user_version", "application_id")
_PLAIN_TYPES: Final = ("", "INT", "INTEGER", "REAL", "TEXT", "BLOB", "NUMERIC")


def read_database(path: str) -> Table:
    with reporting(DecodeError, path), opened(path) as database:
        database.run("BEGIN")  # All tables as they were at one moment.
        names = [name for name, info in database.tables().items() if info.kind != "shadow"]
        relations = {name: _read_table(database, name) for name in names}
        keys, uncarried = [], list(_uncarried(database))
        for name in names:
            for own, parent, theirs, on_update, on_delete in database.references(name):
                known = relations[parent].columns if parent in relations else {}
                if len(own) == len(theirs) and all(column in known for column in theirs):
                    actions = {"on_update": on_update, "on_delete": on_delete}
                    keys.append(ForeignKey(name, own, parent, theirs, **actions))
                else:
                    uncarried.append(f"a foreign key of {name!r} that refers to nothing")
        return assembled(relations, keys, uncarried)


def _read_table(database: Database, table: str) -> Relation:
    infos = [info for info in database.columns(table) if info.hidden != 1]
    names = [info.name for info in infos]
    form = database.tables()[table]
    has_rowids = not form.without_rowid and not database.rowid_alias(table)
    selected = quoted([*names, *([rowid_name(names)] if has_rowids else [])])
    rows = database.run(f"SELECT {selected} FROM {quote(table)} NOT INDEXED")
    columns = {
        info.name: Column(
            as_values(row[at] for row in rows),
            # Outside a STRICT table, ANY would turn text into numbers.
            "" if form.strict and info.declared.upper() == "ANY" else info.declared,
            bool(info.not_null),
            info.default,
        )
        for at, info in enumerate(infos)
    }
    rowids = np.array([row[-1] for row in rows], np.int64) if has_rowids else None
    keys = tuple(database.primary_key(table)), tuple(database.keys(table, "u"))
    return Relation(columns, len(rows), *keys, rowids)


def _uncarried(database: Database) -> Iterator[str]:
    for name, info in database.tables().items():
        if info.kind == "virtual":
            yield f"that {name!r} is a virtual table"
        elif info.kind == "table":
            words = words_of(database.definition(name))
            features: list[str] = [word for word in _UNCARRIED_WORDS if word in words]
            features += ["STRICT"] * info.strict + ["WITHOUT ROWID"] * info.without_rowid
            features += ["GENERATED"] * any(column.hidden for column in database.columns(name))
            yield from (f"{feature} in {name!r}" for feature in features)
    for kind in ("index", "view", "trigger"):
        yield from (f"the {kind} {name!r}" for name, _, _ in database.objects(kind))
    yield from (name for name in _UNCARRIED_SETTINGS if database.run(f"PRAGMA {name}") != [(0,)])


def write_database(table: Table, path: str) -> None:
    """Fill a new file."""
    with reporting(EncodeError), opened(path, writable=True) as database:
        database.run("PRAGMA journal_mode=OFF")
        database.run("PRAGMA synchronous=OFF")
        database.run("PRAGMA user_version=0")  # A database without tables still has its header.
        database.run("BEGIN")
        for name, relation in relations_of(table).items():
            _write_table(database, name, relation, table.foreign_keys)
        database.run("COMMIT")


def _write_table(
    database: Database, table: str, relation: Relation, keys: Sequence[ForeignKey]
) -> None:
    if not relation.columns:
        raise EncodeError("a table of SQLite needs a column", path=table)
    values = {name: column.values.tolist() for name, column in relation.columns.items()}
    parts = []
    for name, column in relation.columns.items():
        classes = storage_classes(values[name], f"{table}.{name}")
        declared = type_for(classes) if column.declared is None else column.declared
        is_whole_key = relation.primary_key == (name,) and declared.upper() == "INTEGER"
        if is_whole_key and (classes - {"integer"} or None in values[name]):
            declared = "INT"  # As the rowid, it would have its nulls numbered.
        parts.append(_column_definition(name, declared, column))
    parts += _constraints(table, relation, keys)
    database.run(f"CREATE TABLE {quote(table)} ({', '.join(parts)})")
    if relation.rowids is not None and not database.rowid_alias(table):
        values[rowid_name(values)] = relation.rowids.tolist()
    database.connection.executemany(
        f"INSERT INTO {quote(table)} ({quoted(values)}) VALUES ({', '.join('?' * len(values))})",
        zip(*values.values(), strict=True),
    )


def _column_definition(name: str, declared: str, column: Column) -> str:
    # SQLite reports a type without its quotes, so it cannot be told from SQL but by quoting it.
    words = [quote(name), declared if declared in _PLAIN_TYPES else quote(declared)]
    if column.not_null:
        words.append("NOT NULL")
    if column.default is not None:
        # A lone name stands for its own text, which it would not do in brackets.
        is_name = column.default.isidentifier() or column.default[0] in '"`['
        words.append(f"DEFAULT {column.default}" if is_name else f"DEFAULT ({column.default}\n)")
    return " ".join(filter(None, words))


def _constraints(table: str, relation: Relation, keys: Sequence[ForeignKey]) -> Iterator[str]:
    if relation.primary_key:
        yield f"PRIMARY KEY ({quoted(relation.primary_key)})"
    referred_to = (tuple(key.parent_columns) for key in keys if key.parent == table)
    for unique in dict.fromkeys([*relation.unique, *referred_to]):
        if set(unique) != set(relation.primary_key):
            yield f"UNIQUE ({quoted(unique)})"
    for key in keys:
        if key.table == table:
            actions = {"DELETE": key.on_delete, "UPDATE": key.on_update}
            yield (
                f"FOREIGN KEY ({quoted(key.columns)}) "
                f"REFERENCES {quote(key.parent)} ({quoted(key.parent_columns)})"
            ) + "".join(f" ON {on} {do}" for on, do in actions.items() if do != "NO ACTION")
