"""Operators and equivalences by name."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Generic, TypeVar

from phon.errors import OperatorError, UsageError
from phon.text.arguments import expect, expect_text

if TYPE_CHECKING:
    from importlib.metadata import EntryPoints

T = TypeVar("T")


class Registry(Generic[T]):
    """Instances of one class. A name that is not registered is sought among the entry points."""

    def __init__(self, kind: type[T], entry_point_group: str, entries: Mapping[str, T]) -> None:
        self._kind = kind
        self._noun = kind.__name__.lower()
        self._group = entry_point_group
        self._entries = dict(entries)

    def register(self, name: str, entry: T) -> None:
        if expect_text("name", name) in self._entries:
            raise UsageError(f"there is already an {self._noun} named {name!r}")
        self._entries[name] = expect(
            "entry", entry, self._kind, f"an instance of {self._kind.__name__}"
        )

    def names(self) -> list[str]:
        return sorted({*self._entries, *self._entry_points().names})

    def __getitem__(self, name: str) -> T:
        if expect_text("name", name) not in self._entries:
            self._load(name)
        return self._entries[name]

    def _entry_points(self) -> EntryPoints:
        from importlib.metadata import entry_points

        return entry_points(group=self._group)

    def _load(self, name: str) -> None:
        offers = {point.value: point for point in self._entry_points().select(name=name)}
        if not offers:
            raise OperatorError(f"unknown {self._noun} {name!r}; known: {', '.join(self.names())}")
        if len(offers) > 1:
            listed = ", ".join(sorted(offers))
            raise OperatorError(f"several packages offer the {self._noun} {name!r}: {listed}")
        [(target, point)] = offers.items()
        try:
            self.register(name, point.load())
        except Exception as fault:  # Importing another package can raise anything.
            message = f"cannot load the {self._noun} {name!r} from {target}: {fault}"
            raise OperatorError(message) from fault
