"""The edits of a pairing, laid out as a list of steps."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Final

from phon.errors import MigrationError
from phon.migration import steps as s
from phon.migration.derive.edits import HERE, Edit, Link, Switch, Unit
from phon.migration.derive.pairing import Pairing
from phon.schema.graph import reachable
from phon.schema.paths import Path

_MOST_STEPS: Final = 100_000
_MANY_NAMES: Final = 256
_FEW_USES: Final = 8


class Placement:
    """A unit that one path leads to is edited there, and any other by a path `@Name`.

    With `by_key` that is its key in the unfolded schema. Otherwise it is the writer's name, and a
    unit that shares its name with others is edited at each of its uses, if that is possible.
    """

    def __init__(self, pairing: Pairing, *, by_key: bool) -> None:
        self._units = {unit.key: unit for unit in pairing.units.values() if unit.is_read}
        self._namesakes = Counter(unit.name for unit in self._units.values())
        self._by_key = by_key
        self._own: dict[Unit, list[s.Step]] = {}
        self._by_name = {unit for unit in self._units.values() if self._goes_by_name(unit)}
        if len(self._by_name) > _MANY_NAMES:
            # Each name costs a table of all vertices, and a walk of each record.
            self._by_name -= {unit for unit in self._by_name if _is_small(unit)}
        # Inner units were found later. Taking them first keeps the recursion shallow.
        changed = [unit for unit in reversed(self._units.values()) if self._steps_of(unit)]
        # An enum looks at the writer's spellings, so it goes before the parent that changes them.
        self.named = sorted(
            (unit for unit in changed if unit in self._by_name), key=lambda u: not u.is_enum
        )
        self.steps = [
            step.rebased(Path(unit.key if by_key else unit.name or unit.key))
            for unit in self.named
            for step in self._steps_of(unit)
        ] + self._steps(pairing.top)

    def has_own_name(self, unit: Unit) -> bool:
        return self._by_key or (unit.name != "" and self._namesakes[unit.name] == 1)

    def _goes_by_name(self, unit: Unit) -> bool:
        if not unit.has_path or unit.uses == 1:
            return not unit.has_path
        return self.has_own_name(unit) or unit.key in reachable(self._below(unit.key), self._below)

    def _below(self, key: str) -> list[str]:
        return [link.unit.key for link in _links(self._units[key].edits) if link.unit.is_read]

    def _steps_of(self, unit: Unit) -> list[s.Step]:
        if unit not in self._own:
            self._own[unit] = self._steps(unit.edits)
        return self._own[unit]

    def _steps(self, edits: Iterable[Edit]) -> list[s.Step]:
        steps: list[s.Step] = []
        for edit in edits:
            if isinstance(edit, Switch):
                steps += self._switch(edit)
            elif not isinstance(edit, Link):
                steps.append(edit)
            elif edit.unit.is_read and edit.unit not in self._by_name:
                steps += (step.rebased(edit.path) for step in self._steps_of(edit.unit))
            if len(steps) > _MOST_STEPS:
                raise MigrationError(f"the change takes more than {_MOST_STEPS:,} steps")
        return steps

    def _switch(self, switch: Switch) -> list[s.Step]:
        branches = [s.Branch(when, tuple(self._steps(edits))) for when, edits in switch.branches]
        if switch.is_exhaustive and all(each.steps == branches[0].steps for each in branches):
            return list(branches[0].steps)
        if branches[-1].when is not None:
            branches = [branch for branch in branches if branch.steps]
        return [s.Case(HERE, tuple(branches))] if branches else []


def _is_small(unit: Unit) -> bool:
    """Whether its edits may as well be repeated at each of its uses."""
    return unit.has_path and unit.uses <= _FEW_USES and not any(_links(unit.edits))


def _links(edits: Iterable[Edit]) -> Iterator[Link]:
    for edit in edits:
        if isinstance(edit, Link):
            yield edit
        elif isinstance(edit, Switch):
            yield from _links(inner for _, branch in edit.branches for inner in branch)
