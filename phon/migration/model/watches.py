"""Counting where steps and names match, so that one which never does can be reported."""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal, NamedTuple

from phon.schema.paths import Path


class Watch(NamedTuple):
    """A counter that stays 0 only if something matched nothing."""

    kind: Literal["step", "branch", "name", "key"]
    """A "key" is a name in an object to which no path leads."""
    counter: int
    tried: int | None
    """The counter of its chances to match. None for a step that every record comes to."""
    step: int
    label: str
    """Where in that step it stands."""
    path: Path


class Watches:
    """The counters of one program. The first ones are those of its steps."""

    def __init__(self, step_count: int, is_doubtful: Callable[[Path], bool] | None) -> None:
        """`is_doubtful` tells the paths that nothing has checked. Without it, none is watched."""
        self.counter_count = step_count + 1
        self._is_doubtful = is_doubtful
        self._watches: dict[int, Watch] = {}

    def new_counters(self, count: int = 1) -> int:
        self.counter_count += count
        return self.counter_count - count

    def wants(self, path: Path) -> bool:
        return self._is_doubtful is not None and self._is_doubtful(path)

    def add(self, watch: Watch) -> None:
        if self.wants(watch.path):
            self._watches.setdefault(watch.counter, watch)

    def all(self) -> tuple[Watch, ...]:
        return tuple(self._watches.values())
