"""Whether steps lead from one schema to another, under any rules."""

from __future__ import annotations

from phon.codec.compatibility import with_fix
from phon.migration.derive.derivation import check_steps, made_in_vain
from phon.migration.derive.json_steps import JsonSteps
from phon.migration.migration import Migration
from phon.schema.origin import Rules
from phon.schema.rules.finding import Finding
from phon.schema.schema import Schema


def after_steps(old: Schema, new: Schema, migration: Migration, rules: Rules) -> list[Finding]:
    if rules != "json":
        return [with_fix(each, "backward") for each in check_steps(old, new, migration, rules)]
    slips = made_in_vain(migration.compile(old), new)
    return [*JsonSteps(old, new, migration).findings(), *(with_fix(x, "backward") for x in slips)]
