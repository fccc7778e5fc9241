"""The edits of a pairing, laid out as a list of steps."""

from __future__ import annotations

from collections.abc import Iterable

from phon.migration import steps as s
from phon.migration.pairing import Edit, Link, Pairing, Switch, Unit
from phon.migration.paths import Path
from phon.migration.rebasing import rebased


class Placement:
    """A unit that one path leads to is edited there, and any other by its name."""

    def __init__(self, pairing: Pairing) -> None:
        self._top = pairing.top
        units = [unit for unit in pairing.units.values() if unit.is_read]
        self._own = {unit: self._steps(unit.edits) for unit in units if self._goes_by_name(unit)}
        # An enum looks at the writer's spellings, so it goes before the parent that changes them.
        self.named = sorted((u for u in self._own if self._own[u]), key=lambda u: not u.is_enum)

    def steps(self, *, by_key: bool) -> list[s.Step]:
        named = (
            rebased(step, Path(unit.key if by_key else unit.name or unit.key))
            for unit in self.named
            for step in self._own[unit]
        )
        return [*named, *self._steps(self._top)]

    @staticmethod
    def _goes_by_name(unit: Unit) -> bool:
        return unit.uses > 1 or not unit.has_path

    def _steps(self, edits: Iterable[Edit]) -> list[s.Step]:
        steps: list[s.Step] = []
        for edit in edits:
            if isinstance(edit, Link):
                if edit.unit.is_read and not self._goes_by_name(edit.unit):
                    steps += (rebased(step, edit.path) for step in self._steps(edit.unit.edits))
            elif isinstance(edit, Switch):
                branches = [s.Branch(when, tuple(self._steps(x))) for when, x in edit.branches]
                if branches[-1].when is not None:
                    branches = [branch for branch in branches if branch.steps]
                steps += [s.Case(Path(), tuple(branches))] if branches else []
            else:
                steps.append(edit)
        return steps
