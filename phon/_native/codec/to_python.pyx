"""The interpreter's target for Python values."""

from cpython.bytes cimport PyBytes_FromStringAndSize
from cpython.dict cimport PyDict_Copy, PyDict_DelItem, PyDict_SetItem
from cpython.exc cimport PyErr_CheckSignals
from cpython.list cimport PyList_New, PyList_SET_ITEM
from cpython.ref cimport Py_INCREF
from cpython.unicode cimport PyUnicode_1BYTE_DATA, PyUnicode_DecodeUTF8, PyUnicode_FromOrdinal
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

cimport phon._native.codec.ops as ops
cimport phon._native.codec.reading as reading
from phon._native.base.vector cimport likely, unlikely
from phon._native.codec.ops cimport COMPACT_ALIGNMENT, WIDTHS, load
from phon._native.codec.reading cimport fail, fail_in
from phon._native.codec.transcode cimport check


cdef enum:
    # Longer lists grow as they fill, since each of many nested ones could claim all the bytes.
    TRUSTED_COUNT = 4096


cdef extern from "Python.h":
    object PyUnicode_New(Py_ssize_t size, Py_UCS4 largest)


cdef inline int _next_element(Reader* reader) except -1:
    reader.elements += 1
    return PyErr_CheckSignals() if unlikely(reader.elements & ops.SIGNAL_MASK == 0) else 0


cdef inline object _string(Reader* reader):
    cdef const uint8_t* p = reader.p
    cdef size_t size
    reader.p = reading.take_bytes(&reader.cursor, p)
    if unlikely(reader.p == NULL):
        return None
    size = reader.p - p - 4
    if likely(size > 1 and ops.is_ascii(p + 4, size)):
        text = PyUnicode_New(size, 127)
        memcpy(PyUnicode_1BYTE_DATA(text), p + 4, size)
        return text
    if ops.is_utf8(p + 4, size):
        return PyUnicode_DecodeUTF8(<const char*>p + 4, size, NULL)
    reader.p = fail(&reader.cursor, ops.BAD_TEXT, p, 0)
    return None


cdef object _scalar(Reader* reader, int code, size_t alignment):
    cdef const uint8_t* p = reader.p
    cdef const uint8_t* end = reading.take_scalar(&reader.cursor, code, p, alignment)
    cdef size_t width = WIDTHS[code]
    reader.p = end
    if end == NULL or code == ops.UNIT:
        return None
    if code == ops.BOOL:
        return p[0] != 0
    if code == ops.BYTES:
        return PyBytes_FromStringAndSize(<const char*>p + 4, end - p - 4)
    if width == 0:
        text = PyUnicode_DecodeUTF8(<const char*>p + 4, end - p - 4, NULL)
        return text if code == ops.STRING else (<object>reader.natives).FROM_TEXT[code](text)
    if code == ops.CHAR:
        text = PyUnicode_FromOrdinal(load(end - 4, 4))
        return text if alignment else (<object>reader.natives).Char(text)
    if code >= ops.F32:
        return ops.load_float(end - width, width)
    if width == 16:
        return int.from_bytes((end - 16)[:16], "little", signed=code == ops.I128)
    if code >= ops.I8:
        return ops.load_signed(end - width, width)
    return load(end - width, width)


cdef inline bint _take_count(Reader* reader, uint64_t* count) noexcept:
    cdef const uint8_t* end = reading.take(&reader.cursor, reader.p, 4)
    if end != NULL:
        count[0] = load(reader.p, 4)
    reader.p = end
    return end != NULL


cdef object _dynamic(Reader* reader, int depth):
    # `check` has passed the value, but its buffer is not ours, so the bounds are tested again.
    cdef const uint8_t* start = reader.p
    cdef uint64_t count = 1, rank = ops.ANY_RANK
    cdef bint keyed = True
    cdef int code
    _next_element(reader)
    reader.p = reading.take(&reader.cursor, start, 1)
    if reader.p == NULL:
        return None
    code = start[0]
    if code == ops.STRING:
        return _string(reader)
    if code == ops.NONE or ops.is_scalar(code):
        return None if code == ops.NONE else _scalar(reader, code, ops.DYNAMIC_ALIGNMENT)
    if depth >= ops.MAX_DEPTH:
        reader.p = fail(&reader.cursor, ops.TOO_DEEP, start, 0)
        return None
    if code == ops.OPTION:
        return _dynamic(reader, depth + 1)
    if code == ops.STRUCT:
        _string(reader)
    if code == ops.ARRAY or code == ops.TENSOR:
        reader.p = reading.take_shape(&reader.cursor, reader.p, &rank, &count, 1)
    elif code != ops.ENUM and reader.p != NULL:
        _take_count(reader, &count)
    cdef list values = []
    if code not in (ops.MAP, ops.STRUCT, ops.ENUM):
        while count and reader.p != NULL:
            values.append(_dynamic(reader, depth + 1))
            count -= 1
        return values
    cdef dict entries = {}
    while count and reader.p != NULL:
        key = _dynamic(reader, depth + 1) if code == ops.MAP else _string(reader)
        value = None if reader.p == NULL else _dynamic(reader, depth + 1)
        count -= 1
        if keyed and (isinstance(key, (list, dict)) or key in entries):
            # Such keys as 1 and 1.0 differ on the wire, but not in a dict.
            keyed, values = False, list(entries.items())
        if keyed:
            entries[key] = value
        else:
            values.append((key, value))
    return entries if keyed else values


