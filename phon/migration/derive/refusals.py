"""How a derived step fails a record that the new schema cannot hold.

Derived steps can be saved as a file, so a refusal is an ordinary expression: a call of `fail`.
"""

from __future__ import annotations

from phon.errors import PhonError, RestrictError, WriterOnlyVariantError
from phon.text.wording import printable


class Refusals:
    """Why records fail, although the schemas are compatible."""

    def __init__(self) -> None:
        self._is_variant: dict[str, bool] = {}

    def condition(self, message: str, *, is_variant: bool = True) -> str:
        """An expression that fails the record."""
        self._is_variant[message] = is_variant
        return f"fail({message!r})"

    def reworded(self, error: PhonError) -> PhonError:
        """The refusal that the error stands for, without the step that nobody wrote."""
        for message, is_variant in self._is_variant.items() if error.code == "fail" else ():
            if error.message.endswith(printable(message)):
                if is_variant:
                    return WriterOnlyVariantError(message, path=error.path)
                return RestrictError(message, code="missing", path=error.path)
        return error
