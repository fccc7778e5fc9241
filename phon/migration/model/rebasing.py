"""Steps seen from another starting point."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from phon.migration.steps import Step, where_present
from phon.schema.paths import Path

__all__ = ["leaves_of", "rebased", "relative", "starts_at_a_type", "where_present"]


def rebased(step: Step, start: Path) -> Step:
    return step.rebased(start)


def relative(step: Step, start: Path) -> Step:
    return step.relative(start)


def leaves_of(steps: Iterable[Step]) -> Iterator[Step]:
    return (leaf for step in steps for leaf in step.leaves())


def starts_at_a_type(steps: Iterable[Step]) -> bool:
    return any(step.path.type_name is not None for step in steps)
