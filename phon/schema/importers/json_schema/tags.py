"""Finding the property that tells the objects of a union apart."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

from phon.schema.importers.json_schema.cases import Case, Choice, Expander
from phon.schema.importers.json_schema.members import Members, required_names
from phon.schema.importers.json_schema.nodes import Node
from phon.text.jsonvalue import equality_key, is_json


class Tagging(NamedTuple):
    key: str
    tags: list[list[Any]]
    """For each case, the values of the key that select it."""
    default: int | None
    """The one case that may lack the key."""


def find_tagging(cases: Sequence[Case], expander: Expander, members: Members) -> Tagging | None:
    """By the `discriminator` keyword, else by a property whose constant differs in each case."""
    declared = next((c for case in cases for c in case.choices if _declared_key(c.owner)), None)
    declared_key = declared and _declared_key(declared.owner)
    keys = [declared_key, *required_names(cases[0]), *required_names(cases[1])]
    for key in filter(None, dict.fromkeys(keys)):
        optional = [at for at, case in enumerate(cases) if key not in required_names(case)]
        if len(optional) > 1 and key != declared_key:
            continue
        tags = []
        for case in cases:
            values = _constants(expander.cases(members.of_property(case, key)))
            if declared and key == declared_key:
                named = _declared_tags(declared, case)
                values = [tag for tag in named if tag in values or not values] or values
            if not values:
                break
            tags.append(values)
        distinct = {equality_key(value) for values in tags for value in values}
        if len(tags) == len(cases) and len(distinct) == sum(map(len, tags)):
            return Tagging(key, tags, optional[0] if len(optional) == 1 else None)
    return None


def implied_tag(
    owner: Node, branch: Node, expander: Expander, members: Members
) -> tuple[str, list[Any]] | None:
    """The key and the values that `discriminator` gives a branch which has no constant for it."""
    if (key := _declared_key(owner)) is None:
        return None
    cases = expander.cases([branch])
    if any(_constants(expander.cases(members.of_property(case, key))) for case in cases):
        return None
    choice = Choice(owner, "oneOf", branch)
    tags = _declared_tags(choice, Case(choices=(choice,)))
    return (key, tags) if tags else None


def _constants(cases: list[Case]) -> list[Any]:
    """The scalars to which these cases limit a value, or nothing if they do not."""
    values: dict[Hashable, Any] = {}
    for case in cases:
        literals = case.literals()
        if literals is None or not is_json([*literals.values()], depth=1):
            return []
        values |= literals
    return list(values.values())


def _declared_key(owner: Node) -> str | None:
    declared = owner.keywords.get("discriminator")
    key = declared.get("propertyName") if isinstance(declared, dict) else declared
    return key if isinstance(key, str) else None


def _declared_tags(declared: Choice, case: Case) -> list[Any]:
    """As in OpenAPI: the keys of `mapping` that name the branch, else the branch's own name."""
    owner = declared.owner.keywords
    for choice in case.choices:
        reference = choice.branch.keywords.get("$ref")
        if choice.owner.keywords is owner and isinstance(reference, str):
            name = reference.rpartition("/")[2].removesuffix(".json")
            keyword = owner["discriminator"]
            mapping = keyword.get("mapping") if isinstance(keyword, dict) else None
            pairs = mapping.items() if isinstance(mapping, dict) else ()
            return [tag for tag, target in pairs if target in (reference, name)] or [name]
    return []
