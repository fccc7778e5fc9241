"""Which element of an edited list is which of the list before, where that decides anything."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Protocol, TypeVar

T = TypeVar("T")


class Hidden(Protocol):
    """What the elements of the old list do not show, by their indexes."""

    def hides(self, old: int) -> bool:
        """Whether its source has more than a new element like it would get."""

    def source(self, old: int) -> Hashable: ...


def matches(
    olds: Sequence[Hashable],
    news: Sequence[Hashable],
    hidden: Hidden,
    fields: Callable[[Hashable], Iterable[Hashable]],
) -> list[int | None] | None:
    """For each new element, the index of its old one if it has one; None if that cannot be told.

    An element is known by its value wherever it stands. One that was changed is known by its place,
    if the list keeps its length and its `fields` do not point to another.
    """
    found: list[int | None] = [None] * len(news)
    is_as_long = len(olds) == len(news)
    groups: dict[Hashable, tuple[list[int], list[int]]] = {}
    for at, old in enumerate(olds):
        if is_as_long and news[at] == old:
            found[at] = at
        else:
            groups.setdefault(old, ([], []))[0].append(at)
    for at, new in enumerate(news):
        if found[at] is None:
            groups.setdefault(new, ([], []))[1].append(at)

    gone, come = [], []
    for were, are in groups.values():
        if were and len(are) > len(were) and any(map(hidden.hides, were)):
            return None
        if are and len(are) < len(were) and len({*map(hidden.source, were)}) > 1:
            return None
        for old, new in zip(were, are, strict=False):
            found[new] = old
        gone += were[len(are) :]
        come += are[len(were) :]
    if not (gone and come):
        return found
    if is_as_long and sorted(gone) == sorted(come) and _stay(gone, olds, news, fields):
        for at in gone:
            found[at] = at
        return found
    return None if any(map(hidden.hides, gone)) else found


def _stay(
    places: Sequence[int],
    olds: Sequence[Hashable],
    news: Sequence[Hashable],
    fields: Callable[[Hashable], Iterable[Hashable]],
) -> bool:
    """Whether no changed element is more like another's old value than like its own."""
    owners: dict[Hashable, int | None] = {}
    for at in places:
        for each in fields(olds[at]):
            owners[each] = None if each in owners else at
    for at in places:
        votes = Counter(map(owners.get, fields(news[at])))
        others = (votes[owner] for owner in votes if owner not in (at, None))
        if max(others, default=0) >= max(votes[at], 1):
            return False
    return True


def with_unseen(
    sources: Sequence[T], shown: Sequence[int], found: Sequence[int | None], results: Iterable[T]
) -> list[T]:
    """The results for the new elements, and the sources that the old list did not show.

    `shown` has the index of each old element's source. An unseen one follows the nearest before
    it that is left.
    """
    seen, left = set(shown), {shown[old] for old in found if old is not None}
    following: dict[int | None, list[T]] = {}
    leader = None
    for at, source in enumerate(sources):
        if at in left:
            leader = at
        elif at not in seen:
            following.setdefault(leader, []).append(source)
    joined = following.get(None, [])
    for old, result in zip(found, results, strict=True):
        joined += [result, *(() if old is None else following.get(shown[old], ()))]
    return joined
