"""The encoder for Python values. What is not of a plain class goes through phon.codec.natives."""

from cpython.bytes cimport PyBytes_AsString
from cpython.dict cimport PyDict_GetItemWithError, PyDict_Next
from cpython.exc cimport PyErr_CheckSignals
from cpython.float cimport PyFloat_AS_DOUBLE
from cpython.long cimport PyLong_AsLongLongAndOverflow
from cpython.ref cimport PyObject
from cpython.sequence cimport PySequence_Fast_GET_ITEM, PySequence_Fast_GET_SIZE
from cpython.unicode cimport PyUnicode_AsUTF8AndSize, PyUnicode_GET_LENGTH
from libc.math cimport isfinite
from libc.stdint cimport UINT32_MAX, uint32_t, uint8_t
from libc.string cimport memcpy

cimport phon._native.codec.ops as ops
cimport phon._native.codec.reading as reading
cimport phon._native.codec.writing as writing
from phon._native.base.memory cimport NO_MEMORY, OK, append, release, room
from phon._native.base.vector cimport likely, uint128_t, unlikely
from phon._native.codec.ops cimport COMPACT_ALIGNMENT, DYNAMIC_ALIGNMENT, MISMATCH, load
from phon._native.codec.transcode cimport check_output


cdef extern from "Python.h":
    bint PyUnicode_IS_COMPACT_ASCII(PyObject* text)
    bint PyUnicode_CheckExact(PyObject* text)
    ctypedef struct PyASCIIObject:
        Py_ssize_t length


cdef class Writer:
    def __dealloc__(self):
        release(self.bytes.data)
        release(self.cursor.trail.data)
        release(self.cursor.stack.data)


cdef int _refuse(Writer writer, int fault, const Op* op, object value) except -1:
    writer.refusal = (fault, <object>op.row, value, [])
    return fault


cdef int _inside(Writer writer, int fault, object part) except -1:
    writer.refusal[3].append(part)
    return fault


cdef inline int _done(bint written) except -1:
    if unlikely(not written):
        raise MemoryError
    return OK


cdef inline int _next_element(Writer writer) except -1:
    writer.elements += 1
    return PyErr_CheckSignals() if unlikely(writer.elements & ops.SIGNAL_MASK == 0) else 0


cdef inline bint _is_ascii(PyObject* text) noexcept:
    return PyUnicode_CheckExact(text) and PyUnicode_IS_COMPACT_ASCII(text)


cdef inline const uint8_t* _ascii(PyObject* text) noexcept:
    return <const uint8_t*>(<PyASCIIObject*>text + 1)


cdef inline size_t _length(PyObject* text) noexcept:
    return (<PyASCIIObject*>text).length


cdef inline bint _is_name(PyObject* key, PyObject* name) noexcept:
    # False may also mean that it takes a look-up to tell.
    cdef size_t size, at
    if key == name:
        return True
    if not (_is_ascii(key) and _is_ascii(name)) or _length(key) != _length(name):
        return False
    size = _length(key)
    if size < 4:
        return size == 0 or (
            load(_ascii(key), 2) == load(_ascii(name), 2)
            and _ascii(key)[size - 1] == _ascii(name)[size - 1]
        )
    for at in range(0, size - 4, 4):
        if load(_ascii(key) + at, 4) != load(_ascii(name) + at, 4):
            return False
    return load(_ascii(key) + size - 4, 4) == load(_ascii(name) + size - 4, 4)


cdef inline bint _put_ascii(Writer writer, PyObject* text) noexcept:
    cdef uint32_t size = _length(text)
    cdef uint8_t* to = room(&writer.bytes, <size_t>size + 4)
    if unlikely(to == NULL):
        return False
    writer.bytes.size += <size_t>size + 4
    memcpy(to, &size, 4)
    memcpy(to + 4, _ascii(text), size)
    return True


