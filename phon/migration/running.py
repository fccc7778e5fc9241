"""Running a loaded program on batches, and wording what goes wrong."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Final, NamedTuple

from phon._core import Batch
from phon._doors.json import Anchorer
from phon._doors.restrict import LoadedProgram, Runner
from phon.errors import NoEdgeError, PhonError, RestrictError, RootPrunedError
from phon.instance.json_faults import shortened_path
from phon.migration.steps import Rename, Step
from phon.schema.jsonvalue import describe_value

# Numbered from 1, as EditFault in phon/_kernels/cells.pxd.
_FAULTS: Final[tuple[tuple[type[RestrictError], str, str], ...]] = (
    (RootPrunedError, "root-pruned", "the root does not survive"),
    (NoEdgeError, "no-edge", "the target has no edge for this node"),
    (RestrictError, "no-key", "a value without a key lands in this object"),
    (RestrictError, "collision", "two fields land on the name {key}"),
    (RestrictError, "duplicate-key", "the key {key} occurs twice"),
    (RestrictError, "not-an-object", "a field cannot move here, since this is not an object"),
)


class Restricted(NamedTuple):
    batch: Batch
    rejected: list[tuple[int, PhonError]]
    """With the index of each record that failed."""
    filtered: int


class Restrictor:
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
        rejected = [(failure[0], self._error(batch, *failure[1:])) for failure in failures]
        return Restricted(result, rejected, 0)

    def _error(self, batch: Batch, fault: int, node: int, step: int, details: bytes) -> PhonError:
        error_class, code, message = _FAULTS[fault - 1]
        spelt_key, *way_up = details.splitlines()
        key = json.loads(spelt_key) if spelt_key else ""
        parts = [part if part.startswith(b'"') else int(part) for part in reversed(way_up)]
        blamed = [step]
        if node >= 0:
            parts = batch.locate(node)[1]
            steps = enumerate(self._steps)
            blamed = [at for at, each in steps if isinstance(each, Rename) and each.to == key]
        message = message.format(key=describe_value(key))
        if blamed:
            named = (f"step {at + 1} ({self._steps[at]})" for at in blamed)
            message = f"{' or '.join(named)}: {message}"
        return error_class(message, code=code, path=shortened_path(parts))
