"""Tables and graphs from files, and to files that appear whole or not at all."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Final

from phon.errors import OutputError, PhonWarning, UsageError
from phon.formats.base import ReadOptions
from phon.formats.csv import CSV_FOLDER
from phon.formats.csv import folder as csv_folder
from phon.formats.node_link import NODE_LINK
from phon.formats.sqlite import SQLITE
from phon.formats.sqlite.tables import write_database
from phon.instance.graphs.graph import Graph
from phon.instance.tables.table import Table, uncarried_of
from phon.limits import get_limits
from phon.run.inputs import FilePath, as_path
from phon.storage.files import Output
from phon.storage.location import locate
from phon.storage.outputs import Outputs
from phon.text.arguments import expect, expect_text
from phon.text.files import check_encoding

if TYPE_CHECKING:
    from phon.migration.plan.compiled import CompiledMigration

_BLOCK_BYTES: Final = 1024 * 1024


def read_tables(path: FilePath, *, encoding: str | None = None) -> Table:
    """Load a SQLite file, or a folder with a CSV file for each table."""
    source = locate(as_path(path, "the input", "path"))
    expect_text("encoding", encoding, optional=True)
    return (CSV_FOLDER if source.is_folder else SQLITE).load(source, _text_options(encoding))


def write_tables(table: Table, path: FilePath, *, sync: bool = False) -> None:
    """Save as CSV files if the path is a folder or has no extension, and else as a SQLite file.

    A PhonWarning names whatever the output cannot carry.
    """
    expect("table", table, Table, "a Table")
    save_tables(table, as_path(path, "the output", "path"), Outputs(sync=sync))


def save_tables(table: Table, target: str, outputs: Outputs) -> None:
    lost, to_folder = list(uncarried_of(table)), is_folder(target)
    with ExitStack() as ending:
        paths = ending.enter_context(_folder_for(table, target)) if to_folder else {}
        ending.enter_context(outputs)
        if to_folder:
            lost += csv_folder.uncarried(table)
            for name, path in paths.items():
                csv_folder.write_table(table, name, outputs.open(path).write)
        else:
            with _scratch_for(target) as scratch:
                write_database(table, scratch)
                _copy_database(scratch, outputs.open(target))
        _warn([f"{target} does not carry: {'; '.join(lost)}"] if lost else [])


def read_graph(
    path: FilePath, type_key: str = "type", *, encoding: str | None = None, allow_nan: bool = False
) -> Graph:
    """Load node-link JSON. The member `type_key` of a node or link names its type."""
    source = locate(as_path(path, "the input", "path"))
    return NODE_LINK.load(source, _text_options(encoding), allow_nan, type_key)


def write_graph(graph: Graph, path: FilePath, *, sync: bool = False) -> None:
    """Save as node-link JSON."""
    expect("graph", graph, Graph, "a Graph")
    save_graph(graph, as_path(path, "the output", "path"), Outputs(sync=sync))


def save_graph(graph: Graph, target: str, outputs: Outputs) -> None:
    if os.path.splitext(target)[1].lower() not in ("", ".json"):
        raise UsageError("a graph goes to a .json file", file=target)
    with outputs:
        outputs.open(target).write(graph.to_json())


def migrate_database_file(
    source: str, target: str, migration: CompiledMigration, outputs: Outputs
) -> tuple[int, int]:
    """Returns the numbers of rows before and after."""
    with outputs, _scratch_for(target, source) as scratch:
        migrated = SQLITE.edit(locate(source), migration, scratch)
        _copy_database(migrated.path, outputs.open(target))
        _warn(migrated.notes)
    return migrated.rows_before, migrated.rows_after


def is_folder(path: str, database: str | None = None) -> bool:
    """A new path without an extension is one, unless the `database` it comes from has none too."""
    if os.path.exists(path) or path == "-" or path.endswith(os.sep):
        return os.path.isdir(path) or path.endswith(os.sep)
    return not os.path.splitext(path)[1] and (not database or bool(os.path.splitext(database)[1]))


def _text_options(encoding: str | None) -> ReadOptions:
    check_encoding(encoding)
    return ReadOptions(encoding=encoding, limits=get_limits())


@contextmanager
def _scratch_for(target: str, source: str = "") -> Iterator[str]:
    """A path where SQLite can build the database that is to be the target."""
    extension = os.path.splitext(target)[1]
    if extension not in ("", os.path.splitext(source)[1]) and not SQLITE.claims(locate(target)):
        raise UsageError("tables go to a .sqlite or .db file, or to a folder", file=target)
    for suffix in ("-wal", "-journal"):
        with suppress(OSError):
            if os.path.getsize(os.path.realpath(target) + suffix):
                message = (
                    f"SQLite would apply the {suffix} file beside this one to the new database"
                )
                raise OutputError(f"{message}; close the old one first", file=target)
    try:
        with TemporaryDirectory(prefix="phon-") as folder:
            yield os.path.join(folder, "database")
    except OSError as error:
        raise OutputError(f"cannot write: {error.strerror or error}", file=target) from None


def _copy_database(path: str, output: Output) -> None:
    with open(path, "rb") as file:
        while block := file.read(_BLOCK_BYTES):
            output.write(block)


@contextmanager
def _folder_for(table: Table, folder: str) -> Iterator[dict[str, str]]:
    """The file of each table. A folder that is made here goes again after a failure."""
    paths = {name: os.path.join(folder, csv_folder.file_name(name)) for name in table.names}
    is_new = not os.path.isdir(folder)
    for stale in () if is_new else csv_folder.files_in(locate(folder)).values():
        if stale.name not in paths.values():
            message = "this file would be taken for one of the new tables"
            raise OutputError(message, file=stale.name)
    try:
        if is_new:
            os.mkdir(folder)
    except OSError as error:
        raise OutputError(f"cannot make the folder: {error.strerror}", file=folder) from None
    try:
        yield paths
    except BaseException:
        if is_new:
            with suppress(OSError):
                os.rmdir(folder)
        raise


def _warn(notes: Iterable[str]) -> None:
    for note in dict.fromkeys(notes):
        warnings.warn(note, PhonWarning, stacklevel=4)
