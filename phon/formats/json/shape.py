"""The outer shape of a JSON output."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Final, NamedTuple

from phon.errors import UsageError

LAYOUTS: Final = ("lines", "array", "values", "document")
_MOST_INDENT: Final = 64


class Shape(NamedTuple):
    layout: str
    indent: int | None
    records: str | None
    """Where they lie in the envelope that a document keeps."""

    @classmethod
    def of(cls, options: Mapping[str, Any], usual: str) -> Shape:
        layout, indent = options.get("output_layout") or usual, options.get("indent")
        if layout not in LAYOUTS:
            raise UsageError(f"output_layout must be one of {', '.join(LAYOUTS)}, not {layout!r}")
        if indent is not None and not (type(indent) is int and 0 <= indent <= _MOST_INDENT):
            raise UsageError(f"indent must be a number from 0 to {_MOST_INDENT}, not {indent!r}")
        if indent is not None and layout == "lines":
            raise UsageError(
                "JSON Lines cannot be indented; write a .json file, or give --output-layout values"
            )
        return cls(layout, indent, options.get("records") if layout == "document" else None)

    @property
    def is_lines(self) -> bool:
        return self.layout in ("lines", "values") and self.indent is None

    @property
    def depth(self) -> int:
        """How many containers lie round a record."""
        if self.records is None:
            return int(self.layout == "array")
        from phon.formats.json.envelope import records_path

        return len(records_path(self.records).segments)
