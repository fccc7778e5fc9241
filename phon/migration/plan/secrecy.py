"""Where the value of a parameter may get to, so that no message quotes it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from phon.errors import PhonError
from phon.migration.model.footprint import named_keys
from phon.migration.model.path_trie import PathTrie
from phon.migration.steps import Drop, Filter, Keep, Step
from phon.schema.paths import Each, Path
from phon.text.paths import format_path, parse_path


def _uses_parameters(step: Step) -> bool:
    return any(each.uses_parameters for each in step.expressions())


def secret_steps(steps: Sequence[Step], earlier: Sequence[Step]) -> dict[int, bool]:
    """The index of each such step, and whether keys on its path may come from a parameter too.

    The paths of `earlier` passes may belong to another graph, so they may lead anywhere.
    """
    secret: dict[int, bool] = {}
    written, is_anywhere = PathTrie(), any(map(_uses_parameters, earlier))
    for index, step in enumerate(steps):
        is_reached = is_anywhere or (
            bool(secret)
            and any(x.type_name or written.overlaps(x.segments) for x in step.footprint())
        )
        if is_reached or _uses_parameters(step):
            has_inner_steps = sum(1 for _ in step.leaves()) > 1
            secret[index] = is_reached or has_inner_steps
            for path in step.written():
                is_anywhere |= path.type_name is not None
                written.add(path.segments)
    return secret


class Secrets:
    """Where the results of some steps may hold the value of a parameter, or what comes of one."""

    def __init__(self, steps: Iterable[Step], *, may_move: bool = False) -> None:
        """If other steps than these `may_move` the values, they may be anywhere."""
        self._written, self._named = PathTrie(), set[str]()
        self.has_any = False
        for step in (leaf for each in steps for leaf in each.leaves()):
            self._named |= named_keys(step.footprint())
            if not isinstance(step, Drop | Filter | Keep) and (
                _uses_parameters(step) or any(map(self._meets, step.footprint()))
            ):
                self.has_any = True
                for path in step.written():
                    self._written.add(() if may_move or path.type_name else path.segments)

    def _meets(self, path: Path) -> bool:
        return self._written.overlaps(() if path.type_name else path.segments)

    def covers(self, way: Sequence[str | int]) -> bool:
        return self._written.overlaps([x if isinstance(x, str) else Each.ITEM for x in way])

    def masked(self, way: Sequence[str | int]) -> list[str | int]:
        """Without the keys that no step names."""
        return [x if isinstance(x, int) or x in self._named else "*" for x in way]

    def hide_in(self, error: PhonError) -> None:
        """For the fault of a result, whose message and path may quote it."""
        if self.has_any and self.covers(way := parse_path(error.path or "$")):
            error.path = error.path and format_path(self.masked(way))
            error.message = f"a value that may come from a parameter is refused ({error.code})"
            error.args = (error.message,)
