"""Many paths at once, so that a question about one of them does not look at all the others."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from phon.schema.paths import Each, Segment, before_any_depth


class PathTrie:
    """The segments that lead on from one position."""

    __slots__ = ("children", "is_end")

    def __init__(self, paths: Iterable[Sequence[Segment]] = ()) -> None:
        self.children: dict[Segment, PathTrie] = {}
        self.is_end = False
        for segments in paths:
            self.add(segments)

    def add(self, segments: Sequence[Segment]) -> None:
        self.at(before_any_depth(segments)).is_end = True

    def at(self, segments: Iterable[Segment]) -> PathTrie:
        """The node there, which is made if need be."""
        node = self
        for segment in segments:
            if segment not in node.children:
                node.children[segment] = PathTrie()
            node = node.children[segment]
        return node

    def meeting(self, segment: Segment) -> Iterator[tuple[Segment, PathTrie]]:
        """The children that may stand for a value that the segment finds."""
        if segment is Each.VALUE:
            return (pair for pair in self.children.items() if pair[0] is not Each.ITEM)
        alike = (segment,) if segment is Each.ITEM else (segment, Each.VALUE)
        return ((each, self.children[each]) for each in alike if each in self.children)

    def all_meeting(self, segments: Iterable[Segment]) -> list[PathTrie]:
        level = [self]
        for segment in segments:
            level = [child for node in level for _, child in node.meeting(segment)]
        return level

    def overlaps(self, segments: Sequence[Segment]) -> bool:
        """Whether a path that was added may lead to, into or around a value that this one does."""
        segments = before_any_depth(segments)
        pending: list[Iterator[tuple[object, PathTrie]]] = [iter([(None, self)])]
        while pending:
            _, node = next(pending[-1], (None, None))
            if node is None:
                pending.pop()
            elif node.is_end or (len(pending) > len(segments) and node.children):
                return True
            elif node.children:
                pending.append(node.meeting(segments[len(pending) - 1]))
        return False

    def graft(self, other: PathTrie, *, with_ends: bool = True) -> None:
        """Take in a copy of all that the other has."""
        pending = [(self, other)]
        while pending:
            own, given = pending.pop()
            own.is_end |= with_ends and given.is_end
            pending += ((own.at([key]), child) for key, child in given.children.items())

    def walk(self) -> Iterator[tuple[tuple[Segment, ...], PathTrie]]:
        pending: list[tuple[tuple[Segment, ...], PathTrie]] = [((), self)]
        while pending:
            segments, node = pending.pop()
            yield segments, node
            pending += (((*segments, key), node.children[key]) for key in reversed(node.children))
