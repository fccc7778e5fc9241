"""The Python classes of values that have no built-in one, and the codec's slower conversions."""

from __future__ import annotations

import dataclasses
import datetime
import enum
import math
import numbers
import uuid
from collections.abc import Callable, Hashable, Mapping, Sequence, Set
from contextlib import suppress
from decimal import Decimal
from typing import Any, Final

from phon.codec.ops import Code, Op, Trait
from phon.codec.tagged import Tagged, encode_tagged
from phon.schema import types as t

DTYPES: Final = {
    "bool": "|b1",
    **{f"{kind}{8 * size}": f"<{kind}{size}" for kind in "ui" for size in (1, 2, 4, 8)},
    "f32": "<f4",
    "f64": "<f8",
}
_NO_VARIANT: Final = (-1, None)


@dataclasses.dataclass(frozen=True, slots=True)
class Some:
    """An option that holds a value which would itself be taken for none: `Some(None)`."""

    value: Any


class _Text(str):
    __slots__ = ()

    def __repr__(self) -> str:
        return f"{type(self).__name__}({super().__repr__()})"


class Char(_Text):
    """One character, in a dynamic value."""

    __slots__ = ()


class QName(_Text):
    """A qualified name: `{namespace}local`, or `local`."""

    __slots__ = ()


class DateTime(_Text):
    """The text of a date or time that Python's classes cannot hold, as with nanoseconds."""

    __slots__ = ()


def _datetime_text(value: datetime.date | datetime.time) -> str:
    if not isinstance(value, datetime.datetime | datetime.time):
        return value.isoformat()
    whole = value.isoformat(timespec="seconds")
    end = 19 if isinstance(value, datetime.datetime) else 8
    nanoseconds = 1000 * value.microsecond + getattr(value, "nanosecond", 0)  # pandas has them.
    offset = "Z" if whole[end:] == "+00:00" else whole[end:]
    return whole[:end] + (f".{nanoseconds:09}" if nanoseconds else "") + offset


def _datetime_from(text: str) -> Any:
    cls = datetime.time if text[2] == ":" else datetime.datetime if text[10:] else datetime.date
    with suppress(ValueError):
        if _datetime_text(value := cls.fromisoformat(text)) == text:
            return value
    return DateTime(text)


FROM_TEXT: Final[dict[int, Callable[[str], Any]]] = {
    Code.DATETIME: _datetime_from,
    Code.UUID: uuid.UUID,
    Code.QNAME: QName,
}
_TEXT_CODES: Final[dict[type, Code]] = {Char: Code.CHAR, QName: Code.QNAME, DateTime: Code.DATETIME}


def _is_numpy(value: Any) -> bool:
    return hasattr(value, "dtype") and hasattr(value, "tolist")


def _plain(value: Any) -> tuple[Code, Any]:
    """What a scalar is by nature, and its value in a built-in class. NEVER if it is no scalar."""
    if _is_numpy(value) and value.shape == ():
        if value.dtype.kind == "M":
            return _numpy_datetime(value)
        value = value.tolist() if value.dtype.kind != "m" else None
    match value:
        case bool():
            return Code.BOOL, value
        case str():
            return _TEXT_CODES.get(type(value), Code.STRING), str.__str__(value)
        case numbers.Integral():
            return Code.I64, int(value)
        case float():
            return Code.F64, float(value)
        case Decimal() if value.is_finite() and value.adjusted() < 308:
            is_whole = value == value.to_integral_value()
            return (Code.I64, int(value)) if is_whole else (Code.F64, float(value))
        case bytes() | bytearray() | memoryview():
            return Code.BYTES, bytes(value)
        case datetime.date() | datetime.time():
            return Code.DATETIME, _datetime_text(value)
        case uuid.UUID():
            return Code.UUID, str(value)
    return Code.NEVER, value


def _numpy_datetime(value: Any) -> tuple[Code, Any]:
    if isinstance(simple := value.tolist(), datetime.date):
        return Code.DATETIME, _datetime_text(simple)
    return Code.DATETIME, str(value).removesuffix(".000000000")


def plain_scalar(code: int, value: Any, strict: bool) -> Any:
    """The value in the class that the encoder wants for that code, or None."""
    natural, plain = _plain(value)
    is_integer = Code.U8 <= code <= Code.I128
    is_float = code in (Code.F32, Code.F64)
    if natural == Code.I64 and (is_integer or is_float):
        return None if strict and isinstance(value, enum.Enum) else plain
    if natural == Code.F64 and is_integer:
        return (
            int(plain) if isinstance(value, float) and plain.is_integer() and not strict else None
        )
    if natural == code or (natural == Code.F64 and is_float):
        return None if strict and isinstance(value, enum.Enum) else plain
    return plain if isinstance(value, str) and not strict else None


