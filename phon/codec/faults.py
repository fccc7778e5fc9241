"""The words for what the codec's kernels refuse."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Final

from phon._native.codec.ops import Fault
from phon.codec.ops import MAX_DEPTH, MAX_RANK, Code, Op, Trait
from phon.errors import DecodeError, EncodeError, PhonError, WriterOnlyVariantError
from phon.instance.json_faults import shortened_path
from phon.schema import types as t
from phon.schema.describe import describe_type
from phon.text.jsonvalue import describe_value, json_text

# An error's code, where that is not the fault's name.
_CODES: Final = {
    Fault.TOO_MANY: "length",
    Fault.TOO_MANY_EMPTY: "zero-sized",
    Fault.BAD_DIMENSIONS: "dimensions",
    Fault.TOO_DEEP: "depth",
    Fault.BAD_TAG: "tag",
    Fault.BAD_FLAG: "flag",
    Fault.BAD_TEXT: "text",
    Fault.BAD_CHAR: "char",
    Fault.BAD_FORMAT: "format",
    Fault.BAD_VARIANT: "variant",
    Fault.UNREADABLE_VARIANT: "writer-only-variant",
    Fault.UNINHABITED: "never",
    Fault.NOT_AN_OBJECT: "payload",
    Fault.MISMATCH: "type",
    Fault.OUT_OF_RANGE: "range",
    Fault.WRONG_LENGTH: "count",
    Fault.MISSING_FIELD: "missing",
    Fault.NO_VARIANT: "union",
    Fault.MISSING_TAG: "discriminator",
}
_EITHER_WAY: Final = {
    Fault.TOO_MANY_EMPTY: "too many values that take no bytes: a message holds 2^24, a block 2^25",
    Fault.BAD_DIMENSIONS: f"the dimensions are too large, of the wrong rank, or over {MAX_RANK}",
    Fault.TOO_DEEP: f"values are nested more than {MAX_DEPTH} deep",
    Fault.DUPLICATE: "a key, or an element of a set, occurs twice",
}
_READING: Final = {
    **_EITHER_WAY,
    Fault.TRUNCATED: "the value needs {detail} bytes, but only {left} remain",
    Fault.TOO_MANY: "{detail} elements are claimed, but only {left} bytes remain",
    Fault.BAD_TAG: "{detail:#04x} is not a tag",
    Fault.BAD_FLAG: "expected the byte 0 or 1, found {detail}",
    Fault.BAD_TEXT: "the text is not UTF-8",
    Fault.BAD_CHAR: "{detail:#x} is not a Unicode scalar value",
    Fault.BAD_FORMAT: "the text is not a {format}",
    Fault.BAD_VARIANT: "the writer's enum has no variant with the index {detail}",
    Fault.UNREADABLE_VARIANT: "the reader's schema lacks this variant",
    Fault.UNINHABITED: "the type never has no values",
    Fault.TRAILING: "{left} bytes follow the last value",
    Fault.NO_DEFAULT: "the writer lacks this field, and it needs a default to be written",
    Fault.NOT_AN_OBJECT: "the variant's payload is no object, so it cannot hold the discriminator",
}
_WRITING: Final = {
    **_EITHER_WAY,
    Fault.BAD_TEXT: "the text has a lone surrogate, which UTF-8 cannot hold",
    Fault.OUT_OF_RANGE: "{found} is out of range for {wanted}",
    Fault.INEXACT: "{wanted} cannot hold {found} exactly",
    Fault.NOT_CANONICAL: "expected {wanted} in its canonical spelling{spelling}, found {found}",
    Fault.WRONG_LENGTH: "the number of elements does not fit {wanted}",
    Fault.UNKNOWN_FIELD: "the schema has no such field",
    Fault.MISSING_FIELD: "the field is missing{absent}",
    Fault.NO_VARIANT: "{found} is no variant of {wanted}",
    Fault.MISSING_TAG: "the discriminator is missing, and {wanted} cannot record that",
    Fault.TOO_AMBIGUOUS: "too many cases of untagged unions had to be tried",
    Fault.TOO_LONG: "a length does not fit 32 bits",
}
_SPELLINGS: Final = {
    Code.UUID: " (8-4-4-4-12 lower-case hex digits)",
    Code.QNAME: " ({namespace}local, or local)",
    Code.DATETIME: " (RFC 3339, with T, Z for a zero offset, and nine decimals unless all are 0)",
}


def _code(fault: Fault) -> str:
    return _CODES.get(fault) or fault.name.lower().replace("_", "-")


def _path(parts: Sequence[str | bytes | int]) -> str:
    return shortened_path(json_text(p).encode() if isinstance(p, str) else p for p in parts)


def reading_error(
    number: int, parts: Sequence[str | int], offset: int, detail: int, left: int
) -> PhonError:
    fault = Fault(number)
    format = Code(detail).name.lower() if fault == Fault.BAD_FORMAT else ""
    message = _READING[fault].format(detail=detail, left=left, format=format)
    cls: type[PhonError] = EncodeError if fault == Fault.NO_DEFAULT else DecodeError
    cls = WriterOnlyVariantError if fault == Fault.UNREADABLE_VARIANT else cls
    return cls(message, code=_code(fault), path=_path(parts), offset=offset)


def writing_error(number: int, parts: list[str | bytes | int], op: Op, value: Any) -> EncodeError:
    fault = Fault(number)
    if fault == Fault.MISSING_FIELD:
        parts.append(op.name or "")
    could_be_absent = not op.required or (op.code == Code.OPTION and not op.traits & Trait.ABSENT)
    message = _WRITING.get(fault, "expected {wanted}, found {found}").format(
        wanted=_wanted(op.type),
        found=describe_value(value),
        spelling=_SPELLINGS.get(op.code, ""),
        absent='; only an option with "absent": true can record that' * could_be_absent,
    )
    return EncodeError(message, code=_code(fault), path=_path(parts))


def _wanted(type: t.Type) -> str:
    match type:
        case t.Struct(name=""):
            return "an object"
        case t.Enum(name=""):
            return "the enum"
    return describe_type(type)
