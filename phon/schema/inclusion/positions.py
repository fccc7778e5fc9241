"""What a schema says of one place in a record, whichever branch a value there takes."""

from __future__ import annotations

import json
from collections.abc import Collection, Iterable, Iterator
from typing import Any, TypeAlias

from phon.schema.inclusion.negation import with_member
from phon.schema.inclusion.numbers import given
from phon.schema.inclusion.objects import named_keys, of_key
from phon.schema.inclusion.subschemas import ANYTHING, KINDS, Subschema, conjuncts, listing
from phon.text.jsonvalue import kind_of
from phon.text.paths import quote_key

Position: TypeAlias = tuple[Subschema, ...]


def position_of(subschemas: Iterable[Subschema]) -> Position:
    return tuple(dict.fromkeys(each for subschema in subschemas for each in subschema.beside))


def at_key(position: Position, key: str) -> Position:
    return position_of(of_key(position, key))


def at_other_keys(position: Position) -> Position:
    patterned = (each for table in given(position, "patternProperties") for each in table.values())
    return position_of([*given(position, "additionalProperties"), *patterned])


def at_any_key(position: Position) -> Position:
    named = (each for key in named_keys(position) for each in at_key(position, key))
    return position_of([*at_other_keys(position), *named])


def at_elements(position: Position) -> Position:
    leading = (each for listed in given(position, "prefixItems") for each in listed)
    return position_of([*leading, *given(position, "items"), *given(position, "contains")])


def kinds_of(subschemas: Iterable[Subschema]) -> set[str]:
    """The kinds of which a value may fit them all, going by `type` and `enum`."""
    kinds = set(KINDS)
    for part in conjuncts(subschemas):
        kinds &= set(part.get("type", KINDS))
        if "enum" in part.keywords:
            kinds &= set(map(kind_of, part.keywords["enum"].values()))
        for union in given([part], "anyOf") + given([part], "oneOf"):
            kinds &= {kind for branch in union for kind in kinds_of([branch])}
    return kinds


def constants_of(subschemas: Iterable[Subschema]) -> set[Any] | None:
    """The `equality_key` of each value that their `enum`s leave."""
    tables = given(conjuncts(subschemas), "enum")
    return set(tables[0]).intersection(*tables) if tables else None


def are_apart(one: Collection[Subschema], other: Collection[Subschema]) -> bool:
    """Whether two objects differ in a tag: a key that one requires, and both give constants."""
    for keys in given(one, "required") + given(other, "required"):
        for key in keys:
            if (left := constants_of(of_key(one, key))) is not None:
                right = constants_of(of_key(other, key))
                if right is not None and left.isdisjoint(right):
                    return True
    return False


def new_formats(writer: Subschema, reader: Subschema) -> Iterator[tuple[str, str]]:
    """The path and the name of each `format` that the reader gives a string and the writer not."""
    pending = [("$", position_of([writer]), position_of([reader]))]
    seen = set()
    for path, old, new in pending:
        if not (old and new) or old == (ANYTHING,) or (old, new) in seen:
            continue
        seen.add((old, new))
        had, has = ([x.annotations.get("format") for x in side] for side in (old, new))
        if "string" in kinds_of(old[:1]):
            yield from ((path, name) for name in dict.fromkeys(has) if name and name not in had)
        for key in named_keys(old):
            pending.append((f"{path}.{quote_key(key)}", at_key(old, key), at_key(new, key)))
        pending.append((f"{path}.*", at_other_keys(old), at_other_keys(new)))
        pending.append((f"{path}[]", at_elements(old), at_elements(new)))


def tagged(key: str, tag: str) -> Subschema:
    """Objects that have a tag, which is given as JSON text."""
    return with_member(ANYTHING, key, ANYTHING.made(enum=listing([json.loads(tag)])))


def within_branch(position: Position, tag: Subschema) -> Position:
    """Less the branches of unions that have another tag, and what only those lead to."""
    inner = {each for part in position for each in part.in_place()}
    found = [each for each in position if each not in inner]
    seen = set(found)
    for part in found:
        choices = {*part.get("anyOf"), *part.get("oneOf")}
        for each in part.in_place():
            if each not in seen and not (each in choices and are_apart([tag], conjuncts([each]))):
                seen.add(each)
                found.append(each)
    return tuple(found)


def every_subschema(root: Subschema) -> list[Subschema]:
    found, seen = [root], {root}
    for each in found:
        members = (*each.get("properties", {}).values(), *at_other_keys((each,)))
        for inner in (*each.in_place(), *members, *at_elements((each,))):
            if inner not in seen:
                seen.add(inner)
                found.append(inner)
    return found
