"""A value in a schema file that knows where it stands, for importers' messages."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

from phon.errors import SchemaError
from phon.text.jsonvalue import expect_json
from phon.text.paths import format_path, quote_key


class Place(NamedTuple):
    value: Any
    file: str
    path: tuple[str | int, ...] = ()

    def fault(self, message: str) -> SchemaError:
        return SchemaError(message, file=self.file, path=format_path(self.path))

    def expect(self, wanted: type) -> Any:
        return expect_json(self.value, wanted, self.fault)

    def has(self, key: str) -> bool:
        return key in self.expect(dict)

    def at(self, key: str) -> Place:
        if not self.has(key):
            raise self.fault(f"{quote_key(key)} is missing")
        return Place(self.value[key], self.file, (*self.path, key))

    def get(self, key: str, wanted: type, default: Any = None) -> Any:
        """A member that may be absent or null."""
        return default if self.expect(dict).get(key) is None else self.at(key).expect(wanted)

    def elements(self) -> Iterator[Place]:
        for at, element in enumerate(self.expect(list)):
            yield Place(element, self.file, (*self.path, at))

    def strings(self, key: str) -> list[str]:
        """A list of strings that may be absent."""
        return [each.expect(str) for each in self.at(key).elements()] if self.get(key, list) else []
