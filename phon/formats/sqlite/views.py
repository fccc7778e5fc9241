"""Finding views that still work after the steps, but may mean something else.

SQLite resolves a view's names anew each time, so a column that comes, goes or changes its name
can change what a NATURAL JOIN joins on, what a name stands for, or where `*` puts each column.
"""

from __future__ import annotations

import re
import sqlite3
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import Final, NamedTuple, TypeAlias

from phon.formats.sqlite.database import Database
from phon.formats.sqlite.definition import names_in, outline_of, query_of, with_strict_names
from phon.formats.sqlite.health import fails, reads_of

Column: TypeAlias = tuple[str, str]
"""A table and a column of it."""

_STAR: Final = re.compile(r"(?:SELECT|DISTINCT|ALL|[,.]) \* ")
# Each of these goes by the number, the order or the whole set of the columns.
_BY_POSITION: Final = re.compile(
    r"\b(?:UNION|EXCEPT|INTERSECT|SELECT DISTINCT) |\bBY (?:(?:(?! SELECT ).)* , )?\d+ "
)
_COLUMN_LIST: Final = re.compile(r"\S+ \( (?:[^ (]+ , )*[^ (]+ \) AS ")


class Meaning(NamedTuple):
    reads: Counter[Column]
    """How often it names each column, which is called as it was before the steps."""
    namesakes: frozenset[frozenset[Column]]
    """With a NATURAL JOIN: the sets of columns that share a name."""
    quotes_text: bool
    """Whether it has a word in double quotes that is no name, and so is taken for text."""
    has_star: bool
    is_positional: bool


def meanings(database: Database, origins: Mapping[Column, Column]) -> dict[str, Meaning]:
    """Of each view that works. `origins` has the first name of each column that is not new."""
    sources = {name: sql for name, _, sql in database.objects("view")}
    tables, found = database.tables(), {}
    for view, sql in sources.items():
        try:
            reads, entered = reads_of(database, view)
        except sqlite3.OperationalError:
            continue
        texts = [sources[name] for name in {view, *entered} if name in sources]
        starred = [each for each in map(outline_of, texts) if _STAR.search(each)]
        joined = set[str]().union(*(names_in(t) for t in texts if " NATURAL " in outline_of(t)))
        namesakes = defaultdict(set)
        for table in (name for name in (*tables, *entered) if name.lower() in joined):
            for column in database.columns(table):
                key = table, column.name
                namesakes[column.name.lower()].add(origins.get(key, ("", str(key))))
        found[view] = Meaning(
            Counter(origins.get(k, ("", k[1])) for k in reads if k[0] in tables and k[1]),
            frozenset(frozenset(each) for each in namesakes.values() if len(each) > 1),
            fails(database, with_strict_names(query_of(sql))),
            bool(starred),
            any(_BY_POSITION.search(each) or _COLUMN_LIST.search(each) for each in starred),
        )
    return found


def changes(
    before: Mapping[str, Meaning], after: Mapping[str, Meaning], kept: set[Column]
) -> Iterator[str]:
    """A note on each view that may give other rows. `kept` are the first names of columns."""
    for view, new in after.items():
        if (old := before.get(view)) is None:
            continue
        differing = {*(old.reads - new.reads), *(new.reads - old.reads)}
        if old.namesakes != new.namesakes:
            why = "its NATURAL JOIN may now be on other columns"
        elif old.quotes_text != new.quotes_text and (new.quotes_text or differing):
            why = "a word in double quotes was text and is now a name, or the reverse"
        elif not differing.isdisjoint(kept) or (differing and not new.has_star):
            why = "a name in it now stands for another column"
        elif differing and new.is_positional:
            why = "it depends on which columns its * stands for, and those have changed"
        else:
            continue
        yield f"the view {view!r} is kept, but may mean something else: {why}"
