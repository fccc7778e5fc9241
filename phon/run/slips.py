"""Warning of steps and names that look like slips, or failing a strict run for them."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator

from phon.errors import MigrationError, PhonWarning
from phon.migration.plan.compiled import programs_of
from phon.migration.plan.slips import doubts, slips
from phon.run.accounts import Totals, match_prefix
from phon.run.plan import Plan


def report_slips(messages: Iterable[str], *, strict: bool) -> None:
    found = list(dict.fromkeys(messages))
    if found and strict:
        raise MigrationError("\n".join(found), code="strict")
    for message in found:
        warnings.warn(message, PhonWarning, stacklevel=5)


def doubts_of(plan: Plan) -> Iterator[str]:
    return (doubt for each in plan.migrations for doubt in doubts(programs_of(each)))


def slips_of(plan: Plan, totals: Totals) -> Iterator[str]:
    for place, migration in enumerate(plan.migrations):
        prefix = match_prefix(place)
        own = (name for name in totals.counts if name.startswith(prefix))
        counts = {name.removeprefix(prefix): totals.counts[name] for name in own}
        yield from slips(programs_of(migration), counts)
