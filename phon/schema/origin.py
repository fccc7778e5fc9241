"""What an imported schema says beyond its types."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeAlias

from phon.schema.definitions import Definitions

Rules = Literal["phon"] | Literal["json"] | Literal["avro"]

Document: TypeAlias = dict[str, Any]
"""A bundled JSON Schema: of draft 2020-12, with nothing to refer to but its own `$defs`."""


class Exact(NamedTuple):
    """All that a JSON Schema or a Lexicon asks of a record."""

    document: Document
    constrained: Definitions
    """The types, with bounds, lengths and counts as their `constraints`."""
    needs_validator: bool
    """The document asks more than the reader can check from those types."""


@dataclass(frozen=True)
class AvroNames:
    """By the key of each named type."""

    aliases: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """Its full name, then its aliases."""
    sizes: Mapping[str, int] = field(default_factory=dict)
    default_symbols: Mapping[str, str] = field(default_factory=dict)


class Origin:
    def __init__(
        self,
        rules: Rules = "phon",
        *,
        unenforced: str = "",
        exact: Callable[[], Exact | None] | Exact | None = None,
        avro: AvroNames | None = None,
        merged: Collection[str | None] = (),
    ) -> None:
        self.rules = rules
        """Those by which its language compares versions."""
        self.unenforced = unenforced
        """A warning for whoever reads records by the types alone."""
        self.avro = avro or AvroNames()
        self.merged = merged
        """The names of unions that somewhere are only branches of another."""
        self._exact = exact

    @cached_property
    def exact(self) -> Exact | None:
        """None if the types say it all. Most runs never ask, so it is made when one does."""
        return self._exact() if callable(self._exact) else self._exact

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_exact": self.exact}


def unenforced_warning(
    file: str, what: str, keywords: Collection[str], *, binding: bool = False
) -> str:
    """`format` is an annotation unless the language makes it `binding`."""
    if not keywords:
        return ""
    checked = "them" if binding or "format" not in keywords else "all but `format`"
    unless = f"validate and --strict check {checked}; otherwise "
    if {*keywords} == {"format"} and not binding:
        unless = ""
    return f"{file}: {unless}these {what} are not enforced: {', '.join(sorted(keywords))}"
