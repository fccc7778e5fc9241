"""Steps on tables, wherever they are kept. A path is `table` or `table.column`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any, Final

from phon.errors import MigrationError, PhonError, RestrictError
from phon.instance.python_input import json_lines
from phon.instance.tree import Tree
from phon.migration.model.step import Step
from phon.migration.model.tables import Editor, Evaluate, Tables, check_known
from phon.migration.tabular.row_steps import RowSteps, keys_of, naming

__all__ = ["ROWS_AT_ONCE", "Evaluate", "run_steps"]

ROWS_AT_ONCE: Final = 10_000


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
            keys = keys_of(step, "table")
            if keys:
                check_known(keys[0], editor.tables(), "table")
            step.on_table(Tables(editor, keys, partial(_evaluator, steps, step)))


def _check_form(step: Step) -> None:
    keys = keys_of(step, "table")
    if not step.table_depths:
        raise MigrationError(f"{step.verb} makes no sense on tables, whose rows are flat")
    if len(keys) > 2 or not all(isinstance(key, str) for key in keys):
        raise MigrationError("here a path is `table` or `table.column`")
    if len(keys) not in step.table_depths:
        wanted = "a table" if len(keys) == 2 else "`table.column`"
        raise MigrationError(f"here {step.verb} needs the path of {wanted}")


def _evaluator(steps: RowSteps, step: Step, reads: Sequence[str]) -> Evaluate:
    keys = keys_of(step, "table")
    run = steps.function(step, keys[0])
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
        if len(keys) == 1:
            return [result is not None for result in results]
        records = Tree.from_json(b"\n".join(filter(None, results))).to_python()
        return [record.get(keys[1]) for record in records]

    return evaluate


def _refuse_blobs(rows: Sequence[Sequence[Any]], reads: Sequence[str]) -> None:
    """An expression would see one as base64 text, and might store it so."""
    for number, row in enumerate(rows, 1):
        if bytes in map(type, row):
            name = reads[[*map(type, row)].index(bytes)]
            raise RestrictError(f"a step cannot read the blob in {name!r}", line=number)
