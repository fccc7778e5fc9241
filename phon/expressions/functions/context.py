"""Context

These tell where the value at hand is, and what the caller has passed. In the examples, it is the
first record, and that is empty.
"""

from phon.expressions.functions.entry import function
from phon.expressions.kinds import ValueKind
from phon.expressions.operands import Operands, Types
from phon.expressions.terms import Op
from phon.schema.editing.named_types import UNKNOWN_PLACE


def _key(given: Operands) -> Types:
    enclosing = given.table.enclosing
    if not enclosing:
        return given.scalars(ValueKind.NONE)
    if enclosing[-1] is UNKNOWN_PLACE:
        return given.scalars(ValueKind.STRING | ValueKind.INTEGER | ValueKind.NONE)
    return given.scalars(ValueKind.INTEGER if enclosing[-1] is None else ValueKind.STRING)


@function(native="key", result=_key, examples={"key()": None})
def key() -> str | int | None:
    """The key of the value at hand, or its index in its list before the step."""


@function(native="parent", examples={"parent()": None})
def parent() -> object:
    """The nearest object around the value at hand, whatever lists lie between."""


@function(native="root", examples={"root()": {}})
def root() -> object:
    """The record. Like `parent()`, it shows what the step has done to earlier values."""


@function(native="record_index", examples={"record_index()": 0})
def record_index() -> int:
    """The record's place among all that are read, from 0. Filtered and rejected ones count."""


@function(op=Op.PARAMETER, prepare=lambda name: name, examples={"param('salt')": "pepper"})
def param(name: str) -> object:
    """The value of a [parameter](#parameters)."""
