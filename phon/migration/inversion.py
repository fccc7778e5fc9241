"""The steps that undo a migration which loses nothing."""

from __future__ import annotations

from typing import TYPE_CHECKING

from phon.errors import MigrationError
from phon.migration.coercion import verdicts_of
from phon.migration.faults import blaming
from phon.migration.migration import Migration

if TYPE_CHECKING:
    from phon.schema.schema import Schema


def inverse(migration: Migration, schema: Schema | None = None) -> Migration:
    """Gives equal records back, though their keys may come in another order."""
    migration.compile(schema)
    verdicts = verdicts_of(migration.steps, schema)
    for number, (step, verdict) in enumerate(zip(migration.steps, verdicts, strict=True)):
        if verdict.loss:
            with migration._origin.locating(), blaming(number, step):
                raise MigrationError(f"there is no inverse: it loses {verdict.loss}", code="lossy")
    return Migration(step for verdict in reversed(verdicts) for step in verdict.inverse)