cdef int _text(Writer writer, int code, object value) except -1:
    cdef Py_ssize_t size = 0
    cdef const uint8_t* text
    if code == ops.BYTES:
        text = <bytes>value
        size = len(value)
    else:
        try:
            text = <const uint8_t*>PyUnicode_AsUTF8AndSize(value, &size)
        except UnicodeEncodeError:
            return ops.BAD_TEXT
    if size > UINT32_MAX:
        return ops.TOO_LONG
    if code == ops.CHAR:
        if PyUnicode_GET_LENGTH(value) != 1:
            return MISMATCH
        return OK
    if not ops.is_canonical(code, text, size):
        return ops.NOT_CANONICAL
    return _done(writing.put_text(&writer.out, text, size))


cdef int _integer(Writer writer, int code, object value, size_t alignment) except -1:
    # With DYNAMIC as the code, it picks a tag and writes that too.
    cdef int overflow = 0
    cdef long long small = PyLong_AsLongLongAndOverflow(value, &overflow)
    cdef bint negative = overflow < 0 if overflow else small < 0
    cdef uint128_t magnitude = <uint64_t>(-<uint64_t>small if negative else <uint64_t>small)
    if overflow:
        if value.bit_length() > 128:
            return ops.OUT_OF_RANGE
        digits = abs(value).to_bytes(16, "little")
        magnitude = ops.load_wide(<bytes>digits)
    if code == ops.DYNAMIC:
        code = writing.dynamic_integer_code(magnitude, negative)
        _done(writing.put_byte(&writer.out, code))
    if not writing.holds_integer(code, magnitude, negative):
        return ops.OUT_OF_RANGE
    return _done(writing.put_integer(&writer.out, code, magnitude, negative, alignment))


cdef int _float(Writer writer, int code, object value) except -1:
    cdef double number
    if type(value) is int and not writer.strict:
        try:
            number = value
        except OverflowError:
            return ops.OUT_OF_RANGE
        if <object>(number if code == ops.F64 else <double><float>number) != value:
            return ops.INEXACT
    elif type(value) is float:
        number = PyFloat_AS_DOUBLE(value)
    else:
        return MISMATCH
    if code == ops.F64:
        return _done(writing.put_double(&writer.out, number, COMPACT_ALIGNMENT))
    if isfinite(number) and not isfinite(<float>number):
        return ops.OUT_OF_RANGE
    if writer.strict and isfinite(number) and <float>number != number:
        return ops.INEXACT
    return _done(writing.put_float(&writer.out, <float>number))


cdef int _plain_scalar(Writer writer, int code, object value, size_t alignment) except -1:
    cdef int status
    if code == ops.UNIT:
        return OK if value is None else MISMATCH
    if code == ops.BOOL:
        if type(value) is not bool:
            return MISMATCH
        return _done(writing.put_byte(&writer.out, value is True))
    if code <= ops.I128:
        return _integer(writer, code, value, alignment) if type(value) is int else MISMATCH
    if code <= ops.F64:
        return _float(writer, code, value)
    if type(value) is not (bytes if code == ops.BYTES else str):
        return MISMATCH
    status = _text(writer, code, value)
    if status == OK and code == ops.CHAR:
        return _done(writing.put(&writer.out, ord(value), 4, alignment))
    return status


cdef int _scalar(Writer writer, const Op* op, object value) except -1:
    cdef int status = MISMATCH
    if not (writer.strict and op.code >= ops.DATETIME):  # A str prefers to stay a string.
        status = _plain_scalar(writer, op.code, value, COMPACT_ALIGNMENT)
    if status == MISMATCH:
        plain = writer.natives.plain_scalar(op.code, value, writer.strict)
        if plain is not None:
            status = _plain_scalar(writer, op.code, plain, COMPACT_ALIGNMENT)
    return OK if status == OK else _refuse(writer, status, op, value)


