"""Which of two schema versions can read the other, and what to do where one cannot."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Final, Literal, NamedTuple

from phon._typed import choices
from phon.codec import planning
from phon.codec.planning import BinaryRules, Drift
from phon.errors import UsageError
from phon.schema import types as t
from phon.schema.describe import describe_type
from phon.schema.origin import Document, Rules
from phon.schema.rules.avro import AvroRules, Obstacle
from phon.schema.rules.finding import Finding, Way
from phon.schema.schema import Schema, document_of
from phon.text.arguments import expect, expect_each, expect_text
from phon.text.jsonvalue import json_text
from phon.text.paths import quote_key

Direction = (
    Literal["backward"] | Literal["forward"] | Literal["bidirectional"] | Literal["incompatible"]
)

_DIRECTIONS: Final[dict[frozenset[Way], Direction]] = {
    frozenset(): "bidirectional",
    frozenset({"forward"}): "backward",
    frozenset({"backward"}): "forward",
    frozenset({"backward", "forward"}): "incompatible",
}
_MOST_EDGES_SEARCHED: Final = 1_000
_AVRO_FIXES: Final = {
    "required-field": 'give it a "default", or list its old name in "aliases"',
    "name": 'list the old name in the "aliases" of the type',
    "size": "keep the size, and add a field for the new one",
    "writer-only-variant": 'keep the branch or symbol, or give the enum a "default"',
}


class Compatibility(NamedTuple):
    direction: Direction
    """What holds against every older schema, waived findings aside."""
    findings: tuple[Finding, ...]
    """All that keeps a reader from reading a writer."""
    risks: tuple[Finding, ...]
    """What the rules allow, but some records may fail on."""


def compatibility(
    old: Schema | Sequence[Schema],
    new: Schema,
    *,
    waive: Iterable[str] = (),
    rules: Rules | None = None,
) -> Compatibility:
    """Compare a schema with one or more older versions. `waive` has paths of intended breaks.

    `rules` is "phon", "json" or "avro". By default they follow the language of the schemas.
    """
    what = "a Schema (see load_schema)"
    olds: Any = old if isinstance(old, list | tuple) else [expect("old", old, Schema, what)]
    schemas = expect_each("old", olds, Schema, what)
    expect("new", new, Schema, what)
    if not schemas:
        raise UsageError("`old` must hold one or more Schemas")
    found: list[Finding] = []
    risks: list[Finding] = []
    for version, older in enumerate(schemas):
        compare = _COMPARISONS[rules_for(older, new, rules)]
        for own_found, own_risks in (
            compare(older, new, "backward"),
            compare(new, older, "forward"),
        ):
            found += (each._replace(version=version) for each in own_found)
            risks += (each._replace(version=version) for each in own_risks)
    return verdict(found, risks, waive)


def compatibility_of_named(
    olds: Sequence[Document], new: Document, waive: Iterable[str]
) -> Compatibility:
    """Of bundles with a property for each named schema. Paths start with its `@Name`."""
    from phon.schema.rules.json import JsonRules

    found: list[Finding] = []
    risks: list[Finding] = []
    for version, old in enumerate(olds):
        shared = [name for name in old["properties"] if name in new["properties"]]
        if not shared:
            raise UsageError("the files have no name of a schema in common; give each as FILE#NAME")
        for rules in (JsonRules(old, new, "backward"), JsonRules(new, old, "forward")):
            found += (x._replace(version=version) for name in shared for x in rules.findings(name))
            risks += (x._replace(version=version) for name in shared for x in rules.risks(name))
        words = "the new file has no schema of this name", "keep it while records of it are kept"
        risks += (
            Finding(
                f"@{quote_key(name)}", "backward", "removed-schema", *words, version, unproven=True
            )
            for name in old["properties"]
            if name not in new["properties"]
        )
    return verdict(found, risks, waive)


def rules_for(old: Schema, new: Schema, chosen: Rules | None) -> Rules:
    if expect_text("rules", chosen, optional=True) is not None and chosen not in choices(Rules):
        raise UsageError(f"rules must be one of {', '.join(choices(Rules))}, not {chosen!r}")
    return chosen or (old.origin.rules if old.origin.rules == new.origin.rules else "json")


_Told = tuple[list[Finding], list[Finding]]


def _by_phon_rules(writer: Schema, reader: Schema, way: Way) -> _Told:
    found, risks = [], []
    for each in BinaryRules(writer, reader):
        if isinstance(each, Drift):
            risks += [Finding(each.path, way, *words) for words in _risks(each, way, reader)]
        else:
            found.append(with_fix(each, way))
    return _with_examples(found, writer, reader), risks


def _by_avro_rules(writer: Schema, reader: Schema, way: Way) -> _Told:
    found = [with_fix(each, way) for each in AvroRules(writer, reader)]
    return _with_examples(found, writer, reader), []


def _by_json_rules(writer: Schema, reader: Schema, way: Way) -> _Told:
    from phon.schema.rules.json import JsonRules

    rules = JsonRules(document_of(writer), document_of(reader), way)
    return rules.findings(), list(rules.risks())


_COMPARISONS: Final = {"phon": _by_phon_rules, "json": _by_json_rules, "avro": _by_avro_rules}


def _with_examples(found: list[Finding], writer: Schema, reader: Schema) -> list[Finding]:
    """A binary format's rules are their own proof. Where JSON breaks too, a record shows it."""
    if not found or len(writer.graph.edges) + len(reader.graph.edges) > _MOST_EDGES_SEARCHED:
        return found
    from phon.schema.rules.json import JsonRules

    examples: dict[str, object] = {}
    for each in JsonRules(document_of(writer), document_of(reader)).findings():
        if not each.unproven:
            examples.setdefault(each.path, each.example)
    # These paths also name the variant that a field lies in, or the symbol that is missing.
    for path, example in list(examples.items()):
        examples.setdefault(path.rpartition(".")[2], example)

    def shown(path: str) -> object:
        outer, _, last = path.rpartition(".")
        return next((examples[x] for x in (path, last, outer) if x in examples), None)

    return [each._replace(example=shown(each.path)) for each in found]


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
    if path == "$" or path.startswith(("$.", "$[", "${", "@")):
        return path
    return f"${path}" if path.startswith(("[", "{")) else f"$.{path}"


def with_fix(found: planning.Finding | Obstacle, way: Way, version: int = 0) -> Finding:
    return Finding(found.path, way, found.rule, found.reason, _fix(found, way), version)


def _fix(found: planning.Finding | Obstacle, way: Way) -> str:
    if isinstance(found, Obstacle) and found.rule in _AVRO_FIXES:
        return _AVRO_FIXES[found.rule] if way == "backward" else "upgrade every reader first"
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
