"""Steps that other steps can express."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from phon.expressions.terms import Expression
from phon.migration.model.known_fields import KnownFields
from phon.migration.model.loss import worst
from phon.migration.model.names import Names
from phon.migration.model.operations import Block
from phon.migration.model.reach import Reach
from phon.migration.model.step import Step, Verdict, loses, without_removals
from phon.migration.model.type_edits import in_turn
from phon.migration.model.verdicts import verdicts_in_turn
from phon.schema.editing.forms import TypeEdit
from phon.schema.editing.named_types import TypeTable
from phon.schema.paths import Path


@dataclass(frozen=True)
class Shorthand(Step):
    """Gives only `expand`. It keeps its own number and text in plans and messages."""

    @abstractmethod
    def expand(self) -> Sequence[Step]:
        """Other steps than itself."""

    @property
    def multiplies(self) -> bool:
        return any(step.multiplies for step in self.expand())

    def expressions(self) -> list[Expression]:
        return [each for step in self.expand() for each in step.expressions()]

    def footprint(self) -> tuple[Path, ...]:
        return tuple(path for step in self.expand() for path in step.footprint())

    def written(self) -> tuple[Path, ...]:
        return tuple(path for step in self.expand() for path in step.written())

    def filtered_paths(self) -> tuple[Path, ...]:
        return tuple(path for step in self.expand() for path in step.filtered_paths())

    def moves(self, names: Names) -> None:
        for step in self.expand():
            step.moves(names)

    def leaves(self) -> Iterator[Step]:
        return (leaf for step in self.expand() for leaf in step.leaves())

    def without_removals(self) -> Iterator[Step]:
        return without_removals(self.expand())

    def lower(self, block: Block) -> None:
        for step in self.expand():
            block.part(str(step), step.path).lower(step)

    def loss(self, known: KnownFields) -> Verdict:
        return joint_verdict(self.expand(), known)

    def check_types(self, reach: Reach) -> None:
        for step in self.expand():
            step.check_types(reach)
            reach = reach.after(step.retype(reach.table, False))

    def retype(self, table: TypeTable, injective: bool) -> TypeEdit:
        return in_turn([step.retype(table, injective) for step in self.expand()])


def joint_verdict(steps: Sequence[Step], known: KnownFields) -> Verdict:
    """One verdict on steps that run in turn."""
    names = known.names.near(path for step in steps for path in step.footprint())
    verdicts = verdicts_in_turn(steps, replace(known, names=names))
    if loss := next((verdict.loss for verdict in verdicts if verdict.loss), None):
        return loses(loss)
    back = tuple(step for verdict in reversed(verdicts) for step in verdict.inverse)
    return Verdict(worst(verdict.coercion for verdict in verdicts), back)
