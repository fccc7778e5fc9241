"""What each step means for tables, wherever they are kept. A path is `table` or `table.column`."""

from __future__ import annotations

import ast
import unicodedata
from collections.abc import Callable, Collection, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, Final, Protocol, TypeAlias

from phon.errors import MigrationError, PhonError, RestrictError
from phon.instance.python_input import json_lines
from phon.instance.tree import Tree
from phon.migration.tabular.row_steps import RowSteps, check_known, keys_of, naming

Evaluate: TypeAlias = Callable[[Sequence[Sequence[Any]]], list[Any]]
"""From the next rows, with only the columns that it reads, to a value for each."""

ROWS_AT_ONCE: Final = 10_000
_ON_TABLES: Final = ("rename", "drop", "keep", "filter")
_ON_COLUMNS: Final = ("rename", "drop", "add", "compute", "cast", "remap")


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


def run_steps(
    editor: Editor,
    steps: RowSteps,
    guard: Callable[[], AbstractContextManager[None]] = nullcontext,
) -> None:
    """Each step runs inside `guard()`, which turns the editor's own errors into phon's."""
    for number, step in steps.numbered:
        with naming(number, step):
            _check_form(step)
    for number, step in steps.numbered:
        with naming(number, step), guard():
            _run_step(editor, step, steps)


def _check_form(step: Any) -> None:
    keys = keys_of(step, "table")
    if step.verb not in (*_ON_TABLES, *_ON_COLUMNS):
        raise MigrationError(f"{step.verb} makes no sense on tables, whose rows are flat")
    if len(keys) > 2 or not all(isinstance(key, str) for key in keys):
        raise MigrationError("here a path is `table` or `table.column`")
    if step.verb not in (_ON_COLUMNS if len(keys) == 2 else _ON_TABLES):
        wanted = "a table" if len(keys) == 2 else "`table.column`"
        raise MigrationError(f"here {step.verb} needs the path of {wanted}")


def _run_step(editor: Editor, step: Any, steps: RowSteps) -> None:
    keys = step.path.segments
    if not keys:
        for table in _others(editor.tables(), step.fields, "table"):
            editor.drop_table(table)
        return
    check_known(keys[0], editor.tables(), "table")
    if len(keys) == 1:
        _on_table(editor, step, keys[0], steps)
    else:
        _on_column(editor, step, keys[0], keys[1], steps)


def _on_table(editor: Editor, step: Any, table: str, steps: RowSteps) -> None:
    if step.verb == "drop":
        editor.drop_table(table)
    elif step.verb == "keep":
        for column in _others(editor.columns(table), step.fields, "column"):
            editor.drop_column(table, column)
    elif step.verb == "filter":
        reads = _columns_read(step.where, editor.columns(table))
        editor.filter_rows(table, reads, _evaluator(steps, step, reads))
    elif _is_new(step.to, table, editor.tables()):
        editor.rename_table(table, step.to)


def _on_column(editor: Editor, step: Any, table: str, column: str, steps: RowSteps) -> None:
    columns = editor.columns(table)
    if step.verb not in ("add", "compute"):
        check_known(column, columns, "column")
    if step.verb == "drop":
        editor.drop_column(table, column)
    elif step.verb == "rename":
        if _is_new(step.to, column, columns):
            editor.rename_column(table, column, step.to)
    elif step.verb != "add" or column not in columns:
        reads = [column] if step.verb in ("cast", "remap") else []
        if step.verb == "compute":
            reads = _columns_read(step.expr, columns)
            if step.inverse is not None:
                reads = [*{*reads, *_columns_read(step.inverse, columns), *{column} & {*columns}}]
        cast = step.to if step.verb == "cast" else None
        editor.set_column(table, column, reads, _evaluator(steps, step, reads), cast)


def _others(known: Collection[str], kept: Sequence[str], what: str) -> list[str]:
    for name in kept:
        check_known(name, known, what)
    # Last first, since what is defined later may need what is defined earlier.
    return [name for name in known if name not in kept][::-1]


def _is_new(new: str, old: str, taken: Collection[str]) -> bool:
    if new != old and new in taken:
        raise MigrationError(f"the name {new!r} is taken", code="collision")
    return new != old


def _columns_read(expression: str, columns: Collection[str]) -> list[str]:
    """Since every row has every column, a name that is none is a mistake and not a null."""
    nodes = list(ast.walk(ast.parse(f"({expression.strip()}\n)", mode="eval")))
    unnamed = {id(node.func) for node in nodes if isinstance(node, ast.Call)}
    names = set()
    for node in nodes:
        match node:
            case ast.Attribute(ast.Name("it") as it, key) | ast.Subscript(
                ast.Name("it") as it, ast.Constant(str(key))
            ):
                names.add(key)
                unnamed.add(id(it))
    names.update(n.id for n in nodes if isinstance(n, ast.Name) and id(n) not in unnamed)
    if "it" in names:
        return list(columns)
    # Python's parser brings names to this form.
    forms = {column: unicodedata.normalize("NFKC", column) for column in columns}
    for name in sorted(names):
        check_known(name, {*forms, *forms.values()}, "column")
    return [column for column, form in forms.items() if not names.isdisjoint((column, form))]


def _evaluator(steps: RowSteps, step: Any, reads: Sequence[str]) -> Evaluate:
    table, column = step.path.segments[0], step.path.segments[-1]
    run = steps.function(step, table)
    done = 0

    def evaluate(rows: Sequence[Sequence[Any]]) -> list[Any]:
        nonlocal done
        try:
            _refuse_blobs(rows, reads)
            results = run(json_lines(dict(zip(reads, r, strict=True)) for r in rows).splitlines())
        except PhonError as error:
            if error.line is not None:
                error.message += f" (in row {done + error.line})"
                error.line = None
            raise
        done += len(rows)
        if step.verb == "filter":
            return [result is not None for result in results]
        records = Tree.from_json(b"\n".join(filter(None, results))).to_python()
        return [record.get(column) for record in records]

    return evaluate


def _refuse_blobs(rows: Sequence[Sequence[Any]], reads: Sequence[str]) -> None:
    """An expression would see one as base64 text, and might store it so."""
    for number, row in enumerate(rows, 1):
        if bytes in map(type, row):
            name = reads[[*map(type, row)].index(bytes)]
            raise RestrictError(f"a step cannot read the blob in {name!r}", line=number)
