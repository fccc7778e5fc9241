"""Wording what goes wrong when a program runs on a record."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from decimal import Decimal, InvalidOperation
from functools import lru_cache
from typing import Final, TypeAlias

from phon._core import Batch
from phon._native.edit.bindings import LoadedProgram
from phon.errors import NoEdgeError, PhonError, RestrictError, RootPrunedError
from phon.expressions.faults import VALUE_FAULTS
from phon.instance.json_faults import shortened_path
from phon.migration.steps import Rename, Step
from phon.text.jsonvalue import describe_value

# Numbered from 1, as EditFault in phon/_native/base/cells.pxd.
_EDIT_FAULTS: Final[tuple[tuple[type[RestrictError], str, str], ...]] = (
    (RootPrunedError, "root-pruned", "the root does not survive"),
    (NoEdgeError, "no-edge", "the target has no edge for this node"),
    (RestrictError, "no-key", "a value without a key lands in this object"),
    (RestrictError, "collision", "two fields land on the name {all}"),
    (RestrictError, "duplicate-key", "the key {all} occurs twice"),
    (RestrictError, "not-an-object", "a field cannot move here, since this is not an object"),
)
_FAULTS: Final = dict(enumerate(_EDIT_FAULTS, 1)) | {
    fault: (RestrictError, *wording) for fault, wording in VALUE_FAULTS.items()
}
# One operand whose JSON text is already what a message would show.
_PLAIN: Final = re.compile(rb'("[ !#-\[\]-~]{0,40}"|-?[1-9][0-9]{0,38}|0|null|true|false)\n')

# The record, the fault, the source node if the mapping failed, else the operation and its
# instruction, a line for each bad operand, and a line for each part of the path, innermost first.
Failure: TypeAlias = tuple[int, int, int, int, int, bytes, bytes]


class Wording:
    """Turns the failures of one program into errors. What many of them share is worded once."""

    def __init__(self, program: LoadedProgram, steps: Sequence[Step]) -> None:
        self._program, self._steps = program, steps
        self._sites: dict[tuple[int, int, int], tuple[str, str, str]] = {}
        self._renames: dict[bytes, str] = {}

    def errors(self, failures: Sequence[Failure], source: Batch) -> list[tuple[int, PhonError]]:
        errors: list[tuple[int, PhonError]] = []
        for record, fault, node, operation, instruction, operands, way in failures:
            error_class, code, _ = _FAULTS[fault]
            site = fault, operation, instruction
            before, slot, after = self._sites.get(site) or self._site(site)
            if slot:
                plain = slot == "{all}" and _PLAIN.fullmatch(operands)
                before += plain[1].decode() if plain else _shown(slot, operands)
            if node < 0:
                path = _path(way)
            else:
                path = shortened_path(source.locate(node)[1])
                before = self._renames_to(operands) + before
            errors.append((record, error_class(before + after, code=code, path=path)))
        return errors

    def _site(self, site: tuple[int, int, int]) -> tuple[str, str, str]:
        """The words before the operands, a template for the operands, and the words after them."""
        fault, operation, instruction = site
        named = place = source = ""
        if operation >= 0:
            step, place, source = self._program.blamed(operation, instruction)
            named = self._named(step) if step < len(self._steps) else ""
        before, slot, after = _parts(_FAULTS[fault][2])
        before = before.replace("{source}", f"`{source}`" if source else "the value")
        self._sites[site] = "".join(f"{x}: " for x in (named, place) if x) + before, slot, after
        return self._sites[site]

    def _renames_to(self, key: bytes) -> str:
        """The mapping knows no steps, so a collision in it is laid to those that give the name."""
        if key not in self._renames:
            name = json.loads(key) if key else None
            steps = enumerate(self._steps)
            blamed = [at for at, step in steps if isinstance(step, Rename) and step.to == name]
            if not blamed:
                return ""
            self._renames[key] = " or ".join(map(self._named, blamed)) + ": "
        return self._renames[key]

    def _named(self, step: int) -> str:
        return f"step {step + 1} ({self._steps[step]})"


def _parts(message: str) -> tuple[str, str, str]:
    found = re.fullmatch(r"(.*?)(\{(?:all|first|last).*\})(.*)", message)
    return (found[1], found[2], found[3]) if found else (message, "", "")


def _shown(slot: str, operands: bytes) -> str:
    values = [json.loads(line, parse_float=_number) for line in operands.splitlines()] or [""]
    shown = [describe_value(value) for value in values]
    return slot.format(all=" and ".join(shown), first=shown[0], last=shown[-1])


@lru_cache(maxsize=1024)
def _path(way: bytes) -> str:
    parts = reversed(way.splitlines())
    return shortened_path(part if part.startswith(b'"') else int(part) for part in parts)


def _number(text: str) -> Decimal | float:
    try:
        return Decimal(text)
    except InvalidOperation:
        return float(text)
