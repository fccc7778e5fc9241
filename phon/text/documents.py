"""A file that users write in JSON or in YAML, as JSON values."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from typing import Any, Final

from phon.errors import PhonError, SchemaError
from phon.text.files import parse_json
from phon.text.jsonvalue import describe_value

YAML_SUFFIXES: Final = (".yaml", ".yml")

_TAG: Final = "tag:yaml.org,2002:"
_TEXT_TAGS: Final = {f"{_TAG}{name}" for name in ("str", "timestamp", "value", "merge")}
# The core schema of YAML 1.2, in which `no` and `1_000` are strings.
_WORDS: Final = {
    **dict.fromkeys(("", "~", "null", "Null", "NULL")),
    **dict.fromkeys(("true", "True", "TRUE"), True),
    **dict.fromkeys(("false", "False", "FALSE"), False),
}
_INTEGER: Final = re.compile(r"[-+]?[0-9]+|(0o[0-7]+|0x[0-9a-fA-F]+)")
_FRACTION: Final = re.compile(r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?")
_NOT_FINITE: Final = re.compile(r"[-+]?\.(inf|nan)", re.IGNORECASE)
_VALUES_PER_CHARACTER: Final = 100


def parse_document(text: str, file: str) -> Any:
    """A schema. The file's name tells whether it is YAML."""
    return (
        parse_yaml(text, file) if file.lower().endswith(YAML_SUFFIXES) else parse_json(text, file)
    )


def parse_yaml(
    text: str,
    file: str,
    error: type[PhonError] = SchemaError,
    parse_float: Callable[[str], Any] = float,
) -> Any:
    """One YAML 1.2 document. Keys are strings, and so is whatever JSON has no type for."""
    from ruamel.yaml import YAML
    from ruamel.yaml.error import YAMLError

    try:
        root = YAML(typ="safe", pure=True).compose(text)
        if root is None:
            raise error("the file is empty", file=file)
        return _Values(file, error, parse_float, _VALUES_PER_CHARACTER * len(text)).of(root)
    except YAMLError as fault:
        words = (getattr(fault, name, None) for name in ("context", "problem", "reason"))
        message = f"not valid YAML: {', '.join(filter(None, words))}"
        raise _at(getattr(fault, "problem_mark", None), message, file, error) from None
    except RecursionError:
        raise error("the YAML is nested too deeply, or holds itself", file=file) from None


def _at(mark: Any, message: str, file: str, error: type[PhonError]) -> PhonError:
    if mark is None:
        return error(message, file=file)
    return error(message, file=file, line=mark.line + 1, column=mark.column + 1)


class _Values:
    def __init__(
        self, file: str, error: type[PhonError], parse_float: Callable[[str], Any], most: int
    ) -> None:
        self._file, self._error, self._parse_float = file, error, parse_float
        self._left = most

    def _fault(self, node: Any, message: str) -> PhonError:
        return _at(node.start_mark, message, self._file, self._error)

    def of(self, node: Any) -> Any:
        self._left -= 1
        if self._left < 0:
            raise self._fault(node, "the aliases expand to too many values")
        if not str(node.tag).startswith(_TAG):
            raise self._fault(node, f"the tag {describe_value(str(node.tag))} is not supported")
        if node.id == "sequence":
            return [self.of(each) for each in node.value]
        return self._mapping(node) if node.id == "mapping" else self._scalar(node)

    def _mapping(self, node: Any) -> dict[str, Any]:
        members: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for key, value in node.value:
            if key.id != "scalar":
                raise self._fault(key, "a key must be a string")
            if key.tag == f"{_TAG}merge":
                for each in value.value if value.id == "sequence" else [value]:
                    if each.id != "mapping":
                        raise self._fault(each, "only a mapping can be merged")
                    merged |= {k: v for k, v in self.of(each).items() if k not in merged}
            elif key.value in members:
                raise self._fault(key, f"duplicate key {describe_value(key.value)}")
            else:
                members[key.value] = self.of(value)
        return merged | members

    def _scalar(self, node: Any) -> Any:
        text: str = node.value
        if node.tag in _TEXT_TAGS:
            return text
        if text in _WORDS:
            return _WORDS[text]
        if (integer := _INTEGER.fullmatch(text)) and len(text) < 4000:
            return int(text, 0 if integer[1] else 10)
        if _FRACTION.fullmatch(text) and math.isfinite(float(text)):
            return self._parse_float(text)
        if _FRACTION.fullmatch(text) or _NOT_FINITE.fullmatch(text):
            raise self._fault(node, f"{text[:40]} is not a number that can be used here")
        return text
