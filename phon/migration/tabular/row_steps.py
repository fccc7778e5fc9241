"""Steps on rows, nodes and links. Each is taken as the record `{"name of its table or type": it}`.

So a path starts with that name, and a step means exactly what it means on a Tree.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import takewhile
from typing import TYPE_CHECKING, Any

from phon.errors import MigrationError, PhonError
from phon.instance.tree import Tree
from phon.migration.plan.secrecy import Secrets
from phon.text.jsonvalue import json_text

if TYPE_CHECKING:
    from phon.migration.steps import Step

RowFunction = Callable[[Iterable[bytes]], list[bytes | None]]
"""From JSON objects to what a step makes of each; None for one that it filters out."""


@dataclass(frozen=True)
class RowSteps:
    """What `Pass.row_steps` gives."""

    numbered: Sequence[tuple[int, Step]]
    """Each with its index in the stage."""
    compile: Callable[[Step], Callable[[Tree], Tree]]

    def function(self, step: Step, name: str) -> RowFunction:
        """One step on its own. An error's `line` counts the rows given."""
        if any(each.uses_record_index for each in step.expressions()):
            raise MigrationError("rows, nodes and links have no record_index()")
        alone = self.compile(step)
        opening = b"{%s:" % json_text(name).encode()

        def run(rows: Iterable[bytes]) -> list[bytes | None]:
            text = b"".join(b"%s%s}\n" % (opening, row) for row in rows)
            records = Tree.from_json(text, allow_nan=True)
            try:
                lines = alone(records).to_json(allow_nan=True).splitlines()
            except PhonError as error:
                error.message = error.message.removeprefix(f"step 1 ({step}): ")
                steps = (each for _, each in self.numbered)
                Secrets(takewhile(lambda each: each is not step, steps)).hide_in(error)
                raise
            return [line[len(opening) : -1] or None for line in lines]

        return run


@contextmanager
def naming(number: int, step: Step) -> Iterator[None]:
    """Say in any error which step it came from."""
    try:
        yield
    except PhonError as error:
        error.message = f"step {number + 1} ({step}): {error.message}"
        raise


def keys_of(step: Step, what: str) -> tuple[Any, ...]:
    """The segments of the path. Only `keep` may have none."""
    segments = step.path.segments
    starts_well = isinstance(segments[0], str) if segments else step.verb == "keep"
    if step.path.type_name is not None or not starts_well:
        raise MigrationError(f"here a path must start with the name of a {what}")
    return segments
