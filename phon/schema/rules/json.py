"""JSON rules: the reader takes every record of the writer that has declared keys only."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, Final

from phon.schema.inclusion.breaks import Break, Breaks
from phon.schema.inclusion.objects import is_declared
from phon.schema.inclusion.positions import (
    at_elements,
    at_key,
    at_other_keys,
    new_formats,
    position_of,
)
from phon.schema.inclusion.search import Search
from phon.schema.inclusion.subschemas import Found, Subschema, load
from phon.schema.lexicon_formats import NAME_OF_PATTERN
from phon.schema.origin import Document
from phon.schema.paths import Segment
from phon.schema.rules.finding import Finding, Way
from phon.schema.validator import Validator
from phon.text.jsonvalue import describe_value, json_text
from phon.text.paths import quote_key

# Each example may be as large as the schema, so for a huge one only the first findings get theirs.
EXAMPLE_BUDGET: Final = 20_000
_FEWEST_EXAMPLES: Final = 2
_LARGEST_EXAMPLE: Final = 2_000_000

_RULES: Final = {
    "type": ("type",),
    "required-field": ("required",),
    "closed-object": ("closed",),
    "open-object": ("undeclared",),
    "writer-only-variant": ("enum", "variant"),
    "bound": ("minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum", "multipleOf"),
    "length": tuple(e + noun for e in ("min", "max") for noun in ("Length", "Bytes", "Graphemes")),
    "count": ("minItems", "maxItems", "minProperties", "maxProperties"),
    "pattern": ("pattern",),
    "unique": ("uniqueItems",),
    "union": ("anyOf", "oneOf", "overlap"),
}
_RULE_OF: Final = {keyword: rule for rule, keywords in _RULES.items() for keyword in keywords}
_REASONS: Final = {
    "type": "the writer allows {value}, but the reader takes nothing of that type",
    "closed": "the reader's object is closed, and lacks this field",
    "undeclared": "the writer's object is open, so it may have this key with a value that the "
    "reader refuses",
    "enum": "the writer allows {value}, which the reader does not list",
    "variant": "the reader lacks a variant that the writer has",
    "anyOf": "the writer allows {value} that fits no branch of the reader's union",
    "oneOf": "the writer allows {value} that fits no branch of the reader's union",
    "overlap": "the writer allows {value} that fits several branches of the reader's oneOf",
    "unknown": "the reader's keywords, taken together, refuse what the writer allows",
}
_FIXES: Final = {
    "type": "let the type allow both, or convert old data with a `cast` or `compute` step",
    "required-field": "make the field optional, or fill it with an `add` step",
    "closed-object": "keep the field, or remove it with a `drop` step",
    "open-object": "run `phon validate` on the old data with the new schema",
    "writer-only-variant": "keep the variant, or replace it with a `remap` step",
    "format": "check the old data with a validator that enforces formats",
}


class JsonRules:
    """With a `name`, a method is about that property of the two roots, as a record of its own."""

    def __init__(
        self,
        writer: Document,
        reader: Document,
        way: Way = "backward",
        budget: int | None = None,
    ) -> None:
        self._budget = EXAMPLE_BUDGET if budget is None else budget
        self._documents, self._way = (writer, reader), way
        self._roots = load(writer, declares=True), load(reader)
        self._unrestricted = Search()
        self._search = Search(self._unrestricted)
        self._breaks: dict[tuple[str | None, bool], list[Break]] = {}
        self._validators: dict[str | None, list[Validator]] = {}

    def _pair(self, name: str | None) -> tuple[Subschema, Subschema]:
        writer, reader = (x if name is None else x.get("properties")[name] for x in self._roots)
        return writer, reader

    def breaks(self, name: str | None = None, *, declared: bool = True) -> list[Break]:
        if (name, declared) not in self._breaks:
            search = self._search if declared else self._unrestricted
            most = max(_FEWEST_EXAMPLES, self._budget // self._width(name))
            self._breaks[name, declared] = list(Breaks(search, *self._pair(name), most))
        return self._breaks[name, declared]

    def _width(self, name: str | None) -> int:
        return sum(map(_size, self.smallest(name))) or 1

    def smallest(self, name: str | None = None) -> list[Any]:
        """A record of the writer, if one is found."""
        found = self._unrestricted.find(self._pair(name)[:1])
        return [found.value] if isinstance(found, Found) else []

    def declares(self, segments: Sequence[Segment]) -> bool:
        """Whether the writer describes the key at the end of a way, in any branch."""
        position = position_of(self._roots[:1])
        for each in segments[:-1]:
            others = (*at_elements(position), *at_other_keys(position))
            position = at_key(position, each) if isinstance(each, str) else others
        return is_declared(position, str(segments[-1]))

    def findings(self, name: str | None = None) -> list[Finding]:
        return [self.finding(each, name) for each in self.breaks(name)]

    def risks(self, name: str | None = None) -> Iterator[Finding]:
        for each in self.breaks(name, declared=False):
            yield self.finding(each, name)
        for path, format in new_formats(*self._pair(name)):
            reason = (
                f"the reader adds the format {json_text(format)}, which some validators enforce"
            )
            yield self._worded(path, name, "format", reason)._replace(unproven=True)

    def finding(self, found: Break, name: str | None = None) -> Finding:
        records = [found.record.value] if isinstance(found.record, Found) else []
        return self.told(found, [each for each in records if self._is_example(each, name)], name)

    def told(self, found: Break, examples: Sequence[Any], name: str | None = None) -> Finding:
        rule = _RULE_OF.get(found.keyword, "constraint")
        finding = self._worded(found.spot.path, name, rule, _reason(found))
        if examples:
            return finding._replace(example=examples[0])
        why = (
            "no example was sought among so many"
            if found.record is None
            else "no example was found"
        )
        return finding._replace(reason=f"{finding.reason} (unproven: {why})", unproven=True)

    def _worded(self, path: str, name: str | None, rule: str, reason: str) -> Finding:
        path = path if name is None else f"@{quote_key(name)}{path[1:]}"
        fix = _FIXES.get(rule, "keep what the old schema allows, or migrate the old data")
        if self._way == "forward":
            fix = "upgrade every reader before any writer"
        return Finding(path, self._way, rule, reason, fix)

    def _is_example(self, record: Any, name: str | None = None) -> bool:
        if name not in self._validators:
            documents = (x if name is None else _property(x, name) for x in self._documents)
            self._validators[name] = [*map(Validator, documents)]
        writer, reader = self._validators[name]
        is_small = _size(record) <= _LARGEST_EXAMPLE
        return is_small and writer.accepts(record) and not reader.accepts(record)


def _property(document: Document, name: str) -> Document:
    return {**document["properties"][name], "$defs": document["$defs"]}


def _size(value: Any) -> int:
    """How many values it holds, counted up to just past the largest example."""
    pending = [value]
    for each in pending:
        if len(pending) > _LARGEST_EXAMPLE:
            break
        if isinstance(each, dict | list):
            pending += each.values() if isinstance(each, dict) else each
    return len(pending)


def _reason(found: Break) -> str:
    keyword = found.keyword
    value = describe_value(found.value.value) if isinstance(found.value, Found) else "a value"
    if keyword in _REASONS:
        return _REASONS[keyword].format(value=value)
    if keyword == "required":
        has_it = is_declared(position_of(found.writer), str(found.spot.segments[-1]))
        return (
            f"the reader requires this field, but the writer {'may omit' if has_it else 'lacks'} it"
        )
    argument = found.reader.get(keyword)
    if keyword == "pattern" and argument in NAME_OF_PATTERN:
        keyword, argument = "format", NAME_OF_PATTERN[argument]
    if _RULE_OF.get(keyword) == "bound":
        argument = int(argument) if argument.denominator == 1 else float(argument)
    shown = f" of {json_text(argument)}" if type(argument) in (int, float, str) else ""
    return f"the writer allows {value}, which breaks the reader's {keyword}{shown}"
