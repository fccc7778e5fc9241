"""Steps seen from another starting point."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

from phon.migration.steps import Branch, Case, Compute, Move, Step
from phon.schema.paths import Path


def rebased(step: Step, start: Path) -> Step:
    """The step, with its paths starting at `start`."""
    return _with_paths(step, start, 0)


def relative(step: Step, start: Path) -> Step:
    """The inverse of `rebased`."""
    return _with_paths(step, Path(), len(start.segments))


def _with_paths(step: Step, start: Path, skipped: int) -> Step:
    def moved(path: Path) -> Path:
        return Path(start.type_name, (*start.segments, *path.segments[skipped:]))

    if isinstance(step, Move):
        return Move(moved(step.path), moved(step.to))
    return replace(step, path=moved(step.path))


def where_present(compute: Compute) -> Case:
    """Replaces the field as the step does, but does not add it."""
    holder = compute.path.parent
    return Case(holder, (Branch(f"{compute.path.last!r} in it", (relative(compute, holder),)),))


def leaves_of(steps: Iterable[Step]) -> Iterator[Step]:
    """The steps, with those of its branches in the place of each case."""
    for step in steps:
        if isinstance(step, Case):
            yield from leaves_of(rebased(inner, step.path) for inner in step.inner_steps)
        else:
            yield step


def starts_at_a_type(steps: Iterable[Step]) -> bool:
    return any(step.path.type_name is not None for step in steps)
