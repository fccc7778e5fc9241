"""The kernel that calls a user's function, as phon.expressions.functions.python prepares it."""

from decimal import Decimal

from cpython.long cimport PyLong_AsLongLongAndOverflow
from cpython.ref cimport Py_INCREF
from cpython.unicode cimport PyUnicode_DecodeUTF8
from libc.stdint cimport int64_t, uint64_t, uint8_t
from libc.string cimport memchr, memcpy

from phon._native.base.cells cimport NONE
from phon._native.base.memory cimport OK
from phon._native.base.nodes cimport BYTES, NUMBER, RAW_OBJECT, RUN, Forest, Node, span_of
from phon._native.base.numbers cimport parse_float
from phon._native.base.python_values cimport to_python, write_python
from phon._native.base.rounding cimport is_kept
from phon._native.expr.fixed_point cimport FIXED_ROOM, write_fixed
from phon._native.expr.storing cimport to_nodes
from phon._native.expr.values cimport (
    BOOLEAN,
    CHARS,
    DECIMAL,
    INTEGER,
    INTERRUPTED,
    ITEMS,
    NOTHING,
    RAISED,
    REAL,
    Call,
    Heap,
    Value,
    fixed_of,
    new_chars,
    read,
    read_json,
    set_boolean,
    set_integer,
    set_none,
    set_real,
    type_of,
)
from phon._native.json.write cimport Writer, write_value


cdef enum:
    CALL_WORK = 64


cdef bint _has_long_fraction(const uint8_t* text, size_t size) noexcept nogil:
    # It may take digits in a string for one.
    cdef const uint8_t* end = text + size
    cdef const uint8_t* point = <const uint8_t*>memchr(text, c'.', size)
    cdef const uint8_t* first
    cdef const uint8_t* last
    while point != NULL:
        first, last = point, point + 1
        while first > text and <uint8_t>((first - 1)[0] - c'0') < 10:
            first -= 1
        while last < end and <uint8_t>(last[0] - c'0') < 10:
            last += 1
        if last - first > 16 and first < point < last - 1:
            if not is_kept(first, last - first, parse_float(first, last - first), False):
                return True
        point = <const uint8_t*>memchr(last, c'.', end - last)
    return False


cdef inline bint _would_round(const Forest* texts, const Node* node) noexcept nogil:
    if node.kind != NUMBER and not RAW_OBJECT <= node.kind <= RUN:
        return False
    return node.length > 16 and _has_long_fraction(span_of(texts, node), node.length)


cdef object _from_nodes(Heap* heap, object parse, int* status):
    cdef Forest* texts = heap.editor.texts
    cdef Writer writer = Writer(heap.stack, NULL, True)
    cdef size_t at = 0
    while at < heap.nodes.count and not _would_round(texts, heap.nodes.nodes + at):
        at += 1
    if at == heap.nodes.count:
        return to_python(texts, heap.nodes.nodes, heap.nodes.count)[0]
    heap.text.size = 0
    status[0] = write_value(&writer, texts, heap.nodes.nodes, &heap.text)
    heap.stack = writer.stack
    return parse(heap.text.data[:heap.text.size]) if status[0] == OK else None


cdef object _to_python(Heap* heap, Value* value, object parse, int* status):
    cdef Forest* texts = heap.editor.texts
    cdef size_t pooled
    cdef uint8_t spelt[FIXED_ROOM]
    cdef bint is_bytes = value.cell != NONE and heap.editor.cells[value.cell].node.kind == BYTES
    if type_of(heap, value) < ITEMS and not is_bytes and read(heap, value) == OK:
        if value.type == NOTHING:
            return None
        if value.type == CHARS:
            return PyUnicode_DecodeUTF8(<const char*>value.data, value.size, "surrogatepass")
        if value.type == REAL and not (
            value.cell != NONE and _would_round(texts, &heap.editor.cells[value.cell].node)
        ):
            return value.real
        if value.type == DECIMAL:
            return Decimal(spelt[:write_fixed(fixed_of(value), spelt) - spelt].decode())
        if value.type == BOOLEAN:
            return value.magnitude != 0
        if value.type == INTEGER and value.magnitude >> 63 == 0:
            return -<int64_t>value.magnitude if value.negative else <int64_t>value.magnitude
    pooled = texts.pool.size
    status[0] = to_nodes(heap, value)
    found = _from_nodes(heap, parse, status) if status[0] == OK else None
    texts.pool.size = pooled
    return found


cdef int _from_text(Heap* heap, str text, Value* out) except? -9:
    cdef bytes encoded = text.encode("utf-8", "surrogatepass")
    cdef uint8_t* to = new_chars(heap, out, len(encoded))
    if to == NULL:
        return heap.failure
    memcpy(to, <const char*>encoded, len(encoded))
    return OK


cdef int _from_python(Heap* heap, object value, object simplify, Value* out) except? -9:
    cdef int overflow = 0
    cdef long long small
    if value is None:
        return set_none(out)
    if type(value) is str:
        return _from_text(heap, value, out)
    if type(value) is bool:
        return set_boolean(out, value)
    if type(value) is float:
        return set_real(out, value)
    if type(value) is int:
        small = PyLong_AsLongLongAndOverflow(value, &overflow)
        if not overflow:
            return set_integer(out, -<uint64_t>small if small < 0 else <uint64_t>small, small < 0)
    heap.text.size = 0
    write_python(value, simplify, &heap.text)
    return read_json(heap, heap.text.data, heap.text.size, out)


cdef int _call(Heap* heap, tuple prepared, Value* a, size_t count, Value* out) except? -9:
    function, trusted, check, simplify, _, parse = prepared
    cdef int status = OK
    cdef size_t at
    cdef list arguments = []
    for at in range(count):
        arguments.append(_to_python(heap, a + at, parse, &status))
        if status != OK:
            return status
    result = function(*arguments)
    if check is not None and type(result) not in <frozenset>trusted:
        check(result)
    if type(result) is float or type(result) is str:
        for at in range(count):
            if result is arguments[at]:  # A mere copy keeps its spelling.
                out[0] = a[at]
                return OK
    return _from_python(heap, result, simplify, out)


cdef api int call_python(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    heap.work += CALL_WORK
    with gil:
        try:
            try:
                return _call(heap, <tuple>call.prepared, a, count, out)
            except MemoryError:
                raise
            except (Exception, SystemExit) as error:
                if isinstance(error, SystemExit) and error.code:  # Status 0 would claim success.
                    raise
                return _from_text(heap, (<tuple>call.prepared)[4](error), out) or RAISED
        except BaseException as error:
            Py_INCREF(error)
            heap.interruption = <void*>error
            return INTERRUPTED
