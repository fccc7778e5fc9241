"""Following a step's path through a schema, to see that it leads somewhere."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from phon.errors import MigrationError
from phon.expressions.faults import blaming, suggest
from phon.expressions.kinds import SCALAR, ValueKind, kinds_of
from phon.expressions.typing import check_expression
from phon.migration.model.retype.edits import edit_of
from phon.migration.model.retype.value_edits import check_removal
from phon.migration.steps import (
    Add,
    Case,
    Cast,
    Compute,
    Drop,
    Filter,
    Flatten,
    Keep,
    Nest,
    Remap,
    Rename,
    Step,
)
from phon.schema import types as t
from phon.schema.describe import describe_type
from phon.schema.editing.forms import cases_of, elements_in, shapes_in
from phon.schema.editing.named_types import TypeTable
from phon.schema.editing.objects import ObjectType
from phon.schema.paths import Each, Path
from phon.text.paths import quote_key


def check_step(table: TypeTable, step: Step, starts: Sequence[t.Type]) -> None:
    """Refuse a step that names something which no variant has."""
    # An open enum's unknown variants could hold anything, which would hide every misspelling.
    walk = _Walk(table, starts, unknown_variants=False)
    match step:
        case Keep() | Nest():
            walk.objects(step.path)
            for key in step.fields:
                walk.types(step.path / key)
        case Flatten():
            walk.objects(step.path)
        case Add() | Drop() if isinstance(step, Add) or step.path.last is Each.VALUE:
            walk.objects(step.path.parent)
        case Compute():
            _check_compute(table, step, starts)
        case Cast() if not kinds_of(table, types := walk.types(step.path)) & (
            SCALAR | ValueKind.NONE
        ):
            raise _wrong_kind(step.path, types, "a number, a string or a boolean")
        case Remap():
            types = walk.types(step.path)
            items = (x for case in cases_of(table, types) for x in elements_in(table, case) or ())
            if ValueKind.STRING not in kinds_of(table, [*types, *items]):
                raise _wrong_kind(step.path, types, "a string or a list of strings")
        case Filter():
            check_expression(table, step.condition, walk.types(step.path))
        case Case():
            _check_case(table, step, walk.types(step.path))
        case _:
            walk.types(step.path)
    check_removal(step)


def _check_compute(table: TypeTable, step: Compute, starts: Sequence[t.Type]) -> None:
    walk = _Walk(table, starts, unknown_variants=False)
    if step.scope != step.path:
        walk.objects(step.scope)
    check_expression(table, step.expression, walk.types(step.scope))
    if step.inverse_expression:
        after = _Walk(table, [*map(edit_of(table, step, False), starts)], unknown_variants=False)
        check_expression(table, step.inverse_expression, after.types(step.scope))


def _check_case(table: TypeTable, step: Case, values: Sequence[t.Type]) -> None:
    for index, branch in enumerate(step.branches):
        with blaming(index, noun="branch"), table.in_branch():
            if branch.condition:
                check_expression(table, branch.condition, values)
            types = values
            for at, inner in enumerate(branch.steps):
                with blaming(at, inner):
                    check_step(table, inner, types)
                    types = [*map(edit_of(table, inner, False), types)]


def keeps_values_apart(table: TypeTable, step: Step, starts: Sequence[t.Type]) -> bool:
    """Whether values that differ before the step are sure to differ after it."""
    if not isinstance(step, Rename | Add) or Each.VALUE in step.path.segments:
        return False
    new_key = step.to if isinstance(step, Rename) else step.key
    shapes = _Walk(table, starts, unknown_variants=True).objects(step.path.parent)
    return not any(shape.get(new_key) for shape in shapes)


class _Walk:
    def __init__(self, table: TypeTable, starts: Sequence[t.Type], unknown_variants: bool) -> None:
        self._table = table
        self._starts = starts
        self._unknown_variants = unknown_variants

    def types(self, path: Path) -> Sequence[t.Type]:
        """The types that values at the path may have."""
        if path.last is None:
            return self._starts
        if path.last is Each.ITEM:
            return self._elements(path.parent)
        shapes = self.objects(path.parent)
        if path.last is Each.VALUE:
            extras = [shape.extra for shape in shapes if shape.extra is not None]
            return [member.type for shape in shapes for member in shape.members] + extras
        if found := [member.type for shape in shapes if (member := shape.get(path.last))]:
            return found
        known = (name for shape in shapes for name in shape.names)
        owner = "the record" if path.parent == Path() else path.parent
        advice = suggest(path.last, known)
        raise MigrationError(f"{owner} has no field {quote_key(path.last)}{advice}", code="path")

    def objects(self, path: Path) -> list[ObjectType]:
        types = self.types(path)
        cases = cases_of(self._table, types)
        shapes = [
            shape
            for case in cases
            for shape in shapes_in(self._table, case, unknown_variants=self._unknown_variants)
        ]
        if not shapes:
            is_list = any(elements_in(self._table, case) for case in cases)
            advice = f"; its elements are {path / Each.ITEM}" if is_list else ""
            raise _wrong_kind(path, types, f"an object{advice}")
        return shapes

    def _elements(self, path: Path) -> list[t.Type]:
        types = self.types(path)
        cases = cases_of(self._table, types)
        lists = [found for case in cases if (found := elements_in(self._table, case)) is not None]
        if not lists:
            is_map = any(isinstance(case, t.Map) for case in cases)
            advice = f"; its values are {path / Each.VALUE}" if is_map else ""
            raise _wrong_kind(path, types, f"a list{advice}")
        return [element for elements in lists for element in elements]


def _wrong_kind(path: Path, types: Iterable[t.Type], wanted: str) -> MigrationError:
    found = " or ".join(list(dict.fromkeys(map(describe_type, types)))[:4]) or "always absent"
    subject = "the record" if path == Path() else path
    return MigrationError(f"{subject} is {found}, not {wanted}", code="path")
