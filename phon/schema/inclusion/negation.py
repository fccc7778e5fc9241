"""The ways in which a value of one kind can break a subschema, each as a subschema to fit."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Final, NamedTuple

from phon.schema.inclusion.subschemas import (
    ANYTHING,
    NOTHING,
    Subschema,
    listing,
    structure_of,
)
from phon.schema.validator import MEASURES
from phon.text.jsonvalue import kind_of

_OF_NUMBERS: Final = {
    "minimum": "exclusiveMaximum",
    "maximum": "exclusiveMinimum",
    "exclusiveMinimum": "maximum",
    "exclusiveMaximum": "minimum",
    "multipleOf": "notMultipleOf",
}
_OPPOSITES: Final = {
    "integer": _OF_NUMBERS,
    "number": _OF_NUMBERS,
    "string": {"pattern": "notPattern"},
    "array": {"uniqueItems": "repeats"},
}
_SIZES: Final = {"string": tuple(MEASURES), "array": ("Items",), "object": ("Properties",)}


class Breach(NamedTuple):
    keyword: str
    shown_by: Subschema
    """Every value of the kind that fits this breaks the keyword."""
    inner: Subschema = ANYTHING
    """The subschema under the keyword that is broken, if there is one."""
    where: Any = None
    """For a member: its key or index, or a subschema that its key fits."""


def breaches(subschema: Subschema, kind: str) -> Iterator[Breach]:
    """Between them they cover every value that fails, unless it has a `validator`."""
    keywords, made = subschema.keywords, subschema.made
    if kind not in keywords.get("type", (kind,)):
        yield Breach("type", ANYTHING)
        return
    if "enum" in keywords and kind in ("array", "object"):
        listed = (value for value in keywords["enum"].values() if kind_of(value) == kind)
        yield Breach("enum", made(allOf=[structure_of(x, subschema).negated for x in listed]))
    elif "enum" in keywords:
        yield Breach("enum", made(notEnum=keywords["enum"]))
    for keyword, opposite in _OPPOSITES.get(kind, {}).items():
        if keywords.get(keyword, False) is not False:
            yield Breach(keyword, made(**{opposite: keywords[keyword]}))
    for noun in _SIZES.get(kind, ()):
        least, most = f"min{noun}", f"max{noun}"
        if keywords.get(least):
            yield Breach(least, made(**{most: keywords[least] - 1}))
        if most in keywords:
            yield Breach(most, made(**{least: keywords[most] + 1}))
    if kind == "array":
        yield from _of_elements(subschema)
    elif kind == "object":
        yield from _of_members(subschema)
    yield from _in_place(subschema)


def with_member(owner: Subschema, key: str | Subschema, value: Subschema) -> Subschema:
    """Objects that have such a member."""
    if isinstance(key, str):
        return owner.made(required={key: None}, properties={key: value})
    return owner.made(someMember=(key, value))


def with_element(owner: Subschema, index: int, value: Subschema) -> Subschema:
    return owner.made(minItems=index + 1, prefixItems=[*[ANYTHING] * index, value])


def _of_elements(subschema: Subschema) -> Iterator[Breach]:
    keywords, made = subschema.keywords, subschema.made
    leading = subschema.get("prefixItems")
    for at, inner in enumerate(leading):
        if inner.keywords:
            yield Breach("prefixItems", with_element(subschema, at, inner.negated), inner, at)
    if (rest := keywords.get("items", ANYTHING)).keywords:
        yield Breach("items", made(someItem=(len(leading), rest.negated)), rest, len(leading))
    if wanted := keywords.get("contains"):
        if (least := keywords.get("minContains", 1)) == 1:
            yield Breach("contains", made(items=wanted.negated))
        elif least:
            yield Breach("minContains", made(contains=wanted, minContains=0, maxContains=least - 1))
        if (most := keywords.get("maxContains")) is not None:
            yield Breach("maxContains", made(contains=wanted, minContains=most + 1))


def _of_members(subschema: Subschema) -> Iterator[Breach]:
    made = subschema.made
    named, patterned = subschema.get("properties", {}), subschema.get("patternProperties", {})
    for key in subschema.get("required"):
        yield Breach("required", made(properties={key: NOTHING}), where=key)
    members: list[tuple[str, Any, Subschema]] = [("properties", k, named[k]) for k in named]
    members += (("patternProperties", made(pattern=p), inner) for p, inner in patterned.items())
    if others := subschema.get("additionalProperties", None):
        key = made(notEnum=listing(named), allOf=[made(notPattern=each) for each in patterned])
        members.append(("additionalProperties", key, others))
    for keyword, key, inner in members:
        if inner.keywords:
            yield Breach(keyword, with_member(subschema, key, inner.negated), inner, key)
    if names := subschema.get("propertyNames", None):
        yield Breach("propertyNames", with_member(subschema, names.negated, ANYTHING))


def _in_place(subschema: Subschema) -> Iterator[Breach]:
    keywords, made = subschema.keywords, subschema.made
    for part in subschema.get("allOf"):
        yield Breach("allOf", part.negated, part)
    for keyword in ("anyOf", "oneOf"):
        if keyword in keywords:
            yield Breach(keyword, made(allOf=[each.negated for each in keywords[keyword]]))
    branches = subschema.get("oneOf")
    for at, branch in enumerate(branches[:-1]):
        yield Breach("overlap", made(allOf=[branch, made(anyOf=branches[at + 1 :])]))
    if test := keywords.get("if"):
        for keyword, outcome in (("then", test), ("else", test.negated)):
            if inner := keywords.get(keyword):
                yield Breach(keyword, made(allOf=[outcome, inner.negated]), inner, outcome)
    if "not" in keywords:
        yield Breach("not", keywords["not"])
