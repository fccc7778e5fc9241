"""A Table as a folder with a CSV file for each of its tables."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from typing import Any, Final

from phon.errors import EncodeError, UsageError
from phon.formats.base import ReadOptions, Write
from phon.formats.csv.text import read_rows, write_rows
from phon.instance.python_input import json_lines
from phon.instance.tables.table import Table, relations_of
from phon.instance.tree import Tree
from phon.storage.location import Location

_UNFIT_FOR_A_FILE: Final = re.compile(r"[/\\\x00-\x1f\ud800-\udfff]|^\.|^$")


def files_in(folder: Location) -> dict[str, Location]:
    """Each .csv and .tsv file that is not hidden, by the name of its table."""
    files: dict[str, Location] = {}
    for name, file in folder.children().items():
        table, extension = os.path.splitext(name)
        if extension.lower() in (".csv", ".tsv") and not name.startswith("."):
            if table in files:
                raise UsageError(f"two files hold the table {table!r}", file=folder.name)
            files[table] = file
    return files


def read_folder(folder: Location, options: ReadOptions) -> Table:
    tables = {}
    for name, file in files_in(folder).items():
        header, rows = read_rows(file, options)
        tables[name] = {key: [row[at] for row in rows] for at, key in enumerate(header)}
    if not tables:
        raise UsageError("the folder holds no .csv or .tsv file", file=folder.name)
    return Table(tables)


def file_name(table: str) -> str:
    if _UNFIT_FOR_A_FILE.search(table):
        raise EncodeError(f"no file can have the name of the table {table!r}; rename it first")
    return f"{table}.csv"


def write_table(table: Table, name: str, write: Write) -> None:
    relation = relations_of(table)[name]
    if relation.columns:
        columns = [_cells(f"{name}.{key}", array.tolist()) for key, array in table[name].items()]
        write_rows(write, list(relation.columns), zip(*columns, strict=True))
    elif relation.length:
        raise EncodeError("CSV cannot hold rows that have no columns", path=name)


def _cells(path: str, values: list[Any]) -> list[str | None]:
    """Whatever is not text is spelt as in JSON, less the quotes of a string."""
    if all(value is None or isinstance(value, str) for value in values):
        return values
    try:
        text = json_lines(values)
    except EncodeError as error:
        error.path = path
        raise
    spelt = zip(Tree.from_json(text).to_python(), text.splitlines(), strict=True)
    return [v if v is None or isinstance(v, str) else line.decode() for v, line in spelt]


def uncarried(table: Table) -> Iterator[str]:
    """What CSV files lack of this table."""
    if table.foreign_keys or table.primary_keys:
        yield "primary and foreign keys"
    columns = [c for relation in relations_of(table).values() for c in relation.columns.values()]
    if any(column.declared is not None for column in columns):
        yield "column definitions and rowids"
    if any(bytes in map(type, c.values) for c in columns if c.values.dtype == object):
        yield "blobs, except as base64 text"
