"""Steps on tables, wherever they are kept. A path is `table` or `table.column`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from itertools import chain
from typing import Any, Final

import numpy as np
from numpy.typing import NDArray

from phon._native.tables.bindings import find_members, numbers_at, rows_batch, texts_at
from phon.errors import MigrationError, PhonError
from phon.instance.interrupts import on_all_cores
from phon.instance.python_input import simplify
from phon.instance.tables.relation import as_values
from phon.instance.tree import Tree
from phon.migration.model.step import STEP_CLASSES, Step
from phon.migration.model.tables import Editor, Evaluate, Tables, check_known
from phon.migration.tabular.row_steps import RowSteps, keys_of, naming
from phon.text.jsonvalue import json_text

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
            step.on_table(Tables(editor, keys, partial(_Evaluator, steps, step)))


def _check_form(step: Step) -> None:
    keys = keys_of(step, "table")
    if not step.table_depths:
        if any(kind.table_depths for kind in STEP_CLASSES[step.verb]):
            raise MigrationError(f"this form of {step.verb} does not apply to tables")
        raise MigrationError(f"{step.verb} makes no sense on tables, whose rows are flat")
    if len(keys) > 2 or not all(isinstance(key, str) for key in keys):
        raise MigrationError("here a path is `table` or `table.column`")
    if len(keys) not in step.table_depths:
        wanted = "a table" if len(keys) == 2 else "`table.column`"
        raise MigrationError(f"here {step.verb} needs the path of {wanted}")


class _Evaluator:
    """Runs one step on rows, each as the record `{"table": {"column": value}}`."""

    def __init__(self, steps: RowSteps, step: Step, reads: Sequence[str]) -> None:
        keys = keys_of(step, "table")
        self._step, self._restrict = step, steps.compile(step)
        self._keys = [json_text(key).encode() for key in keys]
        self._reads = {name: json_text(name).encode() for name in reads}
        self._done = 0

    def __call__(self, columns: Sequence[Any], count: int) -> NDArray[Any]:
        starts = range(0, count, ROWS_AT_ONCE)
        parts = on_all_cores(partial(self._results, columns, count), starts)
        self._done += count
        if len({part.dtype for part in parts}) == 1:
            return as_values(np.concatenate(parts))
        return as_values(chain.from_iterable(part.tolist() for part in parts))

    def _results(self, columns: Sequence[Any], count: int, start: int) -> NDArray[Any]:
        stop = min(start + ROWS_AT_ONCE, count)
        named = zip(self._reads.items(), columns, strict=True)
        cut = [(name, key, values[start:stop]) for (name, key), values in named]
        try:
            rows = Tree(rows_batch(self._keys[0], cut, stop - start, simplify), None)
            batch = self._restrict(rows).batch
        except PhonError as error:
            error.message = error.message.removeprefix(f"step 1 ({self._step}): ")
            if error.line is not None:
                error.message += f" (in row {self._done + start + error.line})"
                error.line = None
            raise
        found = find_members(batch, self._keys)
        is_there = found >= 0
        if len(self._keys) == 1:
            return is_there
        for column_at in (texts_at, numbers_at):
            if (column := column_at(batch, found)) is not None:
                return column
        values = batch.values_at(found[is_there])
        if len(values) < len(found):
            each = iter(values)
            values = [next(each) if there else None for there in is_there.tolist()]
        return as_values(values)
