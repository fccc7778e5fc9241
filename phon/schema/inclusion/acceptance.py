"""Whether a value fits a subschema. It guides the search; a validator checks what that finds."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Final

from phon.schema.inclusion.subschemas import ANYTHING, Subschema, exact
from phon.schema.validator import MEASURES, matches
from phon.text.jsonvalue import equality_key, kind_of

_Test = Callable[[Any, Any], bool]

_OF_NUMBERS: Final[dict[str, _Test]] = {
    "minimum": lambda bound, value: exact(value) >= bound,
    "maximum": lambda bound, value: exact(value) <= bound,
    "exclusiveMinimum": lambda bound, value: exact(value) > bound,
    "exclusiveMaximum": lambda bound, value: exact(value) < bound,
    "multipleOf": lambda step, value: exact(value) % step == 0,
    "notMultipleOf": lambda step, value: exact(value) % step != 0,
}


def _sizes(noun: str, measure: Callable[[Any], int] = len) -> dict[str, _Test]:
    return {
        f"min{noun}": lambda least, value: measure(value) >= least,
        f"max{noun}": lambda most, value: measure(value) <= most,
    }


def _is_distinct(values: list[Any]) -> bool:
    return len(set(map(equality_key, values))) == len(values)


_TESTS: Final[dict[str, dict[str, _Test]]] = {
    "null": {},
    "boolean": {},
    "integer": _OF_NUMBERS,
    "number": _OF_NUMBERS,
    "string": {
        **{k: test for noun, fn in MEASURES.items() for k, test in _sizes(noun, fn).items()},
        "pattern": matches,
        "notPattern": lambda pattern, value: not matches(pattern, value),
    },
    "array": {
        **_sizes("Items"),
        "uniqueItems": lambda is_on, value: not is_on or _is_distinct(value),
        "repeats": lambda _, value: not _is_distinct(value),
    },
    "object": {
        **_sizes("Properties"),
        "required": lambda keys, value: keys.keys() <= value.keys(),
    },
}


class Acceptance:
    def __init__(self) -> None:
        # Examples share their parts. Each entry keeps its value alive, and so its id.
        self._known: dict[tuple[Subschema, int], tuple[bool, Any]] = {}

    def accepts(self, subschema: Subschema, value: Any) -> bool:
        if not subschema.keywords:
            return True
        key = subschema, id(value)
        if key not in self._known:
            fits = self.own_accept(subschema, value) and self._others_accept(subschema, value)
            self._known[key] = fits, value
        return self._known[key][0]

    def own_accept(self, subschema: Subschema, value: Any) -> bool:
        """By all keywords but those that apply other subschemas to the same value."""
        keywords, kind = subschema.keywords, kind_of(value)
        if kind not in keywords.get("type", (kind,)):
            return False
        if "enum" in keywords and equality_key(value) not in keywords["enum"]:
            return False
        if "notEnum" in keywords and equality_key(value) in keywords["notEnum"]:
            return False
        tests = _TESTS[kind]
        if not all(tests[key](given, value) for key, given in keywords.items() if key in tests):
            return False
        if kind == "array":
            return self._elements_fit(subschema, value)
        return kind != "object" or self._members_fit(subschema, value)

    def _others_accept(self, subschema: Subschema, value: Any) -> bool:
        keywords = subschema.keywords

        def fits(inner: Subschema) -> bool:
            return self.accepts(inner, value)

        outcome = "if" in keywords and ("then" if fits(keywords["if"]) else "else")
        return (
            (outcome not in keywords or fits(keywords[str(outcome)]))
            and all(map(fits, subschema.get("allOf")))
            and ("anyOf" not in keywords or any(map(fits, keywords["anyOf"])))
            and ("oneOf" not in keywords or sum(map(fits, keywords["oneOf"])) == 1)
            and ("not" not in keywords or not fits(keywords["not"]))
            and (subschema.validator is None or subschema.validator(value))
        )

    def _elements_fit(self, subschema: Subschema, value: list[Any]) -> bool:
        keywords = subschema.keywords
        if "contains" in keywords:
            count = sum(self.accepts(keywords["contains"], each) for each in value)
            if not keywords.get("minContains", 1) <= count <= keywords.get("maxContains", count):
                return False
        if "someItem" in keywords:
            start, wanted = keywords["someItem"]
            if not any(self.accepts(wanted, each) for each in value[start:]):
                return False
        pairs = ((inner, each) for at, each in enumerate(value) for inner in subschema.of_index(at))
        return all(self.accepts(*pair) for pair in pairs)

    def _members_fit(self, subschema: Subschema, value: dict[str, Any]) -> bool:
        if "someMember" in subschema.keywords:
            name, wanted = subschema.keywords["someMember"]
            if not any(self.accepts(name, k) and self.accepts(wanted, value[k]) for k in value):
                return False
        if not subschema.speaks_of_any_key:
            named = subschema.get("properties", {})
            return all(self.accepts(named[key], value[key]) for key in named.keys() & value.keys())
        names = subschema.get("propertyNames", ANYTHING)
        return all(
            self.accepts(names, key)
            and all(self.accepts(inner, member) for inner in subschema.of_key(key))
            for key, member in value.items()
        )
