"""Which of two schema versions can read the other, and what to do where one cannot."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Final, Literal, NamedTuple

from phon.codec import planning
from phon.codec.planning import BinaryRules, Drift
from phon.errors import UsageError
from phon.schema import types as t
from phon.schema.describe import describe_type
from phon.schema.schema import Schema
from phon.text.arguments import expect, expect_each
from phon.text.jsonvalue import json_text

Way = Literal["backward"] | Literal["forward"]
Direction = (
    Literal["backward"] | Literal["forward"] | Literal["bidirectional"] | Literal["incompatible"]
)

_DIRECTIONS: Final[dict[frozenset[Way], Direction]] = {
    frozenset(): "bidirectional",
    frozenset({"forward"}): "backward",
    frozenset({"backward"}): "forward",
    frozenset({"backward", "forward"}): "incompatible",
}


class Finding(NamedTuple):
    path: str
    direction: Way
    """What it breaks: "backward" is the new schema reading old data, "forward" the reverse."""
    rule: str
    reason: str
    fix: str
    version: int = 0
    """Which of the older schemas it is about, from 0."""
    waived: bool = False


class Compatibility(NamedTuple):
    direction: Direction
    """What holds against every older schema, waived findings aside."""
    findings: tuple[Finding, ...]
    """All that keeps a plan from being built."""
    risks: tuple[Finding, ...]
    """What a plan allows, but some records may fail on."""


def compatibility(
    old: Schema | Sequence[Schema], new: Schema, *, waive: Iterable[str] = ()
) -> Compatibility:
    """Compare a schema with one or more older versions. `waive` has paths of intended breaks."""
    what = "a Schema (see load_schema)"
    olds: Any = old if isinstance(old, list | tuple) else [expect("old", old, Schema, what)]
    schemas = expect_each("old", olds, Schema, what)
    expect("new", new, Schema, what)
    if not schemas:
        raise UsageError("`old` must hold one or more Schemas")
    found: list[Finding] = []
    risks: list[Finding] = []
    for version, older in enumerate(schemas):
        ways: dict[Way, tuple[Schema, Schema]] = {"backward": (older, new), "forward": (new, older)}
        for way, (writer, reader) in ways.items():
            for each in BinaryRules(writer, reader):
                if isinstance(each, Drift):
                    told = _risks(each, way, reader)
                    risks += [Finding(each.path, way, *words, version) for words in told]
                else:
                    found.append(with_fix(each, way, version))
    return verdict(found, risks, waive)


def verdict(
    findings: Iterable[Finding], risks: Iterable[Finding], waive: Iterable[str]
) -> Compatibility:
    waived = [waive] if isinstance(waive, str) else expect_each("waive", waive, str, "a path")
    paths = set(map(full_path, waived))

    def marked(found: Iterable[Finding]) -> tuple[Finding, ...]:
        return tuple(finding._replace(waived=finding.path in paths) for finding in found)

    findings = marked(findings)
    broken = frozenset(finding.direction for finding in findings if not finding.waived)
    return Compatibility(_DIRECTIONS[broken], findings, marked(risks))


def full_path(path: str) -> str:
    """A path as findings spell it, from one that may leave out the `$`."""
    if path == "$" or path.startswith(("$.", "$[", "${")):
        return path
    return f"${path}" if path.startswith(("[", "{")) else f"$.{path}"


def with_fix(found: planning.Finding, way: Way, version: int) -> Finding:
    return Finding(found.path, way, found.rule, found.reason, _fix(found, way), version)


def _fix(found: planning.Finding, way: Way) -> str:
    if found.writer is None:
        if way == "forward":
            return "keep writing the field until every reader has made it optional"
        return (
            'set "required": false and give it a default, list its old name in "aliases", '
            "or fill it with an `add` step"
        )
    old, new = (found.writer, found.reader) if way == "backward" else (found.reader, found.writer)
    keep = f"keep {describe_type(old)}"
    if found.rule == "payload":
        return "keep the variant's payload, and add the new form as a variant of its own"
    if way == "forward":
        return f"{keep}, or upgrade every reader before any writer"
    if found.rule == "unit":
        return f"{keep} and add a field for the new unit, or convert old data with a `compute` step"
    if isinstance(old, t.Primitive) and isinstance(new, t.Primitive):
        return f"{keep} and add a field for the {new.name}, or convert old data with a `cast` step"
    return f"{keep} and add a field for the new form, or migrate the old data"


def _risks(drift: Drift, way: Way, reader: Schema) -> Iterator[tuple[str, str, str]]:
    """The rule, reason and fix, if some records can fail."""
    member, lacking = drift.member, drift.lacking
    if isinstance(member, t.Variant) or isinstance(lacking, t.Enum):
        yield (
            drift.rule,
            "the reader lacks this variant, so each record that has it fails",
            'keep the variant, or list it in the "aliases" of its successor'
            if way == "backward"
            else "upgrade every reader before the variant is written",
        )
    elif drift.rule == "writer-only-field" and lacking.closed:
        yield (
            "closed-object",
            "binary data reads, but the reader's object is closed, so JSON with this key fails",
            "keep the field, or remove it with a `drop` step"
            if way == "backward"
            else "upgrade every reader first, or let them read with --unknown drop",
        )
    elif drift.rule == "reader-only-field" and way == "backward":
        misfit = _misfit(reader, member.type)
        if not (member.required or lacking.closed or lacking.extra == member.type) and misfit:
            yield (
                "open-object",
                "the old object is open, so old JSON may have this key with another type, "
                f"as in {{{json_text(member.name)}: {misfit}}}",
                'run `phon validate` on the old data, or set "closed": true in the old schema',
            )


def _misfit(schema: Schema, type: t.Type) -> str | None:
    """A JSON value that the type does not take, where one is easy to name."""
    type = schema.resolve(type)
    if isinstance(type, t.Option):
        type = schema.resolve(type.element)
    if isinstance(type, t.Dynamic) or (isinstance(type, t.Enum) and type.untagged):
        return None
    return "[]" if isinstance(type, t.Primitive) else "0.5"