cdef int _dynamic(Writer writer, const Op* op, object value, int depth) except -1:
    cdef Output* out = &writer.out
    cdef int status = OK, code = -1
    _next_element(writer)
    if type(value) is str:
        code = ops.STRING
    elif type(value) is int:
        status = _integer(writer, ops.DYNAMIC, value, DYNAMIC_ALIGNMENT)
        return OK if status == OK else _refuse(writer, status, op, value)
    elif type(value) is float:
        _done(writing.put_byte(out, ops.F64))
        return _done(writing.put_double(out, value, DYNAMIC_ALIGNMENT))
    elif value is None:
        return _done(writing.put_byte(out, ops.NONE))
    elif type(value) is bool:
        code = ops.BOOL
    elif type(value) is dict or type(value) is list:
        if depth >= ops.MAX_DEPTH:
            return _refuse(writer, ops.TOO_DEEP, op, value)
        return _dynamic_members(writer, op, value, depth + 1)
    else:
        code, value = writer.natives.plain_dynamic(value)
        if code == ops.NEVER:
            return _refuse(writer, MISMATCH, op, value)
        if code == ops.DYNAMIC:
            return _dynamic(writer, op, value, depth)
        if code == ops.DEFAULT:
            writer.may_repeat = True
            return _done(append(out.bytes, PyBytes_AsString(value), len(value)))
    _done(writing.put_byte(out, code))
    status = _plain_scalar(writer, code, value, DYNAMIC_ALIGNMENT)
    return OK if status == OK else _refuse(writer, status, op, value)


cdef int _dynamic_members(Writer writer, const Op* op, object members, int depth) except -1:
    cdef size_t start = writer.bytes.size + 1
    cdef uint32_t count = 0
    cdef int status
    _done(
        writing.put_byte(&writer.out, ops.MAP if type(members) is dict else ops.LIST)
        and writing.put_count(&writer.out, 0)
    )
    if type(members) is dict:
        for key, value in (<dict>members).items():
            writer.may_repeat |= type(key) is not str
            status = _dynamic(writer, op, key, depth) or _dynamic(writer, op, value, depth)
            if status != OK:
                return _inside(writer, status, key if type(key) is str else count)
            count += 1
    else:
        for value in <list>members:
            status = _dynamic(writer, op, value, depth)
            if status != OK:
                return _inside(writer, status, count)
            count += 1
    memcpy(writer.bytes.data + start, &count, 4)
    return OK


cdef inline int _write(Writer writer, const Op* op, PyObject* given, int depth) except -1:
    # The commonest cases, with no call. They run no Python code, so the value may be borrowed.
    cdef const Op* plain = op
    cdef size_t start = writer.bytes.size
    cdef long long number
    cdef int overflow = 0
    if op.code == ops.OPTION and not op.traits & ops.ABSENT:
        _done(writing.put_byte(&writer.out, <object>given is not None))
        if <object>given is None:
            return OK
        plain = op.members
    if plain.code == ops.STRING:
        if likely(_is_ascii(given) and _length(given) <= UINT32_MAX):
            return _done(_put_ascii(writer, given))
    elif plain.code == ops.F64 and type(<object>given) is float:
        return _done(
            writing.put_double(&writer.out, PyFloat_AS_DOUBLE(<object>given), COMPACT_ALIGNMENT)
        )
    elif (plain.code == ops.I64 or plain.code == ops.F64) and type(<object>given) is int:
        number = PyLong_AsLongLongAndOverflow(<object>given, &overflow)
        if plain.code == ops.I64 and not overflow:
            return _done(writing.put(&writer.out, number, 8, COMPACT_ALIGNMENT))
        if not overflow and not writer.strict and -(1LL << 53) <= number <= 1LL << 53:
            return _done(writing.put_double(&writer.out, number, COMPACT_ALIGNMENT))
    writer.bytes.size = start
    value = <object>given
    return _value(writer, op, value, depth)


