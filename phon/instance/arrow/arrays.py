"""pyarrow's arrays as the few plain forms that the kernel reads. pyarrow does the casts."""

from __future__ import annotations

from collections.abc import Callable
from decimal import Decimal
from enum import IntEnum
from typing import Any, Final, NamedTuple, TypeAlias

import numpy as np

from phon.errors import DecodeError
from phon.instance.arrow import schemas
from phon.instance.arrow.columns import Column, Storage
from phon.instance.arrow.library import pa
from phon.text.jsonvalue import json_text
from phon.text.paths import quote_key


class Form(IntEnum):
    NOTHING = 0
    BIT = 1
    INT64 = 2
    UINT64 = 3
    DOUBLE = 4
    SINGLE = 5
    STRING_TEXT = 6
    BASE64_TEXT = 7
    UUID_TEXT = 8
    NUMBER_TEXT = 9
    JSON_TEXT = 10
    MEMBERS_TEXT = 11
    ELEMENTS = 12
    ENTRIES = 13
    FIELDS = 14
    SLOTS = 15


Selection: TypeAlias = "dict[str, Selection] | bool"
"""What to read of a value: all (True), only that it is there (False), or some of its fields. Those
of a list or a map are the fields of its values."""

_STRING: Final = pa.string()
_READ_AS_THEY_ARE: Final = {
    _STRING.id: Form.STRING_TEXT,
    pa.int64().id: Form.INT64,
    pa.float64().id: Form.DOUBLE,
}


class Array(NamedTuple):
    """phon/_native/columns/render.pxd explains the fields."""

    form: Form
    length: int
    offset: int = 0
    validity: Any = None
    values: Any = None
    starts: Any = None
    ends: Any = None
    children: tuple[Array, ...] = ()
    key: bytes = b""
    omits_null: bool = False

    @property
    def has_json(self) -> bool:
        is_json = self.form in (Form.JSON_TEXT, Form.MEMBERS_TEXT)
        return is_json or any(child.has_json for child in self.children)


def plain_rows(batch: Any, wanted: Column | None, only: Selection = True) -> Array:
    """The rows of a record batch. Where the `wanted` columns let a field be absent but not null,
    Arrow's null stands for absent."""
    if (field := schemas.record_field(batch.schema)) is not None:
        return _plain(batch[0], field, wanted, "$")
    members = _members(batch.column, batch.schema, len(batch), wanted, "$", only)
    return Array(Form.FIELDS, len(batch), children=members)


def _members(
    array_at: Callable[[int], Any],
    fields: Any,
    length: int,
    parent: Column | None,
    path: str,
    only: Selection,
) -> tuple[Array, ...]:
    columns = {} if parent is None else {child.name: child for child in parent.children}
    unseen = dict(only) if isinstance(only, dict) else {}
    members = []
    for at, field in enumerate(fields):
        inner = True if only is True else unseen.pop(field.name, None)
        if inner is None:
            continue
        if inner is False:
            members.append(_stand_in(field.name, inner, length))
            continue
        marks, wanted = schemas.marks_of(field), columns.get(field.name)
        member = _plain(array_at(at), field, wanted, f"{path}.{quote_key(field.name)}", inner)
        if schemas.REST in marks and member.form in (Form.JSON_TEXT, Form.STRING_TEXT):
            members.append(member._replace(form=Form.MEMBERS_TEXT, omits_null=True))
            continue
        omits = schemas.ABSENT in marks or not (not wanted or wanted.required or wanted.nullable)
        members.append(member._replace(key=_key(field.name), omits_null=omits))
    return (*members, *(_stand_in(name, inner, length) for name, inner in unseen.items()))


def _stand_in(name: str, only: Selection, length: int) -> Array:
    """For a field that is always there, and of which no value is read."""
    if not isinstance(only, dict):
        return Array(Form.NOTHING, length, key=_key(name))
    children = tuple(_stand_in(*member, length) for member in only.items())
    return Array(Form.FIELDS, length, children=children, key=_key(name))


def _key(name: str) -> bytes:
    return f"{json_text(name)}:".encode()


