"""A bundled JSON Schema as a graph of objects, in which references are already followed."""

from __future__ import annotations

import enum
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from functools import cached_property, partial
from typing import Any, Final, NamedTuple, TypeAlias

from phon.schema.origin import Document
from phon.schema.validator import Validator, matches
from phon.text.jsonvalue import equality_key, kind_of

KINDS: Final = ("string", "integer", "number", "boolean", "null", "array", "object")
"""In the order in which examples are sought. Here a "number" always has a fraction."""
ANNOTATIONS: Final = ("default", "format")

_ONE: Final = frozenset(
    {
        *("not", "if", "then", "else", "items", "contains", "propertyNames"),
        *("additionalProperties", "unevaluatedProperties", "unevaluatedItems"),
    }
)
_SEVERAL: Final = frozenset({"allOf", "anyOf", "oneOf", "prefixItems"})
_BY_NAME: Final = frozenset({"properties", "patternProperties"})
_OF_ANY_KEY: Final = ("patternProperties", "additionalProperties", "propertyNames")
_NUMBERS: Final = ("minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum", "multipleOf")


class Found(NamedTuple):
    value: Any


class Missed(enum.Enum):
    NONE = "there is no such value"
    UNKNOWN = "none was found, but there may be one"


Outcome: TypeAlias = Found | Missed
Finder: TypeAlias = Callable[[Iterable["Subschema"]], Outcome]
"""Looks for a value that fits all of some subschemas."""


class Subschema:
    """Known by identity. Besides JSON Schema's keywords it may have those that negation needs.

    `type` is a set of KINDS, `enum` a table by `equality_key`, and numbers are Fractions.
    """

    def __init__(self, keywords: dict[str, Any], *, declares: bool = False) -> None:
        self.keywords = keywords
        self.declares = declares
        """It is part of the writer's schema, so the keys that it names are declared ones."""
        self.annotations: dict[str, Any] = {}
        self.validator: Callable[[Any], bool] | None = None
        """Decides where the keywords alone say too little."""

    def get(self, keyword: str, default: Any = ()) -> Any:
        return self.keywords.get(keyword, default)

    def made(self, **keywords: Any) -> Subschema:
        """Another of the same schema."""
        return Subschema(keywords, declares=self.declares)

    @cached_property
    def negated(self) -> Subschema:
        return self.made(**{"not": self})

    @cached_property
    def conditions(self) -> list[Subschema]:
        """The keywords that can be met in several ways, each as a subschema of its own."""
        groups = (("anyOf",), ("oneOf",), ("if", "then", "else"), ("not",))
        return [
            self.made(**{key: self.keywords[key] for key in group if key in self.keywords})
            for group in groups
            if group[0] in self.keywords
        ]

    @cached_property
    def beside(self) -> list[Subschema]:
        """Itself and all that may apply to the same value, in any branch and under any `not`."""
        found, seen = [self], {self}
        for each in found:
            for inner in each.in_place():
                if inner not in seen:
                    seen.add(inner)
                    found.append(inner)
        return found

    def in_place(self) -> Iterator[Subschema]:
        for keyword in ("allOf", "anyOf", "oneOf"):
            yield from self.get(keyword)
        yield from filter(None, map(self.keywords.get, ("if", "then", "else", "not")))

    def of_key(self, key: str) -> list[Subschema]:
        """What its own keywords ask of the value of a key."""
        found = [self.keywords["properties"][key]] if key in self.get("properties") else []
        for pattern, inner in self.get("patternProperties", {}).items():
            if matches(pattern, key):
                found.append(inner)
        others = self.get("additionalProperties", None)
        return [others] if others and not found else found

    def of_index(self, index: int) -> list[Subschema]:
        leading = self.get("prefixItems")
        inner = leading[index] if index < len(leading) else self.get("items", None)
        return [inner] if inner else []

    def describes(self, key: str) -> bool:
        """Whether it names the key, or says what such a key must hold."""
        return self.is_map or self.names(key)

    def names(self, key: str) -> bool:
        """By itself or by a pattern."""
        if key in self.get("properties") or key in self.get("required"):
            return True
        return any(matches(each, key) for each in self.get("patternProperties"))

    @property
    def speaks_of_any_key(self) -> bool:
        """Whether it may ask something of a key that is not among its `properties`."""
        return not self.keywords.keys().isdisjoint(_OF_ANY_KEY)

    @property
    def is_map(self) -> bool:
        """Whether it describes keys that it does not name."""
        others = self.get("additionalProperties", ANYTHING)
        return others not in (ANYTHING, NOTHING) or "propertyNames" in self.keywords


