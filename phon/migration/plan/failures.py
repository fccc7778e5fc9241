"""Wording what goes wrong when a program runs on a record."""

from __future__ import annotations

import json
from collections.abc import Sequence
from decimal import Decimal, InvalidOperation
from typing import Final, NamedTuple

from phon._core import Batch
from phon.errors import NoEdgeError, PhonError, RestrictError, RootPrunedError
from phon.instance.json_faults import shortened_path
from phon.migration.steps import Rename, Step
from phon.text.jsonvalue import describe_value

# Numbered from 1, as EditFault in phon/_native/base/cells.pxd and then ValueFault in operands.pxd.
_FAULTS: Final[tuple[tuple[type[RestrictError], str, str], ...]] = (
    (RootPrunedError, "root-pruned", "the root does not survive"),
    (NoEdgeError, "no-edge", "the target has no edge for this node"),
    (RestrictError, "no-key", "a value without a key lands in this object"),
    (RestrictError, "collision", "two fields land on the name {all}"),
    (RestrictError, "duplicate-key", "the key {all} occurs twice"),
    (RestrictError, "not-an-object", "a field cannot move here, since this is not an object"),
    (RestrictError, "type", "{source} cannot be applied to {all}"),
    (RestrictError, "value", "{source} has no result for {all}"),
    (RestrictError, "division-by-zero", "{source} divides by zero"),
    (RestrictError, "overflow", "{source} exceeds the range of 128-bit integers or of floats"),
    (RestrictError, "index", "{source} finds nothing at index {last}"),
    (RestrictError, "too-large", "{source} needs more than 256 MiB"),
    (RestrictError, "inexact", "{source} would lose the fraction of {first}; name a finer unit"),
    (RestrictError, "not-finite", "the result is infinite or not a number, which JSON cannot hold"),
    (RestrictError, "cast", "{all} has no exact value of that type"),
    (RestrictError, "inverse", "the inverse gives {first}, but the value was {last}"),
)


class Failure(NamedTuple):
    """As in phon/_native/edit/restrict.pxd."""

    record: int
    fault: int
    node: int
    step: int
    place: str
    """Where in a case the fault is."""
    source: str
    """The part of an expression that failed."""
    details: bytes

    def error(self, batch: Batch, steps: Sequence[Step]) -> PhonError:
        error_class, code, message = _FAULTS[self.fault - 1]
        lines = self.details.splitlines()
        gap = lines.index(b"")
        bad_operands = [json.loads(line, parse_float=_number) for line in lines[:gap]] or [""]
        parts = [part if part.startswith(b'"') else int(part) for part in lines[:gap:-1]]
        blamed = [self.step] if self.step < len(steps) else []
        if self.node >= 0:
            parts = batch.locate(self.node)[1]
            renames = ((at, step) for at, step in enumerate(steps) if isinstance(step, Rename))
            blamed = [at for at, step in renames if step.to == bad_operands[0]]
        shown = [describe_value(bad_operand) for bad_operand in bad_operands]
        message = message.format(
            source=f"`{self.source}`" if self.source else "the value",
            all=" and ".join(shown),
            first=shown[0],
            last=shown[-1],
        )
        named = " or ".join(f"step {at + 1} ({steps[at]})" for at in blamed)
        message = ": ".join(part for part in (named, self.place, message) if part)
        return error_class(message, code=code, path=shortened_path(parts))


def _number(text: str) -> Decimal | float:
    try:
        return Decimal(text)
    except InvalidOperation:
        return float(text)