cdef inline object _read(Reader* reader, const Op* op, int depth):
    # The commonest scalars, with no call.
    cdef const uint8_t* p = reader.p
    if op.code == ops.OPTION and op.members.code <= ops.BYTES and op.members.code != ops.UNIT:
        reader.p = reading.take_flag(&reader.cursor, p)
        if unlikely(reader.p == NULL) or not p[0]:
            return None
        op = op.members
    if op.code == ops.STRING:
        return _string(reader)
    if op.code != ops.I64 and op.code != ops.F64:
        return _value(reader, op, depth)
    p = reader.p = reading.take_aligned(&reader.cursor, reader.p, 8, COMPACT_ALIGNMENT)
    if unlikely(p == NULL):
        return None
    if op.code == ops.I64:
        return ops.load_signed(p - 8, 8)
    return ops.load_float(p - 8, 8)


cdef object _fields(Reader* reader, const Op* op, int depth):
    cdef const Op* field = op.members
    cdef const uint8_t* p
    fields = PyDict_Copy(<object>op.template)
    for _ in range(op.count):
        p, value = reader.p, None
        if likely(not field.traits & (ops.SKIPPED | ops.ABSENT)):
            value = _read(reader, field, depth)
        elif field.traits & ops.SKIPPED:
            reader.p = check(&reader.cursor, field, p, depth)
        elif field.code == ops.OPTION and reading.may_enter(&reader.cursor, field, p, depth):
            reader.p = reading.take_flag(&reader.cursor, p)
            if reader.p != NULL and p[0]:
                value = _read(reader, field.members, depth + ops.adds_depth(field))
            else:
                PyDict_DelItem(fields, <object>field.name)
        elif field.code == ops.OPTION:
            reader.p = NULL
        if unlikely(reader.p == NULL):
            fail_in(&reader.cursor, field, 0)
            return None
        if value is not None:
            PyDict_SetItem(fields, <object>field.name, value)
        field += 1
    return fields


cdef list _elements(Reader* reader, const Op* op, size_t step, uint64_t count, int depth):
    cdef list values = PyList_New(count if count <= TRUSTED_COUNT else 0)
    cdef uint64_t at
    for at in range(count):
        _next_element(reader)
        value = _read(reader, op + step * at, depth)
        if unlikely(reader.p == NULL):
            fail_in(&reader.cursor, NULL, at)
            return None
        if likely(count <= TRUSTED_COUNT):
            Py_INCREF(value)
            PyList_SET_ITEM(values, at, value)
        else:
            values.append(value)
    return values


cdef object _entries(Reader* reader, const Op* op, uint64_t count, int depth):
    cdef const uint8_t* start = reader.p
    cdef uint64_t at
    cdef bint keyed = not op.traits & ops.PAIRS
    entries = {} if keyed else []
    for at in range(count):
        _next_element(reader)
        key = _read(reader, op.members, depth)
        value = None if reader.p == NULL else _read(reader, op.members + 1, depth)
        if reader.p == NULL:
            fail_in(&reader.cursor, NULL, at)
            return None
        if keyed and op.members.code != ops.STRING and key in <dict>entries:
            # One instant in two zones makes two keys on the wire, but not in a dict.
            keyed, entries = False, list((<dict>entries).items())
        if keyed:
            PyDict_SetItem(entries, key, value)
        else:
            (<list>entries).append((key, value))
    if <uint64_t>len(entries) != count:
        reader.p = fail(&reader.cursor, ops.DUPLICATE, start, 0)
    return entries