def _plain(
    array: Any, field: Any, wanted: Column | None, path: str, only: Selection = True
) -> Array:
    type = schemas.value_type(field.type)
    if array.null_count == len(array):
        return Array(Form.NOTHING, len(array))
    array = _decoded(array)
    if pa.types.is_struct(type):
        members = _members(array.field, type, len(array), wanted, path, only)
        if schemas.TUPLE in schemas.marks_of(field):
            slots = tuple(slot._replace(key=b"", omits_null=False) for slot in members)
            return _over(array, Form.SLOTS, children=slots)
        return _over(array, Form.FIELDS, children=members)
    if pa.types.is_map(type) or schemas.is_list(type):
        return _plain_list(array, wanted, path, only)
    if wanted and (wanted.arrow_type or "").startswith("duration") and pa.types.is_duration(type):
        # A bare count would otherwise take on the other unit.
        array = array.cast(schemas.named_type(wanted.arrow_type or "", wanted.path))
    form, array = _scalars(array, type, path)
    if wanted and wanted.arrow_type == str(type) and pa.types.is_decimal(type):
        form = Form.NUMBER_TEXT if wanted.storage == Storage.JSON else Form.STRING_TEXT
    if form < Form.STRING_TEXT:
        return _over(array, form, values=array.buffers()[-1])
    _, offsets, data = array.buffers()
    width = 4 if array.type == _STRING else 8
    edges = np.frombuffer(offsets, f"i{width}", len(array) + 1, width * array.offset)
    edges = edges.astype(np.int64)
    return _over(array, form, values=data, starts=edges[:-1], ends=edges[1:])


def _over(array: Any, form: Form, **parts: Any) -> Array:
    validity = array.buffers()[0] if array.null_count else None
    return Array(form, len(array), array.offset, validity, **parts)


def _decoded(array: Any) -> Any:
    while True:
        if isinstance(array, pa.ExtensionArray):
            array = array.storage
        elif isinstance(array, pa.DictionaryArray):
            array = _takeable(array.dictionary).take(array.indices)
        elif isinstance(array, pa.RunEndEncodedArray):
            rows = np.arange(array.offset, array.offset + len(array))
            runs = np.searchsorted(array.run_ends.to_numpy(), rows, side="right")
            array = _takeable(array.values).take(runs)
        else:
            return array


def _takeable(array: Any) -> Any:
    if array.type == pa.string_view():
        return array.cast(pa.large_string())
    return array.cast(pa.large_binary()) if array.type == pa.binary_view() else array


def _plain_list(array: Any, wanted: Column | None, path: str, only: Selection) -> Array:
    type = array.type
    if pa.types.is_fixed_size_list(type):
        starts = np.arange(array.offset, array.offset + len(array), dtype=np.int64) * type.list_size
        ends = starts + type.list_size
    elif isinstance(type, pa.ListViewType | pa.LargeListViewType):
        starts = array.offsets.to_numpy().astype(np.int64)
        ends = starts + array.sizes.to_numpy()
    else:
        edges = array.offsets.to_numpy().astype(np.int64)
        starts, ends = edges[:-1], edges[1:]
    # A slice still has all the values of the whole, which must not be cast again for each.
    first = int(starts.min())
    values = array.values.slice(first, int(ends.max()) - first)
    inner = wanted.children[-1] if wanted and wanted.children else None
    if not pa.types.is_map(type):
        form, children = Form.ELEMENTS, [_plain(values, type.value_field, inner, f"{path}[]", only)]
    else:
        inner = (
            inner.children[1] if wanted and inner and wanted.storage == Storage.MAPPING else None
        )
        form = Form.ENTRIES
        children = [
            _plain(values.field(0), type.key_field, None, f"{path}.*"),
            _plain(values.field(1), type.item_field, inner, f"{path}.*", only),
        ]
        if not schemas.has_text_keys(type):
            form, children = (
                Form.ELEMENTS,
                [Array(Form.SLOTS, len(values), children=tuple(children))],
            )
    return _over(array, form, starts=starts - first, ends=ends - first, children=tuple(children))


