"""What a case says about the members of its objects and arrays."""

from __future__ import annotations

from typing import Any, NamedTuple

from phon.schema.importers.json_schema.cases import Case
from phon.schema.importers.json_schema.nodes import Node
from phon.text.jsonvalue import describe_value


class ArrayShape(NamedTuple):
    positions: list[list[Node]]
    """For each leading element that has a schema of its own, all the schemas that it must fit."""
    rest: list[Node]
    least: int
    most: int | None
    unique: bool


def property_names(case: Case) -> list[str]:
    declared = (name for part in case.parts for name in part.get("properties", dict, ()))
    return list(dict.fromkeys([*declared, *required_names(case)]))


def required_names(case: Case) -> dict[str, None]:
    return dict.fromkeys(name for part in case.parts for name in required_in(part))


def required_in(part: Node) -> list[str]:
    names: list[str] = part.get("required", list, [])
    for at, name in enumerate(names):
        if not isinstance(name, str):
            raise part.fault(f"expected a string, found {describe_value(name)}", "required", at)
    return names


class Members:
    def __init__(self) -> None:
        # Subschemas are known by identity, so each made-up one is made once and kept.
        self._made_up: dict[tuple[int, str], Node] = {}

    def of_property(self, case: Case, name: str | None) -> list[Node]:
        """The schemas that the value of a key must fit. None stands for any undeclared key."""
        nodes = []
        for part in case.parts:
            if name is not None and name in part.get("properties", dict, ()):
                nodes.append(part.child("properties", name))
            elif "additionalProperties" in part.keywords:
                others = part.child("additionalProperties")
                if patterns := part.get("patternProperties", dict):
                    # Patterns are not run, so a key may be any of those that they describe.
                    others = self._any_of(part, "properties", [*patterns.values(), others.keywords])
                nodes.append(others)
        return nodes

    def of_array(self, case: Case) -> ArrayShape:
        layouts = [array_layout(part) for part in case.parts]
        length = max((len(leading) for leading, _ in layouts), default=0)
        positions = [
            [node for leading, rest in layouts for node in leading[at : at + 1] or rest]
            for at in range(length)
        ]
        limits = [part.get("maxItems", int) for part in case.parts]
        return ArrayShape(
            positions,
            [node for _, rest in layouts for node in rest],
            max((part.get("minItems", int, 0) for part in case.parts), default=0),
            min((limit for limit in limits if limit is not None), default=None),
            any(part.get("uniqueItems", bool) for part in case.parts),
        )

    def of_any_element(self, case: Case) -> list[Node]:
        """Schemas that every element fits, whatever its position."""
        nodes = []
        for part in case.parts:
            leading, rest = array_layout(part)
            if leading and rest:
                rest = [self._any_of(part, "items", [node.keywords for node in leading + rest])]
            nodes += rest
        return nodes

    def _any_of(self, part: Node, purpose: str, branches: list[Any]) -> Node:
        made_up = part.holding({"anyOf": branches}, purpose)
        return self._made_up.setdefault((id(part.keywords), purpose), made_up)


def array_layout(part: Node) -> tuple[list[Node], list[Node]]:
    """The schemas of the leading elements, and that of the others if there is one."""
    if isinstance(part.keywords.get("items"), list):
        leading, rest = part.children("items"), "additionalItems"
    else:
        leading, rest = part.children("prefixItems") if part.draft >= 2020 else [], "items"
    return leading, [part.child(rest)] if rest in part.keywords else []
