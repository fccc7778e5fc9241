"""Multiplying out `$ref`, `allOf`, `anyOf` and `oneOf` into a flat list of alternatives."""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterable
from typing import Any, Final, NamedTuple

from phon.schema.importers.json_schema.constraints import CONSTRAINT_KEYWORDS
from phon.schema.importers.json_schema.keywords import SHAPING_KEYWORDS, UNENFORCED_KEYWORDS
from phon.schema.importers.json_schema.nodes import Node
from phon.schema.importers.json_schema.references import References
from phon.text.jsonvalue import describe_value, equality_key, kind_of
from phon.text.names import did_you_mean, type_name_from

KINDS: Final = ("null", "boolean", "integer", "number", "string", "array", "object")
ONE_OF_OVERLAP: Final = "oneOf (a value may fit several branches)"
_MAX_PRODUCT: Final = 1024
_NULL: Final = {"type": "null"}


class Choice(NamedTuple):
    """The branch of a `oneOf` or `anyOf` through which a case was reached."""

    owner: Node
    keyword: str
    branch: Node


class Case(NamedTuple):
    """The values that fit the own keywords of every one of `parts`."""

    parts: tuple[Node, ...] = ()
    name: str | None = None
    choices: tuple[Choice, ...] = ()

    @property
    def key(self) -> tuple[int, ...]:
        return tuple([id(part.keywords) for part in self.parts])

    def kinds(self) -> set[str]:
        """The JSON types allowed. "integer" is among them whenever "number" is."""
        kinds = set(KINDS)
        for part in self.parts:
            if "type" in part.keywords:
                kinds &= declared_types(part)
        return kinds

    def literals(self) -> dict[Hashable, Any] | None:
        """The only values allowed, if `enum` or `const` lists them."""
        allowed = None
        for part in self.parts:
            const = [part.keywords["const"]] if "const" in part.keywords else None
            for values in (part.get("enum", list), const):
                if values is not None:
                    listed = {equality_key(value): value for value in values}
                    allowed = listed if allowed is None else _common(allowed, listed)
        if allowed is None:
            return None
        kinds = self.kinds()
        return {key: value for key, value in allowed.items() if kind_of(value) in kinds}


class Expander:
    """If `constrained`, a subschema that only has bounds, lengths or counts is a part too."""

    def __init__(self, references: References, *, constrained: bool = False) -> None:
        self.unenforced: set[str] = set()
        self.constrained = constrained
        self._shaping = SHAPING_KEYWORDS | CONSTRAINT_KEYWORDS if constrained else SHAPING_KEYWORDS
        self._references = references
        self._expanded: dict[int, list[Case]] = {}
        self._open: dict[int, int] = {}
        """The subschemas being expanded, each with the number of choices that were open then."""
        self._open_choices = 0
        self._cycles = 0

    def cases(self, nodes: Iterable[Node]) -> list[Case]:
        """The alternatives for a value that fits all of these subschemas."""
        cases = [Case()]
        for node in nodes:
            cases = self._product(cases, self._cases_of(node))
        return cases

    def _cases_of(self, node: Node) -> list[Case]:
        key = id(node.keywords)
        if key in self._expanded:
            return self._expanded[key]
        if key in self._open:
            if self._open[key] == self._open_choices:
                raise node.fault("this schema is defined as itself, through $ref")
            # A branch that extends the union which lists it: the union's keywords already count.
            self._cycles += 1
            return [Case()]
        cycles = self._cycles
        self._open[key] = self._open_choices
        cases = self._expand(node)
        del self._open[key]
        if cycles == self._cycles:
            self._expanded[key] = cases
        return cases

    def _expand(self, node: Node) -> list[Case]:
        keywords = node.keywords
        cases = [Case((node,) if not self._shaping.isdisjoint(keywords) else ())]
        if "$ref" in keywords and self._references.is_metaschema(node, "$ref"):
            self.unenforced.add("$ref (to a metaschema)")
        elif "$ref" in keywords:
            target = self._cases_of(self._references.follow(node, node.get("$ref", str)))
            if node.draft <= 7:
                return target
            cases = self._product(cases, target)
        self.unenforced |= UNENFORCED_KEYWORDS.intersection(keywords)
        for part in node.children("allOf"):
            cases = self._product(cases, self._cases_of(part))
        if len(cases) == 1 and (name := own_name(node)):
            # A mere alias leaves the name of what it stands for alone.
            is_alias = len(cases[0].parts) == 1 and cases[0].parts[0] is not node
            cases = [cases[0]._replace(name=(is_alias and cases[0].name) or name)]
        for keyword in ("oneOf", "anyOf"):
            if keyword in keywords:
                branches = self._branches(node, keyword)
                if len(branches) > 1:
                    cases = [case._replace(name=None) for case in cases]
                cases = self._product(cases, branches)
        if is_nullable_union(node):
            return [*cases, Case((node.holding(_NULL, "nullable"),))]
        return cases

    def _branches(self, node: Node, keyword: str) -> list[Case]:
        self._open_choices += 1
        found: dict[tuple[int, ...], Case] = {}
        for branch in node.children(keyword):
            for case in self._cases_of(branch):
                if keyword == "oneOf" and case.key in found:
                    self.unenforced.add(ONE_OF_OVERLAP)
                choices = (Choice(node, keyword, branch), *case.choices)
                found.setdefault(case.key, case._replace(choices=choices))
        self._open_choices -= 1
        return list(found.values())

    def _product(self, left: list[Case], right: list[Case]) -> list[Case]:
        if left == [Case()]:
            return right
        if min(len(left), len(right)) > 1 and len(left) * len(right) > _MAX_PRODUCT:
            self.unenforced |= {choice.keyword for case in right for choice in case.choices}
            return left
        joined = (_joined(one, other) for one in left for other in right)
        return list({case.key: case for case in joined}.values())


def is_nullable_union(node: Node) -> bool:
    """OpenAPI's `nullable` beside a reference or a combinator lets null past all of those."""
    combinators = {"$ref", "allOf", "anyOf", "oneOf"}
    return node.keywords.get("nullable") is True and not combinators.isdisjoint(node.keywords)


def is_definition(node: Node) -> bool:
    return node.path[-2:-1] in (("$defs",), ("definitions",), ("schemas",))


def own_name(node: Node) -> str | None:
    """The name of a definition, a title, or the name of a whole file."""
    if is_definition(node):
        key = str(node.path[-1])
        return key if key.isidentifier() else type_name_from(key)
    if isinstance(title := node.keywords.get("title"), str) and title:
        return type_name_from(title)
    return None if node.path else type_name_from(os.path.basename(node.file).partition(".")[0])


def _joined(one: Case, other: Case) -> Case:
    parts = {id(part.keywords): part for part in (*one.parts, *other.parts)}
    return Case(tuple(parts.values()), one.name or other.name, one.choices + other.choices)


def _common(one: dict[Hashable, Any], other: dict[Hashable, Any]) -> dict[Hashable, Any]:
    return {key: value for key, value in one.items() if key in other}


def declared_types(part: Node) -> set[str]:
    declared = part.keywords["type"]
    names = declared if isinstance(declared, list) else [declared]
    for name in names:
        if name not in KINDS:
            hint = did_you_mean(str(name), KINDS)
            raise part.fault(f"expected a JSON type, found {describe_value(name)}{hint}", "type")
    kinds = set(names)
    if "number" in kinds:
        kinds.add("integer")
    if part.keywords.get("nullable") is True:
        kinds.add("null")
    return kinds
