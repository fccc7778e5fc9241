"""Relations that say which elements are one, and the classes that they make."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass

from phon.compose.model import Sourced
from phon.errors import UsageError
from phon.text.arguments import wrong


@dataclass(frozen=True, kw_only=True)
class Equivalence:
    """Give a `key` where there is one: it takes linear time, and a `predicate` quadratic."""

    key: Callable[[Sourced], Hashable] | None = None
    """Elements with equal keys are equivalent. One whose key is None stands alone."""
    predicate: Callable[[Sourced, Sourced], bool] | None = None
    """Called with the first member of a class and a candidate, which joins the first that fits."""

    def __post_init__(self) -> None:
        for name, given in (("key", self.key), ("predicate", self.predicate)):
            if not (given is None or callable(given)):
                raise wrong(name, given, "a function")
        if (self.key is None) == (self.predicate is None):
            raise UsageError("an equivalence takes either a key or a predicate")

    def partition(self, elements: Iterable[Sourced]) -> list[list[Sourced]]:
        """The classes, in the order of their first members."""
        classes: list[list[Sourced]] = []
        by_key: dict[Hashable, list[Sourced]] = {}
        for element in elements:
            group = None
            if self.predicate is not None:
                group = next((c for c in classes if self.predicate(c[0], element)), None)
            elif self.key is not None and (key := self.key(element)) is not None:
                group = by_key.setdefault(key, [])
            if group is None:
                group = []
            if not group:
                classes.append(group)
            group.append(element)
        return classes
