"""Running a loaded program on batches."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from phon._core import Batch
from phon._native.edit.bindings import LoadedProgram, Runner
from phon._native.json.bindings import Anchorer
from phon.errors import PhonError
from phon.migration.plan.failures import Failure
from phon.migration.steps import Step


class Restricted(NamedTuple):
    batch: Batch
    rejected: list[tuple[int, PhonError]]
    """With the index of each record that failed."""
    filtered: int


class PassRunner:
    """Serves one thread. Its result borrows the source's text, and its next call overwrites it."""

    def __init__(
        self, program: LoadedProgram, steps: Sequence[Step], anchorer: Anchorer | None = None
    ) -> None:
        self._anchorer = anchorer
        self._runner = Runner(program)
        self._steps = steps

    @property
    def hits(self) -> list[int]:
        """How often each step has applied."""
        return self._runner.hits[: len(self._steps)]

    def run(self, batch: Batch, *, keep_going: bool = False) -> Restricted:
        """Restrict up to the first record that fails, or with `keep_going` all of them."""
        result, failures = self._runner.run(batch, keep_going, self._anchorer)
        rejected = [(each[0], Failure(*each).error(batch, self._steps)) for each in failures]
        return Restricted(result, rejected, self._runner.filtered)
