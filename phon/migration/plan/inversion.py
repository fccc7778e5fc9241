"""The steps that undo a migration which loses nothing."""

from __future__ import annotations

from collections.abc import Sequence

from phon.errors import MigrationError
from phon.expressions.faults import blaming
from phon.migration.model.verdicts import verdicts_of
from phon.migration.steps import Step
from phon.schema.schema import Schema


def inverse_steps(steps: Sequence[Step], schema: Schema | None) -> list[Step]:
    """For steps that fit the schema. Records come back equal, their keys perhaps in a new order."""
    verdicts = verdicts_of(steps, schema)
    for number, (step, verdict) in enumerate(zip(steps, verdicts, strict=True)):
        if verdict.loss:
            with blaming(number, step):
                message = f"there is no inverse: it loses {verdict.loss} ({verdict.coercion})"
                raise MigrationError(message, code="lossy")
    return [step for verdict in reversed(verdicts) for step in verdict.inverse]
