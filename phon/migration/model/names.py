"""The fields that steps name, followed through the steps that move them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping

from phon.migration.model.path_trie import PathTrie
from phon.schema.paths import Path, Segment


class Names:
    """The paths at which records are known to hold something, for lack of a schema."""

    def __init__(self) -> None:
        # By the type name that paths start at. An end is a field that a step put there.
        self._tries: defaultdict[str | None, PathTrie] = defaultdict(PathTrie)

    def _at(self, path: Path) -> PathTrie:
        return self._tries[path.type_name].at(path.segments)

    def hold(self, path: Path) -> None:
        self._at(path)

    def make(self, path: Path) -> None:
        self._at(path).is_end |= isinstance(path.last, str)

    def forget(self, path: Path) -> None:
        self._at(path.parent).children.pop(path.segments[-1], None)

    def below(self, path: Path) -> list[Segment]:
        return list(self._at(path).children)

    def move(self, moves: Mapping[Path, Path], leaving: Path | None = None) -> None:
        """Move fields all at once. The object `leaving` goes before they land."""
        arrivals = []
        for old, new in moves.items():
            moved = self._at(old)
            self.forget(old)
            # A path with * may also have led here, and then leads on from the new place.
            for other in self._tries[old.type_name].all_meeting(old.segments):
                moved.graft(other, with_ends=False)
            moved.is_end = True
            arrivals.append((new, moved))
        if leaving is not None:
            self.forget(leaving)
        for new, moved in arrivals:
            landed = self._at(new.parent).children.setdefault(new.segments[-1], moved)
            if landed is not moved:
                landed.graft(moved)

    def may_hold(self, path: Path) -> bool:
        if self._tries.keys() - {path.type_name}:
            # A named type may be anywhere.
            nodes = (node for trie in self._tries.values() for _, node in trie.walk())
            return any(path.last in node.children for node in nodes)
        parents = self._tries[path.type_name].all_meeting(path.segments[:-1])
        return any(path.last in parent.children for parent in parents)

    def made(self) -> list[Path]:
        return [
            Path(type_name, segments)
            for type_name, trie in self._tries.items()
            for segments, node in trie.walk()
            if node.is_end
        ]

    def near(self, paths: Iterable[Path]) -> Names:
        """A copy that is good for steps with this footprint."""
        part, paths = Names(), list(paths)
        if len({*self._tries, *(path.type_name for path in paths)}) > 1:
            part.update(self)
            return part
        for path in paths:
            level = [(self._tries[path.type_name], part._tries[path.type_name])]
            for segment in path.segments:
                level = [
                    (x, to.at([key])) for node, to in level for key, x in node.meeting(segment)
                ]
            for node, to in level:
                to.graft(node)
        return part

    def update(self, other: Names) -> None:
        for type_name, trie in other._tries.items():
            self._tries[type_name].graft(trie)
