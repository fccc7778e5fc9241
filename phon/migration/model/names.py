"""The fields that steps name, followed through the steps that move them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Final

from phon.migration.model.path_trie import PathTrie
from phon.schema.paths import Path, Segment

_ANYWHERE: Final = "**"


def _start(path: Path) -> str | None:
    return path.type_name or (_ANYWHERE if path.is_deep else None)


class Names:
    """The paths at which records are known to hold something, for lack of a schema."""

    def __init__(self) -> None:
        # By `_start`. An end is a field that a step put there.
        self._tries: defaultdict[str | None, PathTrie] = defaultdict(PathTrie)

    def _at(self, path: Path) -> PathTrie:
        return self._tries[_start(path)].at(path.segments)

    def hold(self, path: Path) -> None:
        self._at(path)

    def make(self, path: Path) -> None:
        self._at(path).is_end |= isinstance(path.last, str)

    def forget(self, path: Path) -> None:
        self._tries[_start(path)].at(path.segments[:-1]).children.pop(path.segments[-1], None)

    def below(self, path: Path) -> list[Segment]:
        return list(self._at(path).children)

    def move(self, moves: Mapping[Path, Path], leaving: Path | None = None) -> None:
        """Move fields all at once. The object `leaving` goes before they land."""
        arrivals = []
        for old, new in moves.items():
            moved = self._at(old)
            self.forget(old)
            # A path with * may also have led here, and then leads on from the new place.
            for other in self._tries[_start(old)].all_meeting(old.segments):
                moved.graft(other, with_ends=False)
            arrivals.append((new, moved))
        if leaving is not None:
            self.forget(leaving)
        for new, moved in arrivals:
            landed = self._at(new)
            if landed.children:
                landed.graft(moved)
            else:
                landed.children = moved.children
            self.make(new)

    def may_hold(self, path: Path) -> bool:
        if path.is_deep or self._tries.keys() - {path.type_name}:
            # A named type may be anywhere, and so may what `**` finds.
            nodes = (node for trie in self._tries.values() for _, node in trie.walk())
            return any(path.last in node.children for node in nodes)
        parents = self._tries[_start(path)].all_meeting(path.segments[:-1])
        return any(path.last in parent.children for parent in parents)

    def made(self) -> list[Path]:
        return [
            Path(None if start is _ANYWHERE else start, segments)
            for start, trie in self._tries.items()
            for segments, node in trie.walk()
            if node.is_end
        ]

    def near(self, paths: Iterable[Path]) -> Names:
        """A copy that is good for steps with this footprint."""
        part, paths = Names(), list(paths)
        starts = {*self._tries, *map(_start, paths)}
        if len(starts) > 1 or _ANYWHERE in starts:
            part.update(self)
            return part
        for path in paths:
            level = [(self._tries[_start(path)], part._tries[_start(path)])]
            for segment in path.segments:
                level = [
                    (x, to.at([key])) for node, to in level for key, x in node.meeting(segment)
                ]
            for node, to in level:
                to.graft(node)
        return part

    def update(self, other: Names) -> None:
        for start, trie in other._tries.items():
            self._tries[start].graft(trie)