def plain_dynamic(value: Any) -> tuple[int, Any]:
    """A scalar's tag and plain value. The code DYNAMIC comes with a value to be looked at again,
    DEFAULT with finished bytes and NEVER with what has no self-describing form."""
    if isinstance(value, Tagged):
        return Code.DEFAULT, encode_tagged(value)
    if isinstance(value, enum.Enum):
        return Code.DYNAMIC, value.value
    code, plain = _plain(value)
    if code != Code.NEVER:
        return Code.DYNAMIC if code in (Code.I64, Code.F64) else code, plain
    members: Any = _fields_of(value)
    members = plain_elements(value, unordered=True) if members is None else members
    return (Code.NEVER, value) if members is None else (Code.DYNAMIC, members)


def _fields_of(value: Any) -> dict[Any, Any] | None:
    if isinstance(value, Mapping):
        return dict(value)
    if dataclasses.is_dataclass(value) and not isinstance(value, type | Some):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    return value._asdict() if isinstance(value, tuple) and hasattr(value, "_asdict") else None


def plain_fields(struct: Op, value: Any) -> dict[Any, Any] | None:
    if isinstance(value, Mapping):
        return dict(value)
    fields = _fields_of(value) if isinstance(value, struct.cls or object) else None
    # An object cannot leave an attribute out, so its None stands for that.
    absent = {field.name for field in struct.members if field.traits & Trait.ABSENT}
    return fields and {k: v for k, v in fields.items() if v is not None or k not in absent}


def plain_elements(value: Any, unordered: bool) -> list[Any] | None:
    if isinstance(value, Set) and unordered:
        try:
            return sorted(value)  # So that the bytes are the same in every process.
        except TypeError:
            return sorted(value, key=repr)
    if _is_numpy(value) and value.shape:
        return list(value) if value.dtype.kind in "Mm" else list(value.tolist())
    is_text = isinstance(value, str | bytes | bytearray | memoryview)
    return list(value) if isinstance(value, Sequence) and not is_text else None


def plain_entries(value: Any) -> list[Any] | None:
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, list) and all(isinstance(v, list | tuple) and len(v) == 2 for v in value):
        return [tuple(pair) for pair in value]
    return None


def spelling_key(value: Any) -> Hashable:
    """Keeps True apart from 1."""
    return (value,) if isinstance(value, bool) else value


def _is_spelling(value: Any) -> bool:
    return value is None or isinstance(value, str | int | float)


def is_spelt(value: Any, spelling: Any) -> bool:
    return _is_spelling(value) and spelling_key(value) == spelling_key(spelling)


def choose_variant(union: Op, value: Any, strict: bool) -> tuple[int, Any]:
    """Which member of an enum that is not untagged the value is, or -1, and its payload."""
    if union.traits & Trait.DISCRIMINATED:
        return _discriminated(union, value)
    if isinstance(value, enum.Enum) and isinstance(value, union.cls or object):
        name, payload = value.name, None
    elif strict and union.cls is not None:
        return _NO_VARIANT
    elif _is_spelling(value):
        return union.places.get(spelling_key(value), -1), None
    elif isinstance(value, Mapping) and len(value) == 1:
        ((name, payload),) = value.items()
        if union.traits & Trait.LITERAL and strict:
            return _NO_VARIANT
    else:
        return _NO_VARIANT
    return next((at for at, case in enumerate(union.members) if case.name == name), -1), payload


def _discriminated(union: Op, value: Any) -> tuple[int, Any]:
    assert isinstance(union.type, t.Enum)
    key = union.type.discriminator
    if (fields := _fields_of(value)) is None:
        return _NO_VARIANT
    if key in fields:
        at = union.places.get(spelling_key(fields[key]), -1) if _is_spelling(fields[key]) else -1
    else:
        at = next((at for at, case in enumerate(union.members) if case.traits & Trait.TAGLESS), -1)
    if at < 0 or union.members[at].traits & Trait.OWN_TAG:
        return at, fields
    fields.pop(key, None)
    return at, None if union.members[at].traits & Trait.BARE and not fields else fields


def to_array(data: Any, dtype: str | None, shape: tuple[int, ...]) -> Any:
    """From a bytearray that ends in the elements, or a list. None if numpy refuses the shape."""
    import numpy as np

    count = math.prod(shape)
    try:
        if dtype is None:
            return np.fromiter(data, object, count).reshape(shape)
        padding = len(data) - count * np.dtype(dtype).itemsize
        # A copy without the padding is aligned.
        return np.frombuffer(data[padding:] if padding else data, dtype).reshape(shape)
    except (ValueError, OverflowError):
        return None


def from_array(value: Any, dtype: str | None) -> tuple[tuple[int, ...] | None, Any]:
    """The shape, if any, and the elements: as bytes if they have the dtype, else as a flat list."""
    import numpy as np

    if isinstance(value, dict) and value.keys() == {"shape", "data"}:
        try:
            return np.empty(value["shape"], "V0").shape, list(value["data"])
        except (TypeError, ValueError):
            return None, None
    if isinstance(value, np.ma.MaskedArray):
        return None, None
    try:
        array = np.asarray(value, None if _is_numpy(value) else object)
    except ValueError:
        return None, None
    if dtype is not None and array.dtype == dtype and array.dtype.kind != "b":
        return array.shape, array.tobytes()
    return array.shape, plain_elements(array.ravel(), unordered=False)
