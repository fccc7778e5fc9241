"""The words for what the codec's kernels refuse."""

from __future__ import annotations

from collections.abc import Sequence
from enum import IntEnum
from typing import Any, Final

from phon.codec.ops import MAX_DEPTH, MAX_RANK, Code, Op, Trait
from phon.errors import DecodeError, EncodeError, PhonError, WriterOnlyVariantError
from phon.instance.json_faults import shortened_path
from phon.schema import types as t
from phon.schema.describe import describe_type
from phon.text.jsonvalue import describe_value, json_text


class _Fault(IntEnum):
    """As in phon/_native/codec/ops.pxd. A name is also the error's code."""

    TRUNCATED, LENGTH, ZERO_SIZED, DIMENSIONS, DEPTH, TAG, FLAG, TEXT, CHAR, FORMAT = range(1, 11)
    DUPLICATE, VARIANT, WRITER_ONLY_VARIANT, NEVER, TRAILING, NO_DEFAULT, PAYLOAD = range(11, 18)
    TYPE, RANGE, INEXACT, NOT_CANONICAL, COUNT, UNKNOWN_FIELD, MISSING = range(18, 25)
    UNION, DISCRIMINATOR, TOO_AMBIGUOUS, TOO_LONG = range(25, 29)

    @property
    def code(self) -> str:
        return self.name.lower().replace("_", "-")


_EITHER_WAY: Final = {
    _Fault.ZERO_SIZED: "too many values that take no bytes: a message may hold 2^24, a block 2^25",
    _Fault.DIMENSIONS: f"the dimensions are too large, of the wrong rank, or more than {MAX_RANK}",
    _Fault.DEPTH: f"values are nested more than {MAX_DEPTH} deep",
    _Fault.DUPLICATE: "a key, or an element of a set, occurs twice",
}
_READING: Final = {
    **_EITHER_WAY,
    _Fault.TRUNCATED: "the value needs {detail} bytes, but only {left} remain",
    _Fault.LENGTH: "{detail} elements are claimed, but only {left} bytes remain",
    _Fault.TAG: "{detail:#04x} is not a tag",
    _Fault.FLAG: "expected the byte 0 or 1, found {detail}",
    _Fault.TEXT: "the text is not UTF-8",
    _Fault.CHAR: "{detail:#x} is not a Unicode scalar value",
    _Fault.FORMAT: "the text is not a {format}",
    _Fault.VARIANT: "the writer's enum has no variant with the index {detail}",
    _Fault.WRITER_ONLY_VARIANT: "the reader's schema lacks this variant",
    _Fault.NEVER: "the type never has no values",
    _Fault.TRAILING: "{left} bytes follow the last value",
    _Fault.NO_DEFAULT: "the writer lacks this field, and it needs a default to be written",
    _Fault.PAYLOAD: "the variant's payload is no object, so it cannot hold the discriminator",
}
_WRITING: Final = {
    **_EITHER_WAY,
    _Fault.TEXT: "the text has a lone surrogate, which UTF-8 cannot hold",
    _Fault.RANGE: "{found} is out of range for {wanted}",
    _Fault.INEXACT: "{wanted} cannot hold {found} exactly",
    _Fault.NOT_CANONICAL: "expected {wanted} in its canonical spelling{spelling}, found {found}",
    _Fault.COUNT: "the number of elements does not fit {wanted}",
    _Fault.UNKNOWN_FIELD: "the schema has no such field",
    _Fault.MISSING: "the field is missing{absent}",
    _Fault.UNION: "{found} is no variant of {wanted}",
    _Fault.DISCRIMINATOR: "the discriminator is missing, and {wanted} cannot record that",
    _Fault.TOO_AMBIGUOUS: "too many cases of untagged unions had to be tried",
    _Fault.TOO_LONG: "a length does not fit 32 bits",
}
_SPELLINGS: Final = {
    Code.UUID: " (8-4-4-4-12 lower-case hex digits)",
    Code.DATETIME: " (RFC 3339, with T, Z for a zero offset, and nine decimals unless all are 0)",
}


def _path(parts: Sequence[str | bytes | int]) -> str:
    return shortened_path(json_text(p).encode() if isinstance(p, str) else p for p in parts)


def reading_error(
    number: int, parts: Sequence[str | int], offset: int, detail: int, left: int
) -> PhonError:
    fault = _Fault(number)
    format = "uuid" if detail == Code.UUID else "datetime"
    message = _READING[fault].format(detail=detail, left=left, format=format)
    cls: type[PhonError] = EncodeError if fault == _Fault.NO_DEFAULT else DecodeError
    cls = WriterOnlyVariantError if fault == _Fault.WRITER_ONLY_VARIANT else cls
    return cls(message, code=fault.code, path=_path(parts), offset=offset)


def writing_error(number: int, parts: list[str | bytes | int], op: Op, value: Any) -> EncodeError:
    fault = _Fault(number)
    if fault == _Fault.MISSING:
        parts.append(op.name or "")
    could_be_absent = not op.required or (op.code == Code.OPTION and not op.traits & Trait.ABSENT)
    message = _WRITING.get(fault, "expected {wanted}, found {found}").format(
        wanted=_wanted(op.type),
        found=describe_value(value),
        spelling=_SPELLINGS.get(op.code, ""),
        absent='; only an option with "absent": true can record that' * could_be_absent,
    )
    return EncodeError(message, code=fault.code, path=_path(parts))


def _wanted(type: t.Type) -> str:
    match type:
        case t.Struct(name=""):
            return "an object"
        case t.Enum(name=""):
            return "the enum"
    return describe_type(type)
