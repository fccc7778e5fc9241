"""Schema files to a verdict: `phon check`."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeVar

from phon.codec.compatibility import (
    Compatibility,
    compatibility,
    compatibility_of_named,
    full_path,
    rules_for,
    verdict,
)
from phon.errors import PhonWarning, SchemaError, UsageError
from phon.formats.base import ReadOptions
from phon.formats.registry import own_schema
from phon.limits import get_limits
from phon.schema.importers.loading import read_all_named, read_schema
from phon.schema.origin import Document, Rules
from phon.schema.rules.finding import Finding
from phon.schema.schema import Schema
from phon.storage.git import GitFile

if TYPE_CHECKING:
    from phon.migration.migration import Migration

Requirement = Literal["backward"] | Literal["forward"] | Literal["bidirectional"]
_Loaded = TypeVar("_Loaded")


class Check(NamedTuple):
    olds: Sequence[str]
    new: str
    required: Requirement
    result: Compatibility
    drafts: dict[str, str]
    """Steps to edit, as TOML, for each older file whose data the new schema cannot read."""
    rules: Sequence[Rules]
    """For each older file."""
    strict: bool = False

    def is_required(self, finding: Finding) -> bool:
        return self.required in (finding.direction, "bidirectional")

    @property
    def failures(self) -> list[Finding]:
        counted = (*self.result.findings, *(self.result.risks if self.strict else ()))
        return [each for each in counted if self.is_required(each) and not each.waived]

    def to_dict(self) -> dict[str, Any]:
        def listed(found: Sequence[Finding]) -> list[dict[str, Any]]:
            return [{**each._asdict(), "against": self.olds[each.version]} for each in found]

        return {
            "direction": self.result.direction,
            "required": self.required,
            "rules": dict(zip(self.olds, self.rules, strict=True)),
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
    migrations: Sequence[Migration | str] = (),
    root: str | None = None,
    params: Mapping[str, Any] | None = None,
    functions: Mapping[str, Callable[..., Any]] | None = None,
    rules: Rules | None = None,
    strict: bool = False,
) -> Check:
    """With `migrations`, the question is whether they lead from each older schema to the new."""
    if migrations and require != "backward":
        raise UsageError("steps lead from old to new, so with them only backward can be required")
    paths = [*olds, new]
    try:
        *older, newest = (_opened(path, partial(_load, root=root)) for path in paths)
    except SchemaError as error:
        if error.code != "root" or migrations or rules not in (None, "json"):
            raise
        *named, newest_named = (_opened(path, partial(_load_named, asked=error)) for path in paths)
        result = compatibility_of_named(named, newest_named, waive)
        check = Check(olds, new, require, result, {}, ["json"] * len(olds), strict)
    else:
        chosen = [rules_for(old, newest, rules) for old in older]
        result = compatibility(older, newest, waive=waive, rules=rules)
        if migrations:
            from phon.expressions.environment import Environment
            from phon.jobs.planning import loaded
            from phon.migration.migration import Migration, bound

            steps = reduce(Migration.then, map(loaded, migrations))
            steps = bound(steps, Environment.of(params, functions))
            result = _after_steps(older, newest, chosen, steps, result, waive)
        drafts = {}
        if not migrations and require != "forward":
            blocking = (x for x in result.findings if x.direction == "backward" and not x.waived)
            for at in sorted({each.version for each in blocking}):
                from phon.migration.derive.drafting import draft_steps

                drafts[olds[at]] = draft_steps(older[at], newest, chosen[at])
        check = Check(olds, new, require, result, drafts, chosen, strict)
    used = {finding.path for finding in (*result.findings, *result.risks)}
    for path in waive:
        if full_path(path) not in used:
            warnings.warn(f"the waiver for {path} matches nothing", PhonWarning, stacklevel=2)
    return check


def _opened(path: str, load: Callable[[str], _Loaded]) -> _Loaded:
    """A file in git is loaded from a copy, with more of its neighbours each time that fails."""
    if (in_git := GitFile.parse(path)) is None:
        return load(path)
    with TemporaryDirectory(prefix="phon-") as folder:
        for copy in in_git.copies(folder):
            try:
                return load(copy)
            except SchemaError as error:
                fault = error
                if error.code == "root":
                    break
        shown = f"git:{in_git.revision}:"
        fault.file = (fault.file or path).replace(folder + os.sep, shown)
        fault.message = fault.message.replace(folder + os.sep, shown)
        raise fault


def _load(path: str, root: str | None) -> Schema:
    schema = own_schema(path, ReadOptions(limits=get_limits())) or read_schema(path, root)
    _ = schema.origin.exact  # It may need further files, and a copy from git is soon gone.
    return schema


def _load_named(path: str, asked: SchemaError) -> Document:
    """The error that `asked` for a root stands unless every file names schemas."""
    document = read_all_named(path) if os.path.isfile(path) else {}
    if not document.get("properties"):
        raise asked
    return document


def _after_steps(
    older: Sequence[Schema],
    newest: Schema,
    rules: Sequence[Rules],
    migration: Migration,
    direct: Compatibility,
    waive: Sequence[str],
) -> Compatibility:
    """Steps change what the new schema has to read. Old readers get no help from them."""
    from phon.migration.derive.verdict import after_steps

    backward = [
        found._replace(version=version)
        for version, old in enumerate(older)
        for found in after_steps(old, newest, migration, rules[version])
    ]
    forward = [finding for finding in direct.findings if finding.direction == "forward"]
    risks = [risk for risk in direct.risks if risk.direction == "forward"]
    return verdict([*backward, *forward], risks, waive)
