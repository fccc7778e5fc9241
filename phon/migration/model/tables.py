"""What a step works with on tables, wherever they are kept."""

from __future__ import annotations

import unicodedata
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

from phon.errors import MigrationError
from phon.expressions.reads import paths_read
from phon.expressions.terms import Expression
from phon.schema.paths import Path
from phon.text.names import did_you_mean

Evaluate: TypeAlias = Callable[[Sequence[Any], int], Any]
"""From the columns that it reads, cut to the next rows, and the number of those, to an array with
a value for each row."""


class Editor(Protocol):
    """Tables that can be changed. Names are checked before they get here."""

    def tables(self) -> Collection[str]: ...
    def columns(self, table: str) -> Collection[str]: ...
    def rename_table(self, table: str, to: str) -> None: ...
    def rename_column(self, table: str, column: str, to: str) -> None: ...
    def drop_table(self, table: str) -> None: ...
    def drop_column(self, table: str, column: str) -> None: ...
    def filter_rows(self, table: str, reads: Sequence[str], keeps: Evaluate) -> None: ...
    def set_column(
        self, table: str, column: str, reads: Sequence[str], values: Evaluate, cast: str | None
    ) -> None: ...


@dataclass(frozen=True)
class Tables:
    """The tables, as one step sees them."""

    editor: Editor
    keys: tuple[str, ...]
    """The step's path: nothing, a table, or a table and a column."""
    evaluator: Callable[[Sequence[str]], Evaluate]
    """Runs the step on rows that have these columns."""

    @property
    def columns(self) -> Collection[str]:
        return self.editor.columns(self.keys[0])

    def known_column(self) -> str:
        check_known(self.keys[1], self.columns, "column")
        return self.keys[1]

    def set_column(self, reads: Sequence[str], cast: str | None = None) -> None:
        """Give the step's column what the step makes of each row."""
        self.editor.set_column(self.keys[0], self.keys[1], reads, self.evaluator(reads), cast)

    def columns_read(self, expressions: Iterable[Expression]) -> list[str]:
        """Since every row has every column, a name that is none is a mistake and not a null."""
        paths = [path for each in expressions for path in paths_read(each, Path())]
        names = {key for path in paths for key in path.segments[:1] if isinstance(key, str)}
        if not all(path.segments and path.segments[0] in names for path in paths):
            return list(self.columns)
        # Python's parser brings names to this form.
        forms = {column: unicodedata.normalize("NFKC", column) for column in self.columns}
        known = {*forms, *forms.values()}
        for name in sorted(names):
            check_known(name, known, "column")
        return [column for column, form in forms.items() if not names.isdisjoint((column, form))]


def check_known(name: str, known: Collection[str], what: str) -> None:
    if name not in known:
        raise MigrationError(f"there is no {what} {name!r}{did_you_mean(name, known)}")
