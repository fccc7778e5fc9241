"""jsonschema-rs, for the keywords that the reader does not check. It never fetches anything."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any, Final

from phon._typed import cached
from phon.errors import SchemaError, Violation
from phon.schema.lexicon_formats import NAME_OF_PATTERN
from phon.schema.origin import Document
from phon.text.jsonvalue import describe_value
from phon.text.paths import format_path

_SHOWN_CHARACTERS: Final = 200


def _graphemes(text: str) -> int:
    if text.isascii():
        return len(text) - text.count("\r\n")
    import regex

    return len(regex.findall(r"\X", text))


MEASURES: Final[dict[str, Callable[[str], int]]] = {
    "Length": len,
    "Bytes": lambda text: len(text.encode(errors="surrogatepass")),
    "Graphemes": _graphemes,
}
"""Of a string, each with a keyword `min...` and `max...`. Lexicons need the last two."""


def _size_keyword(end: str, noun: str) -> type:
    class Size:
        def __init__(self, parent: Any, limit: int, path: Any) -> None:
            self._limit = limit

        def validate(self, value: Any) -> None:
            size = MEASURES[noun](value) if isinstance(value, str) else self._limit
            if size < self._limit if end == "min" else size > self._limit:
                side = "least" if end == "min" else "most"
                raise ValueError(f"expected at {side} {self._limit} {noun.lower()}, found {size}")

    return Size


_OWN_KEYWORDS: Final = {
    end + noun: _size_keyword(end, noun)
    for end in ("min", "max")
    for noun in ("Bytes", "Graphemes")
}


class Validator:
    """Thread-safe. As the specification has it, `format` refuses nothing."""

    def __init__(self, document: Document) -> None:
        self._document = document

    def _compiled(self, make: Callable[..., Any]) -> Any:
        try:
            return make(
                self._document, validate_formats=False, offline=True, keywords=_OWN_KEYWORDS
            )
        except ValueError as error:
            raise SchemaError(f"not a valid JSON Schema: {_first_line(error)}") from None

    @cached_property
    def _of_values(self) -> Any:
        import jsonschema_rs

        return self._compiled(jsonschema_rs.validator_for)

    @cached_property
    def of_text(self) -> Callable[[bytes], bool]:
        """Whether it takes a JSON text. Raises ValueError for one that it cannot read."""
        import jsonschema_rs

        return self._compiled(jsonschema_rs.JsonTextValidator).is_valid  # type: ignore[no-any-return]

    def accepts(self, value: Any) -> bool:
        try:
            return bool(self._of_values.is_valid(value))
        except UnicodeError:
            return False

    def violations(self, value: Any) -> list[Violation]:
        return [_violation(error) for error in self._of_values.iter_errors(value)]


def _violation(error: Any) -> Violation:
    keyword = next((part for part in reversed(error.schema_path) if isinstance(part, str)), "")
    message = _first_line(error)
    # Under `propertyNames`, the error is that keyword's, and has no pattern.
    if format := NAME_OF_PATTERN.get(getattr(error.kind, "pattern", "")):
        message = f"expected the format {format}, found {describe_value(error.instance)}"
    elif len(message) > _SHOWN_CHARACTERS or not message.isprintable():
        message = f"{describe_value(error.instance)} breaks `{keyword}`"
    return Violation("constraint", format_path(error.instance_path), message)


def _first_line(error: Exception) -> str:
    return str(getattr(error, "message", error)).partition("\n")[0]


@cached(1024)
def _matcher(pattern: str) -> Callable[[Any], bool]:
    return Validator({"pattern": pattern}).accepts


def matches(pattern: str, text: str) -> bool:
    return _matcher(pattern)(text)
