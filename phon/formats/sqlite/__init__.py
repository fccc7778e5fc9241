"""SQLite databases."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Final

from phon.errors import UsageError
from phon.formats.base import Edited, InstanceFormat, ReadOptions, Summary
from phon.storage.location import Location

if TYPE_CHECKING:
    from phon.instance.tables.table import Table
    from phon.migration.plan.compiled import CompiledMigration
    from phon.migration.steps import Step

_EXTENSIONS: Final = (".sqlite", ".sqlite3", ".db", ".db3")
_MAGIC: Final = b"SQLite format 3\0"


class Sqlite(InstanceFormat):
    kind = "table"

    def claims(
        self,
        location: Location,
        steps: Callable[[], Sequence[Step]] = tuple,
        encoding: str | None = None,
    ) -> bool:
        return location.name.lower().endswith(_EXTENSIONS) or location.head(len(_MAGIC)) == _MAGIC

    def load(self, location: Location, options: ReadOptions, allow_nan: bool = False) -> Table:
        from phon.formats.sqlite.tables import read_database

        return read_database(_path_of(location))

    def edit(self, location: Location, migration: CompiledMigration, scratch: str) -> Edited:
        """Run steps inside a copy, which keeps the views, triggers and indexes."""
        from phon.formats.sqlite.migrating import migrate_database

        return migrate_database(_path_of(location), migration.passes, scratch)

    def summary(self, location: Location) -> Summary:
        from phon.formats.sqlite.summary import tables_in

        tables = tables_in(_path_of(location))
        return Summary({"format": "SQLite", "bytes": self.size(location), "tables": tables})


def _path_of(location: Location) -> str:
    if location.size() is None or location.local_path is None:
        raise UsageError("SQLite reads only files on this machine", file=location.name)
    return location.local_path


SQLITE: Final = Sqlite()
FORMATS = (SQLITE,)
