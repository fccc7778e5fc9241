"""The walk over a pair of schemas: which of their parts belong together, and where.

What a difference means is left to a `Comparison`: the binary rules, Avro's, or the diff.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Generic, NamedTuple, TypeVar

from phon.schema import types as t
from phon.schema.definitions import Definitions
from phon.schema.walk import children
from phon.text.paths import quote_key

_Found = TypeVar("_Found")
_Named = TypeVar("_Named", t.Field, t.Variant)


class Pair(NamedTuple):
    """An old type and a new one at the same place."""

    path: str
    """`$.a`, `a[]` for elements, `a.*` for map values, `a{}` for map keys, `a[0]` in a tuple."""
    old: t.Type
    new: t.Type
    variant: str = ""
    """The variant that they lie in, where the path does not tell."""

    def inner(self, step: str, old: t.Type, new: t.Type) -> Pair:
        return Pair(self.path + step, old, new, self.variant)

    def path_to(self, member: t.Field | t.Variant) -> str:
        return f"{self.path}.{quote_key(member.name)}"


class Comparison(ABC, Generic[_Found]):
    """Goes through each pair of named types once, without recursion."""

    in_document_order = False
    """Otherwise the nearest come first, so that a named type is met by its shortest path."""

    def __init__(self, old: Definitions, new: Definitions) -> None:
        self.old, self.new = old, new
        self._first_paths: dict[tuple[t.Type, t.Type], str] = {}

    @abstractmethod
    def compare(self, pair: Pair) -> Iterator[_Found | Pair]:
        """What differs between two resolved types themselves, and the pairs inside them."""

    def placed(self, pair: Pair) -> Pair:
        """The pair, as written, under the path by which it is to be known."""
        return pair

    def resolved(self, pair: Pair) -> Pair:
        return pair.inner("", self.old.resolve(pair.old), self.new.resolve(pair.new))

    def met_again(self, pair: Pair, first_path: str) -> None:
        """Called instead of `compare` for each later use of a pair of named types."""

    def is_shared(self, old: t.Type, new: t.Type) -> bool:
        """Whether one comparison of these resolved types stands for all their uses."""
        return type(old) is type(new) and not isinstance(old, t.Primitive)

    def __iter__(self) -> Iterator[_Found]:
        pending: deque[_Found | Pair] = deque([Pair("$", self.old.root, self.new.root)])
        while pending:
            item = pending.popleft()
            if not isinstance(item, Pair):
                yield item
            elif self.in_document_order:
                pending.extendleft(reversed(list(self._visit(item))))
            else:
                for found in self._visit(item):
                    if isinstance(found, Pair):
                        pending.append(found)
                    else:
                        yield found

    def _visit(self, written: Pair) -> Iterator[_Found | Pair]:
        pair = self.placed(written)
        resolved = self.resolved(pair)
        is_named = isinstance(pair.old, t.Ref) or isinstance(pair.new, t.Ref)
        if is_named and self.is_shared(resolved.old, resolved.new):
            if (first := self._first_paths.get((pair.old, pair.new))) is not None:
                self.met_again(pair, first)
                return
            self._first_paths[pair.old, pair.new] = pair.path
        yield from self.compare(resolved)


def contents(pair: Pair) -> Iterator[Pair]:
    """The pairs inside two containers of one kind."""
    inner = zip(children(pair.old), children(pair.new), strict=False)
    for at, (old, new) in enumerate(inner):
        yield pair.inner(_step(pair.old, at), old, new)


def _step(container: t.Type, at: int) -> str:
    match container:
        case t.Option():
            return ""
        case t.Tuple():
            return f"[{at}]"
        case t.Map():
            return ("{}", ".*")[at]
        case t.External():
            return ".metadata"
    return "[]"


def match_names(written: Sequence[_Named], wanted: Sequence[_Named]) -> dict[str, _Named]:
    """The reader's field or variant for each of the writer's names. A name beats an alias."""
    names = {member.name for member in written}
    matched = {member.name: member for member in wanted if member.name in names}
    for member in wanted:
        if member.name not in names:
            free = (alias for alias in member.aliases if alias in names and alias not in matched)
            if (alias := next(free, None)) is not None:
                matched[alias] = member
    return matched
