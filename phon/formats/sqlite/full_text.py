"""Full-text indexes, which hold the words of other tables and do not follow their changes."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from phon.formats.sqlite.database import Database, quote, spelt_as
from phon.formats.sqlite.definition import module_of, names_in
from phon.formats.sqlite.health import reads_of


class FullText(NamedTuple):
    name: str
    columns: set[tuple[str, str]]
    """The tables and columns whose text it holds."""
    has_content_table: bool
    """Whether it says so itself. If not, they are a guess, and it cannot be made anew."""


def full_text_indexes(database: Database) -> Iterator[FullText]:
    tables = database.tables()
    known = [*tables, *(name for name, _, _ in database.objects("view"))]
    for name, _, sql in database.objects("table"):
        if name not in tables or tables[name].kind != "virtual":
            continue
        module, options = module_of(sql)
        if module not in ("fts3", "fts4", "fts5"):
            continue
        with suppress(sqlite3.OperationalError):  # It was broken before.
            own = {column.name.lower() for column in database.columns(name) if not column.hidden}
            if not (content := options.get("content")):
                yield FullText(name, _likely_sources(database, name, own), False)
            elif (content := spelt_as(content, known)) in tables:
                own.add(options.get("content_rowid", "").lower())
                names = [c.name for c in database.columns(content) if c.name.lower() in own]
                names += filter(None, [database.rowid_alias(content)])
                yield FullText(name, {(content, each) for each in names}, True)
            else:
                yield FullText(name, {*reads_of(database, content)[0]}, True)


def _likely_sources(database: Database, index: str, own: set[str]) -> set[tuple[str, str]]:
    """What a trigger that writes to the index names, and the columns that are called as its own."""
    sources = set()
    triggers = [(table.lower(), names_in(sql)) for _, table, sql in database.objects("trigger")]
    for table, info in database.tables().items():
        if info.kind == "table":
            feeding = [n for owner, n in triggers if owner == table.lower() and index.lower() in n]
            names = own.union(*feeding)
            sources |= {(table, c.name) for c in database.columns(table) if c.name.lower() in names}
    return sources


def rebuild(database: Database, index: str) -> bool:
    """Index the content table anew, and say whether that could be done."""
    try:
        # A rebuild that fails cannot be rolled back in a draft, so the content is tried first.
        database.run(f"SELECT * FROM {quote(index)} LIMIT 1")
        database.run(f"INSERT INTO {quote(index)} ({quote(index)}) VALUES ('rebuild')")
    except sqlite3.OperationalError:
        return False
    return True
