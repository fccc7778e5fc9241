"""Context

These tell where the value at hand is, and what the caller has passed. In the examples, it is the
first record, and that is empty.
"""

import struct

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
    """The record. Like `parent()`, it is as it was before the step, or a `case` on many values."""


@function(native="record_index", examples={"record_index()": 0})
def record_index() -> int:
    """The record's place among all that are read, from 0. Filtered and rejected ones count."""


@function(op=Op.PARAMETER, prepare=lambda name: name, examples={"param('salt')": "pepper"})
def param(name: str) -> object:
    """The value of a [parameter](#parameters)."""


# The compiler's own.


@function(native="watched", prepare=lambda counter: struct.pack("I", counter), examples={})
def watched(x: object, key: str, counter: int) -> object:
    """Gives `x`. The counter notes that it was an object, and the next one that it had the key."""


# For a step that looks at what it changes. See phon.expressions.snapshots.


@function(native="copy_record", examples={})
def copy_record() -> bool:
    """Takes a snapshot of the record, and is true."""


@function(native="copy_value", examples={})
def copy_value() -> bool:
    """Takes a snapshot of the value at hand, and is true."""


@function(native="copied_parent", examples={})
def copied_parent() -> object:
    """`parent()` in the last snapshot that has it."""


@function(native="copied_root", examples={})
def copied_root() -> object:
    """`root()` in the last snapshot that has it."""