cdef object _shaped(Reader* reader, const Op* op, int depth):
    # A tensor, or an array of numbers.
    cdef const uint8_t* start = reader.p
    cdef const uint8_t* p = start
    cdef uint64_t at, count = 0, rank = op.length
    cdef bint trusted = reader.cursor.trusted
    row = <object>op.row
    if op.traits & ops.NUMERIC:
        reader.p = check(&reader.cursor, op, start, depth)
        if reader.p == NULL:
            return None
        reader.cursor.trusted = True
    if op.code == ops.TENSOR:
        p = reading.take_shape(&reader.cursor, start, &rank, &count, op.members.min_size)
        if p == NULL:
            reader.p = NULL
            return None
        shape = tuple([load(p - 8 * (rank - at), 8) for at in range(rank)])
    else:
        shape = row.type.dimensions
    reader.cursor.trusted = trusted
    if op.traits & ops.NUMERIC:
        data = bytearray(p[:max(reader.p - p, 0)])
    else:
        reader.p = p
        data = _elements(reader, op.members, 0, count, depth + 1)
        if reader.p == NULL:
            return None
    array = (<object>reader.natives).to_array(data, row.dtype, shape)
    if array is None:
        reader.p = fail(&reader.cursor, ops.BAD_DIMENSIONS, start, 0)
    return array


cdef object _variant(Reader* reader, const Op* op, int depth):
    cdef const uint8_t* start = reader.p
    cdef const Op* variant = reading.take_variant(&reader.cursor, op, start)
    if variant == NULL:
        reader.p = NULL
        return None
    reader.p += 4
    if variant.traits & ops.BARE and op.traits & (ops.LITERAL | ops.UNTAGGED):
        return (<object>variant.row).spelling
    payload = _read(reader, variant, depth)
    if reader.p == NULL:
        fail_in(&reader.cursor, variant, 0)
        return None
    if op.traits & ops.UNTAGGED or variant.traits & ops.OWN_TAG:
        return payload
    if not op.traits & ops.DISCRIMINATED:
        return {<object>variant.name: payload}
    tagged = {(<object>op.row).type.discriminator: (<object>variant.row).spelling}
    if variant.traits & ops.BARE:
        return tagged
    if type(payload) is not dict:
        reader.p = fail(&reader.cursor, ops.NOT_AN_OBJECT, start, 0)
        return None
    return tagged | payload


cdef object _option(Reader* reader, const Op* op, int depth):
    cdef const uint8_t* p = reader.p
    reader.p = reading.take_flag(&reader.cursor, p)
    if reader.p == NULL or not p[0]:
        return None
    value = _read(reader, op.members, depth)
    if op.traits & ops.ABSENT:
        return value
    if value is None or (op.traits & ops.WRAPS and type(value) is (<object>reader.natives).Some):
        return (<object>reader.natives).Some(value)
    return value


cdef object _collection(Reader* reader, const Op* op, int depth):
    cdef Cursor* cursor = &reader.cursor
    cdef bint trusted = cursor.trusted
    cdef uint64_t count = 0
    # A dict finds equal strings by itself.
    cdef bint needs_check = op.code == ops.SET or op.code == ops.DYNAMIC or (
        op.code == ops.MAP and (op.members.code != ops.STRING or op.traits & ops.PAIRS)
    )
    if needs_check and not trusted:
        if check(cursor, op, reader.p, depth) == NULL:
            reader.p = NULL
            return None
        cursor.trusted = True
    if op.code == ops.DYNAMIC:
        value = _dynamic(reader, depth)
    else:
        reader.p = reading.take_count(cursor, op, reader.p, &count)
        if reader.p == NULL:
            return None
        if op.code == ops.MAP:
            value = _entries(reader, op, count, depth + 1)
        else:
            value = _elements(reader, op.members, 0, count, depth + 1)
    cursor.trusted = trusted
    return value


cdef object _value(Reader* reader, const Op* op, int depth):
    cdef const uint8_t* p = reader.p
    cdef reading.Detour detour
    if ops.is_scalar(op.code):
        return _scalar(reader, op.code, COMPACT_ALIGNMENT)
    if op.code == ops.NONE or op.code == ops.UNSET:
        return None
    if op.code == ops.DEFAULT:
        reader.p = reading.enter_default(&reader.cursor, op, &detour)
        value = _value(reader, op.members, depth)
        reader.p = reading.leave_default(&reader.cursor, &detour, p, reader.p)
        return value
    if op.code > ops.DYNAMIC:
        reader.p = check(&reader.cursor, op, p, depth)
        return None
    if not reading.may_enter(&reader.cursor, op, p, depth):
        reader.p = NULL
        return None
    if op.code == ops.STRUCT:
        value = _fields(reader, op, depth + 1)
    elif op.code == ops.OPTION:
        return _option(reader, op, depth + ops.adds_depth(op))
    elif op.code == ops.ENUM:
        return _variant(reader, op, depth + 1)
    elif op.code == ops.TENSOR or op.traits & ops.NUMERIC:
        return _shaped(reader, op, depth)
    elif op.code == ops.TUPLE:
        value = _elements(reader, op.members, 1, op.count, depth + 1)
        return None if reader.p == NULL else tuple(value)
    else:
        value = _collection(reader, op, depth)
    return value if op.build == NULL or reader.p == NULL else (<object>op.build)(value)


cdef object read_value(Reader* reader, const Op* op):
    return _value(reader, op, 0)
