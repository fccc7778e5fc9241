"""The fields that steps name, followed through the steps that move them."""

from __future__ import annotations

from collections.abc import Iterable

from phon.migration import steps as s
from phon.migration.model.footprint import overlap
from phon.migration.model.rebasing import rebased
from phon.schema.paths import Each, Path


def names_made(steps: Iterable[s.Step]) -> list[Path]:
    """Where the fields that the steps make or name anew are in the end."""
    names = Names()
    for step in steps:
        names.follow(step)
    return [path for path, is_made in names.paths.items() if is_made]


class Names:
    """The paths at which records are known to hold something, for lack of a schema."""

    def __init__(self, paths: Iterable[tuple[Path, bool]] = ()) -> None:
        self.paths = dict(paths)
        """Each with whether a step put the field there."""

    def copy(self) -> Names:
        return Names(self.paths.items())

    def may_hold(self, path: Path) -> bool:
        return any(_may_be_within(known, path) for known in self.paths)

    def follow(self, step: s.Step) -> None:
        if isinstance(step, s.Case):
            self._follow_branches(step)
            return
        self.paths.setdefault(step.path, False)
        match step:
            case s.Rename():
                self._move({step.path: step.path.parent / step.to})
            case s.Move():
                self._move({step.path: step.to})
            case s.Nest():
                self._move({step.path / key: step.path / step.into / key for key in step.fields})
                self.paths[step.path / step.into] = True
            case s.Flatten():
                depth = len(step.path.segments)
                inner = (p.segments[depth] for p in self._below(step.path) if p != step.path)
                keys = [key for key in inner if isinstance(key, str)]
                del self.paths[step.path]
                self._move({step.path / k: step.path.parent / (step.prefix + k) for k in keys})
            case s.Drop():
                self._forget(self._below(step.path))
            case s.Keep():
                kept = {path for key in step.fields for path in self._below(step.path / key)}
                self._forget(set(self._below(step.path)) - kept - {step.path})
                self.paths = {step.path / key: False for key in step.fields} | self.paths
            case s.Add() | s.Compute() if not isinstance(step.path.last, Each):
                self.paths[step.path] = True

    def _follow_branches(self, case: s.Case) -> None:
        outcomes = [self.copy() for _ in case.branches]
        for names, branch in zip(outcomes, case.branches, strict=True):
            for inner in branch.steps:
                names.follow(rebased(inner, case.path))
        for names in outcomes:
            self.paths |= names.paths

    def _below(self, start: Path) -> list[Path]:
        depth = len(start.segments)
        return [p for p in self.paths if Path(p.type_name, p.segments[:depth]) == start]

    def _forget(self, paths: Iterable[Path]) -> None:
        for path in paths:
            del self.paths[path]

    def _move(self, moves: dict[Path, Path]) -> None:
        arrivals = {}
        for old, new in moves.items():
            for path in self._below(old):
                moved = Path(new.type_name, (*new.segments, *path.segments[len(old.segments) :]))
                arrivals[moved] = self.paths.pop(path)
            # A path with * may also have led here, and then leads on from the new place.
            for path in list(self.paths):
                if len(path.segments) > len(old.segments) and overlap([path], [old]):
                    rest = path.segments[len(old.segments) :]
                    arrivals.setdefault(Path(new.type_name, (*new.segments, *rest)), False)
            arrivals[new] = True
        self.paths |= arrivals


def _may_be_within(known: Path, path: Path) -> bool:
    if known.type_name != path.type_name:
        return path.last in known.segments
    depth = len(path.segments)
    if len(known.segments) < depth or known.segments[depth - 1] != path.last:
        return False
    return overlap([Path(None, known.segments)], [Path(None, path.segments)])
