"""A subschema together with its place, which gives its references their meaning."""

from __future__ import annotations

from typing import Any, Final, NamedTuple
from urllib.parse import urljoin

from phon.errors import SchemaError
from phon.text.jsonvalue import describe_value, expect_json
from phon.text.paths import format_path

LATEST_DRAFT: Final = 2020
_DRAFTS: Final = {
    "/draft-03": 4,
    "/draft-04": 4,
    "//iglucentral.com/": 4,
    "/draft-0": 7,
    "/2019-09": 2019,
    "/2020-12": 2020,
}
# `true` and `false`, as the objects that mean the same. They are told apart by identity.
ANYTHING: Final[dict[str, Any]] = {}
NOTHING: Final[dict[str, Any]] = {"enum": []}


def id_in(keywords: dict[str, Any], draft: int) -> str:
    """Draft 4 spells `$id` without the dollar."""
    own = keywords.get("$id", keywords.get("id") if draft == 4 else None)
    return own if isinstance(own, str) else ""


class Node(NamedTuple):
    keywords: dict[str, Any]
    file: str
    path: tuple[str | int, ...]
    base: str
    """The URI against which its references are resolved."""
    draft: int

    def get(self, keyword: str, wanted: type, default: Any = None) -> Any:
        if keyword not in self.keywords:
            return default
        value = self.keywords[keyword]
        if wanted is int and isinstance(value, float) and value.is_integer():
            return int(value)
        return expect_json(value, wanted, lambda message: self.fault(message, keyword))

    def child(self, *keys: str | int) -> Node:
        value: Any = self.keywords
        for key in keys:
            value = value[key]
        return self.holding(value, *keys)

    def children(self, keyword: str) -> list[Node]:
        return [self.child(keyword, at) for at in range(len(self.get(keyword, list, ())))]

    def holding(self, value: Any, *keys: str | int) -> Node:
        """The node of a subschema that stands below this one."""
        if isinstance(value, bool):
            value = ANYTHING if value else NOTHING
        elif not isinstance(value, dict):
            raise self.fault(f"expected a schema, found {describe_value(value)}", *keys)
        base, draft = self.base, self.draft
        if isinstance(dialect := value.get("$schema"), str):
            draft = next((year for mark, year in _DRAFTS.items() if mark in dialect), draft)
        # In draft 7 a reference hides its siblings, but a file's own name still counts.
        if (own := id_in(value, draft)) and not (draft <= 7 and "$ref" in value and keys):
            base = self.absolute(own.partition("#")[0])
        return Node(value, self.file, (*self.path, *keys), base, draft)

    def absolute(self, address: str) -> str:
        try:
            return urljoin(self.base, address) if address else self.base
        except ValueError:
            raise self.fault(f"{address!r} is not a valid URI") from None

    def fault(self, message: str, *keys: str | int) -> SchemaError:
        return SchemaError(message, file=self.file, path=format_path((*self.path, *keys)))
