"""One SQLite file to another, along steps."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING, Any

from phon.errors import DecodeError, OutputError, RestrictError
from phon.formats.base import Edited
from phon.formats.sqlite.database import Database, opened, quote, reporting, rowid_name
from phon.formats.sqlite.editor import SqliteEditor
from phon.migration.tabular.table_steps import run_steps

if TYPE_CHECKING:
    from phon.migration.plan.passes.base import Pass


def migrate_database(source: str, passes: Iterable[Pass], scratch: str) -> Edited:
    """`scratch` starts the paths of new files, of which one is the result."""
    draft, packed = f"{scratch}.draft", f"{scratch}.packed"
    with reporting(OutputError), opened(draft, writable=True) as database:
        with reporting(DecodeError, source), opened(source) as original:
            is_wal = original.run("PRAGMA journal_mode") == [("wal",)]
            original.connection.backup(database.connection)
            # Nothing needs rolling back in a draft, and what is dropped must leave no trace.
            for setting in ("journal_mode=OFF", "synchronous=OFF", "secure_delete=ON"):
                database.run(f"PRAGMA {setting}")
            database.run("PRAGMA foreign_keys=OFF")
            editor = SqliteEditor(database)
            before = _row_count(database)
        for each in passes:
            run_steps(editor, each.row_steps(), partial(reporting, RestrictError))
        editor.finish()
        after = _row_count(database)
        path = packed if _packs(database, packed) else draft
    if is_wal:
        with reporting(OutputError), opened(path, writable=True) as database:
            database.run("PRAGMA journal_mode=WAL")
    return Edited(path, before, after, editor.notes)


def _row_count(database: Database) -> int:
    return sum(database.count(n) for n, info in database.tables().items() if info.kind == "table")


def _packs(database: Database, path: str) -> bool:
    """Copy the database without its free pages. VACUUM is allowed to renumber rows, so check."""
    if database.run("PRAGMA freelist_count") == [(0,)]:
        return False
    database.run("VACUUM INTO ?", path)
    with opened(path) as packed:
        return _rowid_ranges(packed) == _rowid_ranges(database)


def _rowid_ranges(database: Database) -> dict[str, Any]:
    ranges = {}
    for name, info in database.tables().items():
        if info.kind != "virtual" and not info.without_rowid:
            rowid = rowid_name(column.name for column in database.columns(name))
            ranges[name] = database.run(f"SELECT min({rowid}), max({rowid}) FROM {quote(name)}")
    return ranges
