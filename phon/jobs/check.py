"""Schema files to a verdict: `phon check`."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from phon.codec.compatibility import (
    Compatibility,
    Finding,
    compatibility,
    full_path,
    verdict,
    with_fix,
)
from phon.errors import PhonWarning, UsageError
from phon.formats.base import ReadOptions
from phon.formats.registry import own_schema
from phon.limits import get_limits
from phon.schema.importers.loading import load_schema
from phon.schema.schema import Schema

if TYPE_CHECKING:
    from phon.migration.migration import Migration

Requirement = Literal["backward"] | Literal["forward"] | Literal["bidirectional"]


class Check(NamedTuple):
    olds: Sequence[str]
    new: str
    required: Requirement
    result: Compatibility
    drafts: dict[str, str]
    """Steps to edit, as TOML, for each older file whose data the new schema cannot read."""

    def is_required(self, finding: Finding) -> bool:
        return self.required in (finding.direction, "bidirectional")

    @property
    def failures(self) -> list[Finding]:
        return [f for f in self.result.findings if self.is_required(f) and not f.waived]

    def to_dict(self) -> dict[str, Any]:
        def listed(found: Sequence[Finding]) -> list[dict[str, Any]]:
            return [{**each._asdict(), "against": self.olds[each.version]} for each in found]

        return {
            "direction": self.result.direction,
            "required": self.required,
            "findings": listed(self.result.findings),
            "risks": listed(self.result.risks),
            "drafts": self.drafts,
        }


def check_files(
    olds: Sequence[str],
    new: str,
    *,
    require: Requirement = "backward",
    waive: Sequence[str] = (),
    migrations: Sequence[str] = (),
    root: str | None = None,
    params: Mapping[str, Any] | None = None,
    functions: Mapping[str, Callable[..., Any]] | None = None,
) -> Check:
    """With `migrations`, the question is whether they lead from each older schema to the new."""
    if migrations and require != "backward":
        raise UsageError("steps lead from old to new, so with them only backward can be required")
    older, newest = [_load(path, root) for path in olds], _load(new, root)
    result = compatibility(older, newest, waive=waive)
    drafts = {}
    if migrations:
        from phon.expressions.environment import Environment
        from phon.migration.migration import Migration, bound

        steps = reduce(Migration.then, map(Migration.load, migrations))
        steps = bound(steps, Environment.of(params, functions))
        result = _after_steps(older, newest, steps, result, waive)
    else:
        blocked = {f.version for f in result.findings if f.direction == "backward" and not f.waived}
        if blocked and require != "forward":
            from phon.migration.derive.drafting import draft_steps

            drafts = {olds[at]: draft_steps(older[at], newest) for at in sorted(blocked)}
    used = {finding.path for finding in (*result.findings, *result.risks)}
    for path in waive:
        if full_path(path) not in used:
            warnings.warn(f"the waiver for {path} matches nothing", PhonWarning, stacklevel=2)
    return Check(olds, new, require, result, drafts)


def _load(path: str, root: str | None) -> Schema:
    return own_schema(path, ReadOptions(limits=get_limits())) or load_schema(path, root)


def _after_steps(
    older: Sequence[Schema],
    newest: Schema,
    migration: Migration,
    direct: Compatibility,
    waive: Sequence[str],
) -> Compatibility:
    """Steps change what the new schema has to read. Old readers get no help from them."""
    from phon.migration.derive.derivation import check_steps

    backward = [
        with_fix(found, "backward", version)
        for version, old in enumerate(older)
        for found in check_steps(old, newest, migration)
    ]
    forward = [finding for finding in direct.findings if finding.direction == "forward"]
    risks = [risk for risk in direct.risks if risk.direction == "forward"]
    return verdict([*backward, *forward], risks, waive)