cdef int _missing(Writer writer, const Op* field, object fields, int depth) except -1:
    row = <object>field.row
    if not field.traits & ops.ABSENT:
        if writer.strict or row.required or (row.fill is None and field.code != ops.OPTION):
            return _refuse(writer, ops.MISSING_FIELD, field, fields)
        if row.fill is not None:
            return _value(writer, field, row.fill(), depth)
    return _done(writing.put_byte(&writer.out, 0))


cdef int _fields(Writer writer, const Op* op, dict fields, int depth) except -1:
    cdef const Op* field = op.members
    cdef Py_ssize_t position = 0, ahead, used = 0
    cdef PyObject* key = NULL
    cdef PyObject* given = NULL
    cdef int status
    for _ in range(op.count):
        ahead = position
        if PyDict_Next(fields, &ahead, &key, &given) and likely(_is_name(key, field.name)):
            position = ahead
        else:
            given = PyDict_GetItemWithError(fields, <object>field.name)
        if likely(given != NULL):
            used += 1
            status = _write(writer, field, given, depth)
            if unlikely(status != OK):
                return _inside(writer, status, <object>field.name)
        else:
            status = _missing(writer, field, fields, depth)
            if status != OK:
                # A key that is misspelt says more than the field that it was meant for.
                return _unknown_field(writer, op, fields) or status
        field += 1
    return OK if likely(used == len(fields)) else _unknown_field(writer, op, fields)


cdef int _unknown_field(Writer writer, const Op* op, dict fields) except -1:
    for key in fields:
        if key not in <dict>op.template:
            _refuse(writer, ops.UNKNOWN_FIELD, op, key)
            return _inside(writer, ops.UNKNOWN_FIELD, key if type(key) is str else repr(key))
    return OK


cdef int _struct(Writer writer, const Op* op, object value, int depth) except -1:
    cdef const Op* field
    cdef uint32_t at
    cdef int status
    if likely(type(value) is dict):
        return _fields(writer, op, <dict>value, depth)
    if type(value) is not (<object>op.row).cls:
        fields = writer.natives.plain_fields(<object>op.row, value)
        if fields is None:
            return _refuse(writer, MISMATCH, op, value)
        return _fields(writer, op, fields, depth)
    for at in range(op.count):
        field = op.members + at
        member = getattr(value, <object>field.name, writer)
        if member is writer:
            return _refuse(writer, ops.MISSING_FIELD, field, value)
        status = _write(writer, field, <PyObject*>member, depth)
        if status != OK:
            return _inside(writer, status, <object>field.name)
    return OK


cdef inline bint _affords(Writer writer, uint64_t count) noexcept:
    if count > writer.budget:
        return False
    writer.budget -= count
    return True


cdef int _count(Writer writer, const Op* op, object members, uint64_t wanted) except -1:
    # Lists, sets and maps write their count. The rest must have `wanted` members.
    cdef uint64_t count = len(members)
    if op.code > ops.MAP and count != wanted:
        return _refuse(writer, ops.WRONG_LENGTH, op, members)
    if op.code != ops.TUPLE and reading.entry_size(op) == 0 and not _affords(writer, count):
        return _refuse(writer, ops.TOO_MANY_EMPTY, op, members)
    if count > UINT32_MAX:
        return _refuse(writer, ops.TOO_LONG, op, members)
    return OK if op.code > ops.MAP else _done(writing.put_count(&writer.out, count))


cdef int _elements(Writer writer, const Op* op, object value, uint64_t wanted, int depth) except -1:
    cdef Py_ssize_t at, count
    cdef size_t step = op.code == ops.TUPLE
    cdef int status
    elements = value
    if type(value) is not list and type(value) is not tuple:
        elements = writer.natives.plain_elements(value, op.code == ops.SET)
        if type(elements) is not list:
            return _refuse(writer, MISMATCH, op, value)
    count = len(elements)
    status = _count(writer, op, elements, wanted)
    for at in range(count if status == OK else 0):
        _next_element(writer)
        if unlikely(PySequence_Fast_GET_SIZE(elements) != count):
            raise RuntimeError("a list changed size while it was being encoded")
        status = _write(
            writer, op.members + step * at, PySequence_Fast_GET_ITEM(elements, at), depth
        )
        if unlikely(status != OK):
            return _inside(writer, status, at)
    return status