ANYTHING: Final = Subschema({})
NOTHING: Final = Subschema({"type": frozenset()})
OF_KIND: Final = {kind: Subschema({"type": frozenset({kind})}) for kind in KINDS}


def exact(number: float) -> Fraction:
    """A float stands for its shortest spelling."""
    return Fraction(repr(number)) if isinstance(number, float) else Fraction(number)


def listing(values: Iterable[Any]) -> dict[Any, Any]:
    return {equality_key(value): value for value in values}


def conjuncts(subschemas: Iterable[Subschema]) -> dict[Subschema, None]:
    """These and all that `allOf` adds to them."""
    found: dict[Subschema, None] = {}
    pending = list(subschemas)[::-1]
    while pending:
        if (each := pending.pop()) not in found and each is not ANYTHING:
            found[each] = None
            pending += each.get("allOf")[::-1]
    return found


def load(document: Document, *, declares: bool = False) -> Subschema:
    """The root of a bundled schema."""
    loader = _Loader(document, declares)
    root = loader.use(document)
    loader.finish()
    return root


class _Loader:
    def __init__(self, document: Document, declares: bool) -> None:
        self._definitions, self._declares = document.get("$defs", {}), declares
        self._made: dict[int, Subschema] = {}
        self._written: list[tuple[Subschema, Document]] = []

    def use(self, written: Document | bool) -> Subschema:
        if isinstance(written, bool):
            return ANYTHING if written else NOTHING
        own = written.keys() - {"$defs", "$schema", "title"}
        if own == {"$ref"} and (target := self._target(written)) is not None:
            return self.use(target)
        if not own:
            return ANYTHING
        if id(written) not in self._made:
            self._made[id(written)] = Subschema({}, declares=self._declares)
            self._written.append((self._made[id(written)], written))
        return self._made[id(written)]

    def _target(self, written: Document) -> Any:
        return self._definitions.get(written["$ref"].removeprefix("#/$defs/"))

    def finish(self) -> None:
        for subschema, written in self._written:
            self._fill(subschema, written)
        additions = [(each, self._unevaluated(each, written)) for each, written in self._written]
        for subschema, parts in additions:
            vars(subschema).pop("beside", None)
            if parts:
                subschema.keywords["allOf"] = [*subschema.get("allOf"), *parts]

    def _fill(self, subschema: Subschema, written: Document) -> None:
        keywords, also = subschema.keywords, []
        for keyword, value in written.items():
            if keyword in _ONE:
                keywords[keyword] = self.use(value)
            elif keyword in _SEVERAL:
                keywords[keyword] = [self.use(each) for each in value]
            elif keyword in _BY_NAME:
                keywords[keyword] = {key: self.use(each) for key, each in value.items()}
            elif keyword in _NUMBERS:
                keywords[keyword] = exact(value)
            elif keyword in ANNOTATIONS:
                subschema.annotations[keyword] = value
            elif keyword == "type":
                names = {value} if isinstance(value, str) else set(value)
                keywords[keyword] = frozenset(names | {"integer"} if "number" in names else names)
            elif keyword == "required":
                keywords[keyword] = dict.fromkeys(value)
            elif keyword == "enum":
                keywords[keyword] = listing(value)
            elif keyword == "const":
                also.append(subschema.made(enum=listing([value])))
            elif keyword in ("dependentRequired", "dependentSchemas"):
                also += (self._dependency(subschema, *pair) for pair in value.items())
            elif keyword == "$ref" and (target := self._target(written)) is not None:
                also.append(self.use(target))
            elif keyword == "$ref":
                keywords[keyword] = value
                self._leave_to_validator(subschema, written)
            elif keyword not in ("$defs", "$schema", "title", "contentEncoding"):
                keywords[keyword] = value
        if also:
            keywords["allOf"] = [*subschema.get("allOf"), *also]

    def _dependency(self, owner: Subschema, key: str, needs: Any) -> Subschema:
        is_names = isinstance(needs, list)
        then = owner.made(required=dict.fromkeys(needs)) if is_names else self.use(needs)
        has_key = owner.made(type=frozenset({"object"}), required={key: None})
        return owner.made(**{"if": has_key, "then": then})

    def _unevaluated(self, owner: Subschema, written: Document) -> list[Subschema]:
        """What holds of members that no branch evaluates. Without branches, that is all."""
        if owner.keywords.keys().isdisjoint(("unevaluatedProperties", "unevaluatedItems")):
            return []
        parts, beside = [], owner.beside
        present = {keyword for each in beside[1:] for keyword in each.keywords}
        present |= owner.keywords.keys() - {"unevaluatedProperties", "unevaluatedItems"}
        others = owner.get("unevaluatedProperties", None)
        if others and present.isdisjoint(("additionalProperties", "unevaluatedProperties")):
            named = {k: {n: ANYTHING for each in beside for n in each.get(k)} for k in _BY_NAME}
            parts.append(owner.made(**named, additionalProperties=others))
        rest = owner.get("unevaluatedItems", None)
        if rest and present.isdisjoint(("items", "contains", "unevaluatedItems")):
            count = max(len(each.get("prefixItems")) for each in beside)
            parts.append(owner.made(prefixItems=[ANYTHING] * count, items=rest))
        if not present.isdisjoint(("anyOf", "oneOf", "if", "not", "contains", "$ref")):
            self._leave_to_validator(owner, written)
        return parts

    def _leave_to_validator(self, subschema: Subschema, written: Document) -> None:
        subschema.validator = Validator({**written, "$defs": self._definitions}).accepts


