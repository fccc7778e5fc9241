"""Wording what goes wrong when a program runs on a record."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from decimal import Decimal, InvalidOperation
from functools import cached_property, lru_cache
from typing import Any, Final, NamedTuple

from phon._native.edit.bindings import LoadedProgram
from phon.errors import NoEdgeError, PhonError, RestrictError, RootPrunedError
from phon.expressions.faults import VALUE_FAULTS
from phon.instance.json_faults import shortened_path
from phon.migration.model.footprint import named_keys
from phon.migration.plan.secrecy import Secrets, secret_steps
from phon.migration.steps import Rename, Step
from phon.text.jsonvalue import describe_value, json_text
from phon.text.wording import printable

# Numbered from 1, as EditFault in phon/_native/base/cells.pxd.
_EDIT_FAULTS: Final[tuple[tuple[type[RestrictError], str, str], ...]] = (
    (RootPrunedError, "root-pruned", "the root does not survive"),
    (NoEdgeError, "no-edge", "the target has no edge for this node"),
    (RestrictError, "no-key", "a value without a key lands in this object"),
    (RestrictError, "collision", "two fields land on the name {all}"),
    (RestrictError, "duplicate-key", "the key {all} occurs twice"),
    (RestrictError, "not-an-object", "a field cannot move here, since this is not an object"),
)
# As SizeFault in phon/_native/edit/reshape.pxd.
_SIZE_FAULTS: Final = {
    80: ("too-large", "the joined keys need more than 256 MiB"),
    81: ("too-large", "the results of this one record need more than 1 GiB"),
}
_FAULTS: Final = dict(enumerate(_EDIT_FAULTS, 1)) | {
    fault: (RestrictError, *wording) for fault, wording in (VALUE_FAULTS | _SIZE_FAULTS).items()
}
_SECRET: Final = "secret:"  # Starts a slot whose operands may come from a parameter.


class Template(NamedTuple):
    """What the errors of one place share. The message is `before`, the operands, and `after`."""

    error_class: type[PhonError]
    attributes: dict[str, Any]
    before: str
    slot: str
    """How the operands are shown, if they are."""
    after: str


class Wording:
    """Words the failures of one program, for its Runner. `operands` has a line for each."""

    def __init__(
        self, program: LoadedProgram, steps: Sequence[Step], earlier: Sequence[Step] = ()
    ) -> None:
        self._program, self._steps, self._earlier = program, steps, earlier
        self._sites: dict[tuple[int, int, int], tuple[str, str, str]] = {}

    def template(self, fault: int, operation: int, instruction: int, way: bytes) -> Template:
        """`way` has a line for each key or index of the path, innermost first."""
        error_class, code, message = _FAULTS[fault]
        site = fault, operation, instruction
        step, place, source = self._program.blamed(operation, instruction)
        if self._secret.get(step):
            way = _masked(way, self._steps[step])
        if site not in self._sites:
            named = self._named(step) if step < len(self._steps) else ""
            before, slot, after = _parts(message)
            if slot and step in self._secret:
                slot = _SECRET + ("the record is refused" if code == "fail" else slot)
            before = before.replace("{source}", f"`{source}`" if source else "the value")
            self._sites[site] = "".join(f"{x}: " for x in (named, place) if x) + before, slot, after
        return Template(
            error_class, vars(error_class("", code=code, path=_path(way))), *self._sites[site]
        )

    def shown(self, slot: str, operands: bytes) -> str:
        values = [json.loads(line, parse_float=_number) for line in operands.splitlines()] or [""]
        is_secret, slot = slot.startswith(_SECRET), slot.removeprefix(_SECRET)
        shown = [*map(_kind_of if is_secret else describe_value, values)]
        if slot == "{text}":  # Of an exception, only what follows the colon may tell of values.
            return printable(values[0].partition(":")[0] if is_secret else values[0])
        return slot.format(all=" and ".join(shown), first=shown[0], last=shown[-1])

    def of_mapping(self, fault: int, operands: bytes, parts: list[bytes | int]) -> PhonError:
        """The mapping knows no steps, so a collision in it is laid to those that give the name."""
        error_class, code, message = _FAULTS[fault]
        named = self._renames.get(json.loads(operands)) if operands else None
        message = self.shown(message, operands)
        if named:
            message = f"{' or '.join(named)}: {message}"
        return error_class(message, code=code, path=shortened_path(parts))

    @cached_property
    def secrets(self) -> Secrets:
        """Those in the program's results."""
        return Secrets([*self._earlier, *self._steps])

    @cached_property
    def _secret(self) -> dict[int, bool]:
        return secret_steps(self._steps, self._earlier)

    @cached_property
    def _renames(self) -> dict[object, list[str]]:
        renames: dict[object, list[str]] = {}
        for at, step in enumerate(self._steps):
            if isinstance(step, Rename):
                renames.setdefault(step.to, []).append(self._named(at))
        return renames

    def _named(self, step: int) -> str:
        return f"step {step + 1} ({self._steps[step]})"


def _parts(message: str) -> tuple[str, str, str]:
    found = re.fullmatch(r"(.*?)(\{(?:all|first|last|text).*\})(.*)", message)
    return (found[1], found[2], found[3]) if found else (message, "", "")


def _kind_of(value: object) -> str:
    if isinstance(value, str):
        return "a string"
    if isinstance(value, int | float | Decimal):
        return "a boolean" if isinstance(value, bool) else "a number"
    return describe_value(value)


def _masked(way: bytes, step: Step) -> bytes:
    """Without the keys that the step does not name itself."""
    keys = {json_text(key).encode() for key in named_keys(step.footprint())}
    return b"\n".join(x if x in keys or x.isdigit() else b'"*"' for x in way.splitlines())


@lru_cache(maxsize=1024)
def _path(way: bytes) -> str:
    parts = reversed(way.splitlines())
    return shortened_path(part if part.startswith(b'"') else int(part) for part in parts)


def _number(text: str) -> Decimal | float:
    try:
        return Decimal(text)
    except InvalidOperation:
        return float(text)
