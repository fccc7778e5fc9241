"""How a derived step fails a record that the new schema cannot hold.

Derived steps can be saved as a file, so a refusal has to be an ordinary expression: one that
always fails, and whose text gives the reason and its number.
"""

from __future__ import annotations

import re
from typing import Final

from phon.errors import PhonError, RestrictError, WriterOnlyVariantError

_NUMBER: Final = re.compile(r"""["']#(\d+) """)


class Refusals:
    """Why records fail, although the schemas are compatible."""

    def __init__(self) -> None:
        self._reasons: list[tuple[str, bool]] = []

    def condition(self, message: str, *, is_variant: bool = True) -> str:
        """An expression that fails the record."""
        self._reasons.append((message, is_variant))
        return f"int({f'#{len(self._reasons)} {message}'!r}) == 0"

    def reworded(self, error: PhonError) -> PhonError:
        """The refusal that the error stands for, or else the error itself."""
        numbers = _NUMBER.findall(error.message)
        if not numbers or not 0 < int(numbers[-1]) <= len(self._reasons):
            return error
        message, is_variant = self._reasons[int(numbers[-1]) - 1]
        if is_variant:
            return WriterOnlyVariantError(message, path=error.path)
        return RestrictError(message, code="missing", path=error.path)