class Likeness:
    """Tells whether two subschemas say the same in the same words, annotations aside."""

    def __init__(self) -> None:
        self._known: dict[tuple[Subschema, Subschema], bool] = {}

    def same(self, one: Subschema, other: Subschema) -> bool:
        parents: dict[tuple[Subschema, Subschema], Any] = {(one, other): None}
        pending = [(one, other)]
        for pair in pending:
            if pair[0] is pair[1] or (known := self._known.get(pair)):
                continue
            inner = None if known is False else _aligned(*pair)
            if inner is None:
                while pair is not None:
                    self._known[pair], pair = False, parents[pair]
                return False
            for each in inner:
                if each not in parents:
                    parents[each] = pair
                    pending.append(each)
        self._known.update(dict.fromkeys(pending, True))
        return True


def _aligned(one: Subschema, other: Subschema) -> list[tuple[Subschema, Subschema]] | None:
    """The pairs inside two subschemas, unless these differ themselves."""
    if one.keywords.keys() != other.keywords.keys():
        return None
    pairs: list[tuple[Subschema, Subschema]] = []
    for keyword, left in one.keywords.items():
        right = other.keywords[keyword]
        if keyword in _ONE:
            pairs.append((left, right))
        elif keyword in _SEVERAL and len(left) == len(right):
            pairs += zip(left, right, strict=True)
        elif keyword in _BY_NAME and left.keys() == right.keys():
            pairs += ((left[key], right[key]) for key in left)
        elif left != right:
            return None
    return pairs


def structure_of(value: Any, owner: Subschema) -> Subschema:
    """A list or an object as keywords that take it alone."""
    only = partial(_only, owner)
    size, kinds = len(value), frozenset({kind_of(value)})
    if isinstance(value, list):
        return owner.made(type=kinds, prefixItems=[*map(only, value)], minItems=size, maxItems=size)
    members = {key: only(member) for key, member in value.items()}
    return owner.made(type=kinds, properties=members, required=members, maxProperties=size)


def _only(owner: Subschema, value: Any) -> Subschema:
    return owner.made(enum=listing([value]))
