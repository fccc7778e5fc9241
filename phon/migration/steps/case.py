"""The step `case`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Final, Self

from phon.errors import MigrationError
from phon.expressions.environment import BoundText, Environment
from phon.expressions.faults import blaming
from phon.expressions.reads import paths_read
from phon.expressions.terms import Expression
from phon.expressions.typing import check_expression
from phon.migration.model.arguments import (
    as_expression,
)
from phon.migration.model.known_fields import KnownFields
from phon.migration.model.loss import Coercion, worst
from phon.migration.model.names import Names
from phon.migration.model.operations import Block, Code
from phon.migration.model.reach import Reach
from phon.migration.model.shorthand import joint_verdict
from phon.migration.model.step import (
    UNCHANGED,
    Step,
    Verdict,
    loses,
    without_removals,
)
from phon.migration.model.type_edits import (
    check_removable,
    in_turn,
    removal,
)
from phon.migration.steps.compute import Compute
from phon.schema import types as t
from phon.schema.editing.forms import (
    TypeEdit,
    edit_along,
    edit_cases,
)
from phon.schema.editing.joining import joined
from phon.schema.editing.named_types import TypeTable
from phon.schema.paths import Each, Path, Segment

MAX_CASE_DEPTH: Final = 16


@dataclass(frozen=True)
class Branch:
    """Steps whose paths start at the value of a case. Without `when`, the branch for all else."""

    when: str | None = None
    steps: tuple[Step, ...] = ()
    condition: Expression | None = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        condition = None if self.when is None else as_expression("when", self.when)
        object.__setattr__(self, "condition", condition)
        object.__setattr__(self, "steps", tuple(self.steps))
        for step in self.steps:
            if step.path.type_name is not None:
                raise MigrationError(
                    f"paths in a branch are relative, so {step.path} cannot be one"
                )

    def __reduce__(self) -> tuple[Any, ...]:
        return Branch, (self.when, self.steps)


@dataclass(frozen=True)
class Case(Step):
    """Runs the steps of the first branch whose condition is true."""

    verb = "case"
    ends_at = "value"

    branches: tuple[Branch, ...]
    depth: int = field(init=False, repr=False, compare=False)

    def check(self) -> None:
        self._set("branches", tuple(self.branches))
        if not self.branches:
            raise MigrationError("case needs at least one branch")
        if any(branch.when is None for branch in self.branches[:-1]):
            raise MigrationError("only the last branch may be without 'when'")
        inner = [step.depth for step in self.inner_steps if isinstance(step, Case)]
        self._set("depth", 1 + max(inner, default=0))
        if self.depth > MAX_CASE_DEPTH:
            raise MigrationError(f"cases may be nested at most {MAX_CASE_DEPTH} deep")
        if self.multiplies and not self.path.is_single:
            raise MigrationError(
                f"a branch can explode only a value that a record has once, and {self.path} may "
                "find many"
            )

    @property
    def multiplies(self) -> bool:
        return any(step.multiplies for step in self.inner_steps)

    @property
    def inner_steps(self) -> list[Step]:
        return [step for branch in self.branches for step in branch.steps]

    @property
    def _conditions(self) -> list[Expression]:
        return [branch.condition for branch in self.branches if branch.condition]

    def expressions(self) -> list[Expression]:
        return [*self._conditions, *(x for step in self.inner_steps for x in step.expressions())]

    def bound(self, environment: Environment) -> Self:
        branches = (
            Branch(
                each.when and BoundText(each.when, environment),
                tuple(step.bound(environment) for step in each.steps),
            )
            for each in self.branches
        )
        return replace(self, branches=tuple(branches))

    def _in_full(self, steps: Sequence[Step]) -> list[Step]:
        return [step.rebased(self.path) for step in steps]

    def footprint(self) -> tuple[Path, ...]:
        reads = (path for each in self._conditions for path in paths_read(each, self.path))
        inner = (path for step in self._in_full(self.inner_steps) for path in step.footprint())
        return (*reads, *inner) or (self.path,)

    def written(self) -> tuple[Path, ...]:
        return tuple(path for step in self._in_full(self.inner_steps) for path in step.written())

    def filtered_paths(self) -> tuple[Path, ...]:
        return tuple(self.path + p for step in self.inner_steps for p in step.filtered_paths())

    def moves(self, names: Names) -> None:
        outcomes = []
        for branch in self.branches:
            steps = self._in_full(branch.steps)
            outcomes.append(names.near(path for step in steps for path in step.footprint()))
            for step in steps:
                step.moves(outcomes[-1])
        for outcome in outcomes:
            names.update(outcome)

    def leaves(self) -> Iterator[Step]:
        return (leaf for step in self._in_full(self.inner_steps) for leaf in step.leaves())

    def without_removals(self) -> Iterator[Step]:
        kept = (replace(each, steps=tuple(without_removals(each.steps))) for each in self.branches)
        yield replace(self, branches=tuple(kept))

    def lower(self, block: Block) -> None:
        inside = block.add(self.path, Code.CASE)
        for index, branch in enumerate(self.branches, 1):
            # A branch for all else, or one without steps, need never be taken.
            path = Path() if branch.condition and branch.steps else None
            taken = inside.part(f"branch {index}", path, "branch").add(
                Path(),
                Code.BRANCH,
                routine=block.instructions(branch.condition),
                reads=(branch.condition, Path()),
            )
            for at, step in enumerate(branch.steps, 1):
                taken.part(f"step {at} ({step})", step.path).lower(step)

    def loss(self, known: KnownFields) -> Verdict:
        branches, classes = [], [Coercion.RETRACTION]
        for branch in self.branches:
            verdict = joint_verdict(self._in_full(branch.steps), known)
            if verdict.loss:
                return verdict
            back = tuple(step.relative(self.path) for step in verdict.inverse)
            branches.append(Branch(branch.when, back))
            classes.append(verdict.coercion)
        written = (path for step in self.inner_steps for path in step.written())
        changed = {path.segments[0] if path.segments else Each.VALUE for path in written}
        if (
            changed
            and not self._only_replaces()
            and any(_may_read(condition, changed) for condition in self._conditions)
        ):
            return loses("which branch was taken, since the steps change what the conditions read")
        if not any(branch.steps for branch in branches):
            return UNCHANGED
        return Verdict(worst(classes), (Case(self.path, tuple(branches)),))

    def _only_replaces(self) -> bool:
        match self.inner_steps:
            case [Compute() as compute] if compute.sets_field:
                return self == where_present(replace(compute, path=self.path / compute.key))
        return False

    @property
    def _filters_its_value(self) -> bool:
        paths = (path for step in self.inner_steps for path in step.filtered_paths())
        return any({*path.segments} <= {Each.DEEP} for path in paths)

    def check_types(self, reach: Reach) -> None:
        table, values = reach.table, reach.types(self.path)
        for index, branch in enumerate(self.branches):
            with blaming(index, noun="branch"), table.in_branch():
                if branch.condition:
                    check_expression(table, branch.condition, values, is_condition=True)
                inner = Reach(table, values)
                for at, step in enumerate(branch.steps):
                    with blaming(at, step):
                        step.check_types(inner)
                        inner = inner.after(step.retype(table, False))
        if self._filters_its_value:
            check_removable(self.path)
        for leaf in self.leaves() if self.path.type_name else ():
            if isinstance(leaf, Compute):
                leaf.check_replaceable()

    def retype(self, table: TypeTable, injective: bool) -> TypeEdit:
        edits = [in_turn([x.retype(table, False) for x in each.steps]) for each in self.branches]
        edits += [in_turn([])] * (self.branches[-1].when is not None)

        def branched(case: t.Type) -> t.Type:
            with table.in_branch():
                return joined(table, [edit(case) for edit in edits], "case")

        edit = edit_along(table, self.path.segments, partial(edit_cases, table, edit=branched))
        return in_turn([edit, *[removal(table, self.path)] * self._filters_its_value])


def where_present(compute: Compute) -> Case:
    """Replaces the field as the step does, but does not add it."""
    holder = compute.path.parent
    return Case(holder, (Branch(f"{compute.path.last!r} in it", (compute.relative(holder),)),))


def _may_read(condition: Expression, changed: set[Segment]) -> bool:
    if condition.uses_context or any(isinstance(segment, Each) for segment in changed):
        return True
    reads = paths_read(condition, Path())
    return any(not path.segments or path.segments[0] in {*changed, Each.ITEM} for path in reads)