cdef int _entries(Writer writer, const Op* op, object value, int depth) except -1:
    cdef Py_ssize_t at = 0
    cdef size_t start = writer.bytes.size
    cdef bint distinct = type(value) is dict and op.members.code == ops.STRING
    cdef int status
    entries = list((<dict>value).items()) if type(value) is dict else (
        writer.natives.plain_entries(value)
    )
    if entries is None:
        return _refuse(writer, MISMATCH, op, value)
    status = _count(writer, op, entries, 0)
    if status != OK:
        return status
    for key, member in entries:
        _next_element(writer)
        distinct &= type(key) is str
        status = _write(writer, op.members, <PyObject*>key, depth + 1) or _write(
            writer, op.members + 1, <PyObject*>member, depth + 1
        )
        if status != OK:
            return _inside(writer, status, key if type(key) is str else at)
        at += 1
    return OK if distinct else _check(writer, op, value, start, depth)


cdef int _check(Writer writer, const Op* op, object value, size_t start, int depth) except -1:
    # Duplicates are looked for in the bytes, as a decoder would.
    cdef int status = check_output(&writer.cursor, op, &writer.out, start, depth)
    _done(status != NO_MEMORY)
    return OK if status == OK else _refuse(writer, status, op, value)


cdef int _shaped(Writer writer, const Op* op, object value, int depth) except -1:
    # A tensor, or an array of numbers that is not given as lists.
    cdef uint64_t count = 1
    cdef size_t width
    row = <object>op.row
    shape, data = writer.natives.from_array(value, row.dtype)
    if shape is None:
        return _refuse(writer, MISMATCH, op, value)
    if op.code == ops.ARRAY:
        if shape != row.type.dimensions:
            return _refuse(writer, ops.WRONG_LENGTH, op, value)
        if type(data) is not bytes:
            return _elements(writer, op, value.tolist(), op.length, depth)
    elif len(shape) > ops.MAX_RANK or op.length not in (ops.ANY_RANK, <size_t>len(shape)):
        return _refuse(writer, ops.BAD_DIMENSIONS, op, value)
    else:
        if op.length == ops.ANY_RANK:
            _done(writing.put_count(&writer.out, len(shape)))
        for size in shape:
            count *= <uint64_t>size
            _done(writing.put(&writer.out, size, 8, 0))
        if type(data) is not bytes:
            return _elements(writer, op, data, count, depth)
    width = int(row.dtype[2:])
    return _done(writing.put_run(
        &writer.out, <const char*><bytes>data, len(data) // width, width, COMPACT_ALIGNMENT
    ))


cdef inline int _variant(Writer writer, const Op* variant, object payload, int depth) except -1:
    _done(writing.put_count(&writer.out, variant.index))
    return _write(writer, variant, <PyObject*>payload, depth)


cdef inline Py_ssize_t _nearness(tuple refusal) except -1:
    # How far a case got. One that knows the field where it failed got further.
    return 2 * len(refusal[3]) + (refusal[0] != ops.UNKNOWN_FIELD)


cdef int _first_fit(Writer writer, const Op* op, object value, int depth) except -1:
    cdef size_t start = writer.bytes.size
    cdef uint64_t budget = writer.budget
    cdef const Op* variant
    cdef uint32_t at
    cdef int status
    cdef tuple nearest = None
    for at in range(op.count):
        variant = op.members + op.members[at].order
        if variant.traits & ops.BARE:
            if writer.natives.is_spelt(value, (<object>variant.row).spelling):
                return _variant(writer, variant, None, depth)
            continue
        status = _variant(writer, variant, value, depth)
        if status == OK or status == ops.TOO_AMBIGUOUS or status == ops.TOO_DEEP:
            return status
        writer.bytes.size, writer.budget = start, budget
        if status != MISMATCH or writer.refusal[3]:
            if nearest is None or _nearness(writer.refusal) > _nearness(nearest):
                nearest = writer.refusal
            writer.failed_trials += not ops.is_scalar(variant.code)
            if writer.failed_trials > ops.FAILED_TRIALS_CAP:
                return _refuse(writer, ops.TOO_AMBIGUOUS, op, value)
    if nearest is None:
        return _refuse(writer, ops.NO_VARIANT, op, value)
    writer.refusal = nearest
    return nearest[0]