def _scalars(array: Any, type: Any, path: str) -> tuple[Form, Any]:
    is_a = pa.types
    if (form := _READ_AS_THEY_ARE.get(type.id)) is not None:
        return form, array
    if schemas.is_text(type):
        return Form.STRING_TEXT, array.cast(pa.large_string())
    if is_a.is_signed_integer(type) or is_a.is_duration(type):
        return Form.INT64, array.cast(pa.int64())
    if is_a.is_unsigned_integer(type):
        return Form.UINT64, array.cast(pa.uint64())
    if is_a.is_floating(type):
        return Form.DOUBLE if type.bit_width == 64 else Form.SINGLE, array.cast(pa.float64())
    if is_a.is_boolean(type):
        return Form.BIT, array.cast(pa.bool_())
    if is_a.is_null(type):
        return Form.NOTHING, array
    if isinstance(type, pa.JsonType):
        return Form.JSON_TEXT, array.cast(pa.large_string())
    if isinstance(type, pa.UuidType):
        return Form.UUID_TEXT, array.cast(pa.large_binary())
    if schemas.is_wide_integer(type):
        return Form.NUMBER_TEXT, _wide_integers(array, type == schemas.INT128)
    if schemas.is_bytes(type):
        return Form.BASE64_TEXT, array.cast(pa.large_binary())
    if is_a.is_decimal(type):
        is_text = schemas.decimal_primitive(type) == "string"
        return Form.STRING_TEXT if is_text else Form.NUMBER_TEXT, _decimals(array)
    if is_a.is_date(type):
        return Form.STRING_TEXT, _with_far_times(array.cast(pa.large_string()), array, "")
    if is_a.is_time(type):
        return Form.STRING_TEXT, array.cast(pa.large_string())
    if is_a.is_timestamp(type):
        return Form.STRING_TEXT, _timestamps(array, type)
    raise DecodeError(f"phon does not read Arrow's type {type}", code="arrow-type", path=path)


def _decimals(array: Any) -> Any:
    """With all the digits of the scale. Arrow spells the smallest with an exponent."""
    import pyarrow.compute as pc  # type: ignore[import-untyped, unused-ignore]

    texts = array.cast(pa.large_string())
    has_exponent = pc.match_substring(texts, "E").fill_null(False)
    if not has_exponent.true_count:
        return texts
    odd = texts.filter(has_exponent).dictionary_encode()
    spelt = pa.array([f"{Decimal(text):f}" for text in odd.dictionary.to_pylist()], texts.type)
    return pc.replace_with_mask(texts, has_exponent, spelt.take(odd.indices))


def _wide_integers(array: Any, is_signed: bool) -> Any:
    """As text, by way of a decimal that has room for their 39 digits."""
    halves = np.frombuffer(array.buffers()[1], np.int64, 2 * len(array), 16 * array.offset)
    words = np.zeros((len(array), 4), np.int64)
    words[:, :2] = halves.reshape(-1, 2)
    if is_signed:
        words[:, 2:] = words[:, 1:2] >> 63
    buffers = [array.is_valid().buffers()[1], pa.py_buffer(words)]
    return pa.Array.from_buffers(pa.decimal256(39, 0), len(array), buffers).cast(pa.large_string())


def _timestamps(array: Any, type: Any) -> Any:
    """RFC 3339. With a zone they are instants, spelt in UTC, which needs no table of zones."""
    import pyarrow.compute as pc  # type: ignore[import-untyped, unused-ignore]

    texts = array.cast(pa.timestamp(type.unit)).cast(pa.large_string())
    texts = pc.replace_substring(texts, " ", "T", max_replacements=1)
    zone, nothing = (pa.scalar(text, pa.large_string()) for text in ("Z" if type.tz else "", ""))
    return _with_far_times(pc.binary_join_element_wise(texts, zone, nothing), array, zone.as_py())


def _with_far_times(texts: Any, array: Any, zone: str) -> Any:
    """Beyond the year 32767, Arrow gives a note that would pass for the value. The greatest and
    the least value are the infinities of DuckDB and PostgreSQL."""
    import pyarrow.compute as pc  # type: ignore[import-untyped, unused-ignore]

    is_far = pc.starts_with(texts, "<").fill_null(False)
    if not is_far.true_count:
        return texts
    bits = array.type.bit_width
    counts = array.filter(is_far).view(pa.type_for_alias(f"int{bits}")).to_numpy().astype(np.int64)
    unit = getattr(array.type, "unit", "D" if bits == 32 else "ms")
    spelt = np.char.add(np.datetime_as_string(counts.view(f"M8[{unit}]")), zone)
    most = 2 ** (bits - 1) - 1
    spelt = np.where(counts == most, "infinity", np.where(counts <= -most, "-infinity", spelt))
    return pc.replace_with_mask(texts, is_far, pa.array(spelt.tolist(), texts.type))
