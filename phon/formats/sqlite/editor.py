"""Steps on a private copy of a database, so that whatever they do not touch stays as it was.

Foreign keys are off throughout: no step cascades. They are checked at the end instead.
"""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Final

from phon.errors import MigrationError, RestrictError
from phon.formats.sqlite.database import (
    Database,
    quote,
    quoted,
    reporting,
    rowid_name,
    spelt_as,
    storage_classes,
    type_for,
)
from phon.formats.sqlite.definition import Definition, event_of, with_type, without_references
from phon.formats.sqlite.full_text import full_text_indexes, rebuild
from phon.formats.sqlite.health import broken_objects, orphans_of
from phon.formats.sqlite.statistics import carrying_statistics, refresh_statistics
from phon.formats.sqlite.views import Column, changes, meanings
from phon.migration.tabular.table_editor import broken_key, still_needed
from phon.migration.tabular.table_steps import ROWS_AT_ONCE, Evaluate

_RESULTS: Final = 'temp."phon results"'
_OLD_ROWS: Final = 'temp."phon old rows"'
_CAST_CLASSES: Final = {"i": "integer", "u": "integer", "bool": "integer", "f": "real"}


class SqliteEditor:
    """`notes` says what could not be carried over."""

    def __init__(self, database: Database) -> None:
        self._db = database
        self._run = database.run
        self.notes: list[str] = []
        self._orphans = {table: orphans_of(database, table) for table in self.tables()}
        self._were_broken = broken_objects(database)
        plain = [name for name, info in database.tables().items() if info.kind == "table"]
        self._origins = {(t, c.name): (t, c.name) for t in plain for c in database.columns(t)}
        """The first table and name of each column that no step has made."""
        self._emptied: set[Column] = set()
        """The first names of the columns that have lost values."""
        self._meanings = meanings(database, self._origins)
        self._full_text = {index.name: index for index in full_text_indexes(database)}

    def tables(self) -> Collection[str]:
        return [name for name, info in self._db.tables().items() if info.kind != "shadow"]

    def columns(self, table: str) -> Collection[str]:
        if self._db.tables()[table].kind == "virtual":
            raise MigrationError(f"the virtual table {table!r} can only be renamed or dropped")
        return [column.name for column in self._db.columns(table)]

    def rename_table(self, table: str, to: str) -> None:
        # By way of another name, since SQLite refuses a change of case alone.
        self._rename(self._marked(table), to)
        self._orphans[to] = self._orphans.pop(table)

    def _rename(self, table: str, to: str) -> None:
        with carrying_statistics(self._db, table, to):
            self._run(f"ALTER TABLE {quote(table)} RENAME TO {quote(to)}")
        self._origins = {(to if t == table else t, c): old for (t, c), old in self._origins.items()}
        if table in self._full_text:
            self._full_text[to] = self._full_text.pop(table)

    def rename_column(self, table: str, column: str, to: str) -> None:
        self._run(f"ALTER TABLE {quote(table)} RENAME COLUMN {quote(column)} TO {quote(to)}")
        if (table, column) in self._origins:
            self._origins[table, to] = self._origins.pop((table, column))

    def _note_loss(self, table: str, column: str | None = None, *, is_gone: bool = False) -> None:
        """Values of the column, or of all columns, have been removed or replaced."""
        for key in [key for key in self._origins if key[0] == table and column in (None, key[1])]:
            self._emptied.add(self._origins.pop(key) if is_gone else self._origins[key])

    def _marked(self, table: str, column: str | None = None) -> str:
        """Give something a name that occurs nowhere, for SQLite to write wherever it is used."""
        marker = f"phon_{os.urandom(12).hex()}"
        if column is None:
            self._rename(table, marker)
        else:
            self.rename_column(table, column, marker)
        return marker

    def drop_table(self, table: str) -> None:
        marker = self._marked(table)
        self._run(f"DROP TABLE {marker}")
        self._note_loss(marker, is_gone=True)
        self._full_text.pop(marker, None)
        self._drop_users(marker, f"the table {table!r}")
        for child, _, sql in self._db.objects("table"):
            if marker in sql:
                definition = Definition(sql)
                parts = (without_references(part, marker) for part in definition.parts)
                definition.parts = [part for part in parts if part is not None]
                self._rebuild(child, definition)
                self.notes.append(f"{child!r} loses its foreign key to the dropped {table!r}")

    def drop_column(self, table: str, column: str) -> None:
        for child in self.tables():
            for key in self._db.references(child):
                if key.parent == table and column in key.parent_columns:
                    raise still_needed(f"of {child!r} ({', '.join(key.columns)})")
        names = list(self.columns(table))
        if len(names) == 1:
            raise MigrationError("a table of SQLite needs a column; drop the table instead")
        marker = self._marked(table, column)
        definition = Definition(self._db.definition(table))
        for name, part in zip(names, definition.parts, strict=False):
            if name != column and marker in part:
                raise MigrationError(f"the definition of {name!r} uses {column!r}; drop that first")
        for part in definition.parts[len(names) :]:
            if marker in part:
                lost = " ".join(part.replace(marker, column).split())
                self.notes.append(f"{table!r} loses the constraint {lost!r}")
        definition.parts = [part for part in definition.parts if marker not in part]
        self._drop_users(marker, f"{column!r} of {table!r}")
        self._rebuild(table, definition)
        self._note_loss(table, marker, is_gone=True)
        self._drop_users(marker, f"{column!r} of {table!r}")

    def _drop_users(self, marker: str, what: str) -> None:
        """Drop the indexes, triggers and views that need what is marked, even through a view."""

        def drop(kind: str, name: str) -> None:
            if kind == "view":
                for trigger, _ in self._triggers_of(name):
                    drop("trigger", trigger)
            self._run(f"DROP {kind} main.{quote(name)}")
            self.notes.append(f"the {kind} {name!r} is dropped, since it needs {what}")

        for kind in ("index", "trigger", "view"):
            for name, _, sql in self._db.objects(kind):
                if marker in sql:
                    drop(kind, name)
        for kind, name in sorted(broken_objects(self._db) - self._were_broken):
            if kind == "view":
                drop(kind, name)

    def filter_rows(self, table: str, reads: Sequence[str], keeps: Evaluate) -> None:
        with self._results(table, reads, keeps, "") as (value, _), self._triggers_off(table):
            self._run(f"DELETE FROM main.{quote(table)} AS old WHERE NOT {value}")
            [(removed,)] = self._run("SELECT changes()")
        if removed:
            self._note_triggers(table, "DELETE")
            self._note_loss(table)
            refresh_statistics(self._db, table)

    def set_column(
        self, table: str, column: str, reads: Sequence[str], values: Evaluate, cast: str | None
    ) -> None:
        infos = self._db.columns(table)
        at = next((at for at, info in enumerate(infos) if info.name == column), None)
        if at is not None and infos[at].hidden:
            raise MigrationError(f"{column!r} is a generated column, so it cannot be set")
        is_strict = self._db.tables()[table].strict
        old = "" if at is None else infos[at].declared
        probed = "" if is_strict and old.upper() == "ANY" else old
        definition = Definition(self._db.definition(table))
        with self._results(table, reads, values, probed) as (value, classes):
            if cast is not None and not classes:
                classes = {_CAST_CLASSES.get(cast.rstrip("0123456789"), "text")}
            declared = type_for(classes) or ("ANY" if is_strict else "")
            if at is None:
                definition.parts.insert(len(infos), f" {quote(column)} {declared}".rstrip())
            elif not self._fits(classes, probed, exactly=cast is not None, strict=is_strict):
                definition.parts[at] = with_type(definition.parts[at], declared)
                if cast is None:
                    self.notes.append(
                        f"{column!r} of {table!r} is now declared as {declared!r}, "
                        f"since {old!r} would have converted its new values"
                    )
            self._rebuild(table, definition, {column: value})
        if at is not None:
            self._note_triggers(table, "UPDATE")
            self._note_loss(table, column)
            refresh_statistics(self._db, table, column)

    def _fits(self, classes: set[str], declared: str, exactly: bool, strict: int) -> bool:
        """Whether the declared type keeps the results: their values, or `exactly` their classes."""
        if strict and declared:
            allowed = {"integer" if declared.upper() == "INT" else declared.lower()}
            if not exactly and allowed == {"real"}:
                allowed.add("integer")
            if not classes <= allowed:
                return False
        differs = "typeof(value) != typeof(stored)" if exactly else "+value IS NOT +stored"
        if exactly and not self._run(f"SELECT 1 FROM {_RESULTS} WHERE value NOTNULL LIMIT 1"):
            return False
        return not self._run(f"SELECT 1 FROM {_RESULTS} WHERE {differs} LIMIT 1")

    @contextmanager
    def _results(
        self, table: str, reads: Sequence[str], evaluate: Evaluate, declared: str
    ) -> Iterator[tuple[str, set[str]]]:
        """Evaluate every row. Yields SQL for the result of the row `old`, and their classes.

        Beside each result stands what a column of the declared type would make of it.
        """
        key = [rowid_name(self.columns(table))]
        if self._db.tables()[table].without_rowid:
            key = self._db.primary_key(table)
        slots = [f"k{at}" for at in range(len(key))]
        listed = ", ".join(slots)
        self._run(
            f"CREATE TABLE {_RESULTS} ({listed}, value, stored {declared and quote(declared)}, "
            f"PRIMARY KEY ({listed})) WITHOUT ROWID"
        )
        insert = f"INSERT INTO {_RESULTS} VALUES ({', '.join('?' * (len(key) + 2))})"
        connection, width, classes = self._db.connection, len(key), set()
        cursor = connection.execute(f"SELECT {quoted([*key, *reads])} FROM main.{quote(table)}")
        while rows := cursor.fetchmany(ROWS_AT_ONCE):
            results = evaluate([*zip(*rows, strict=True)][width:], len(rows)).tolist()
            classes |= storage_classes(results, table)
            pairs = zip(rows, results, strict=True)
            connection.executemany(insert, ((*row[:width], new, new) for row, new in pairs))
        # The slot comes first and the column loses its affinity, so they compare as they are.
        same = " AND ".join(f"r.{s} = +old.{quote(k)}" for s, k in zip(slots, key, strict=True))
        yield f"(SELECT r.value FROM {_RESULTS} AS r WHERE {same})", classes
        self._run(f"DROP TABLE {_RESULTS}")

    def _rebuild(
        self, table: str, definition: Definition, computed: Mapping[str, str] | None = None
    ) -> None:
        """Replace a table by one of this definition, with the same rows, rowids and indexes."""
        indexes = [sql for _, owner, sql in self._db.objects("index") if owner == table]
        old_names, counters = self.columns(table), []
        if self._run("SELECT 1 FROM sqlite_schema WHERE name = 'sqlite_sequence'"):
            counters = self._run("SELECT seq FROM sqlite_sequence WHERE name = ?", table)
        with self._triggers_off(table), carrying_statistics(self._db, table, table):
            self._set_aside(table)
            self._run(str(definition))
            sources = {
                c.name: f"old.{quote(c.name)}" for c in self._db.columns(table) if not c.hidden
            }
            sources.update(computed or {})
            if alias := self._db.rowid_alias(table):
                if self._run(
                    f"SELECT 1 FROM {_OLD_ROWS} AS old WHERE {sources[alias]} ISNULL LIMIT 1"
                ):
                    raise RestrictError(
                        f"{alias!r} is an INTEGER PRIMARY KEY, so it cannot be null"
                    )
            elif not self._db.tables()[table].without_rowid:
                rowid = rowid_name([*old_names, *self.columns(table)])
                sources[rowid] = f"old.{rowid}"
            for (last,) in counters:
                self._run("INSERT INTO sqlite_sequence VALUES (?, ?)", table, last)
            # OR ABORT overrides a table's ON CONFLICT clauses, which could lose rows.
            self._run(
                f"INSERT OR ABORT INTO main.{quote(table)} ({quoted(sources)}) "
                f"SELECT {', '.join(sources.values())} FROM {_OLD_ROWS} AS old"
            )
            self._run(f"DROP TABLE {_OLD_ROWS}")
            for sql in indexes:
                self._run(sql)

    def _set_aside(self, table: str) -> None:
        """Move the rows to columns without types, which convert nothing, and drop the table."""
        names = list(self.columns(table))
        self._run(f"CREATE TABLE {_OLD_ROWS} ({quoted(names)})")
        if not self._db.tables()[table].without_rowid:
            names.append(rowid_name(names))
        listed = quoted(names)
        self._run(f"INSERT INTO {_OLD_ROWS} ({listed}) SELECT {listed} FROM main.{quote(table)}")
        self._run(f"DROP TABLE main.{quote(table)}")

    def _triggers_of(self, table: str) -> list[tuple[str, str]]:
        triggers = self._db.objects("trigger")
        return [(name, sql) for name, owner, sql in triggers if spelt_as(owner, [table]) == table]

    @contextmanager
    def _triggers_off(self, table: str) -> Iterator[None]:
        triggers = self._triggers_of(table)
        for name, _ in triggers:
            self._run(f"DROP TRIGGER main.{quote(name)}")
        yield
        for _, sql in triggers:
            self._run(sql)

    def _note_triggers(self, table: str, event: str) -> None:
        for name, sql in self._triggers_of(table):
            if event_of(sql) == event:
                self.notes.append(f"the trigger {name!r} is kept, but did not fire for the steps")

    def finish(self) -> None:
        """Refuse what the steps have done to foreign keys, and note what else they broke."""
        self._mend_full_text()
        for table in self.tables():
            before = self._orphans[table]
            if before is None:
                continue
            with reporting(RestrictError):
                faults = self._run(f"PRAGMA foreign_key_check({quote(table)})")
            if new := Counter(row[1] for row in faults) - before:
                parent = next(row[2] for row in faults if row[1] in new)
                raise broken_key(f"from {table!r} to {parent!r}", new.total())
        for kind, name in sorted(broken_objects(self._db) - self._were_broken):
            self.notes.append(f"the {kind} {name!r} is kept, but no longer fits the tables")
        now = meanings(self._db, self._origins)
        self.notes += changes(self._meanings, now, set(self._origins.values()))

    def _mend_full_text(self) -> None:
        """No text that the steps removed may stay in an index unsaid."""
        for name, index in list(self._full_text.items()):
            if self._emptied.isdisjoint(index.columns):
                continue
            if not index.has_content_table:
                what = "has its own copy of its text, and may still hold what the steps removed"
            elif rebuild(self._db, name):
                what = "is rebuilt from its changed content"
            else:
                self.drop_table(name)
                what = "is dropped, since its content has changed and no longer fits it"
            self.notes.append(f"the full-text index {name!r} {what}")