cdef int _enum(Writer writer, const Op* op, object value, int depth) except -1:
    cdef bint strict = writer.strict
    cdef int status
    cdef Py_ssize_t at
    if op.traits & ops.UNTAGGED:
        writer.strict = True
        status = _first_fit(writer, op, value, depth)
        writer.strict = strict
        if status == OK or strict or status == ops.TOO_AMBIGUOUS or status == ops.TOO_DEEP:
            return status
        return _first_fit(writer, op, value, depth)
    row = <object>op.row
    at, payload = -1, None
    if type(value) is str and op.traits & ops.LITERAL and not (strict and row.cls is not None):
        at = (<dict?>row.places).get(value, -1)
    if at < 0:
        at, payload = writer.natives.choose_variant(row, value, strict)
    if not 0 <= at < op.count:
        return _refuse(writer, ops.NO_VARIANT, op, value)
    status = _variant(writer, op.members + at, payload, depth)
    if status == OK or op.traits & ops.DISCRIMINATED:
        return status
    return _inside(writer, status, <object>op.members[at].name)


cdef int _value(Writer writer, const Op* op, object value, int depth) except -1:
    cdef size_t start = writer.bytes.size
    cdef int status
    if ops.is_scalar(op.code):
        return _scalar(writer, op, value)
    if op.code > ops.DYNAMIC or op.code == ops.NONE:
        return _refuse(writer, MISMATCH, op, value)
    if unlikely(depth >= ops.MAX_DEPTH) and ops.adds_depth(op):
        return _refuse(writer, ops.TOO_DEEP, op, value)
    if op.code == ops.STRUCT or op.code == ops.TUPLE:
        if unlikely(op.min_size == 0) and not _affords(writer, op.count):
            return _refuse(writer, ops.TOO_MANY_EMPTY, op, value)
        if op.code == ops.STRUCT:
            return _struct(writer, op, value, depth + 1)
        return _elements(writer, op, value, op.count, depth + 1)
    if op.code == ops.OPTION:
        if not op.traits & ops.ABSENT:
            if value is None:
                return _done(writing.put_byte(&writer.out, 0))
            if type(value) is writer.natives.Some:
                value = value.value
        _done(writing.put_byte(&writer.out, 1))
        return _write(writer, op.members, <PyObject*>value, depth + ops.adds_depth(op))
    if op.code == ops.ENUM:
        return _enum(writer, op, value, depth + 1)
    if op.code == ops.MAP:
        return _entries(writer, op, value, depth)
    if op.code == ops.DYNAMIC:
        writer.may_repeat = False
        status = _dynamic(writer, op, value, depth)
        return status or (_check(writer, op, value, start, depth) if writer.may_repeat else OK)
    if op.code == ops.TENSOR or (op.traits & ops.NUMERIC and hasattr(value, "dtype")):
        return _shaped(writer, op, value, depth + 1)
    status = _elements(writer, op, value, op.length, depth + 1)
    return status or (_check(writer, op, value, start, depth) if op.code == ops.SET else OK)


cdef int write_value(Writer writer, const Op* op, object value) except -1:
    writer.out = Output(&writer.bytes, 0)
    writer.bytes.size = writer.failed_trials = writer.strict = 0
    writer.budget = ops.ZERO_SIZED_CAP
    _done(room(&writer.bytes, 0) != NULL)
    return _value(writer, op, value, 0)
