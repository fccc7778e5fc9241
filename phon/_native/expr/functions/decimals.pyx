"""The kernels of phon.expressions.functions.decimals."""

from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memcpy

from phon._native.base.cells cimport NONE
from phon._native.base.memory cimport OK
from phon._native.base.nodes cimport NUMBER, Node, span_of
from phon._native.expr.fixed_point cimport (
    QUOTED,
    Fixed,
    fixed_from_real,
    has_precision,
    parse_fixed,
)
from phon._native.expr.formatting cimport parse_number
from phon._native.expr.values cimport (
    BOOLEAN,
    CHARS,
    DECIMAL,
    INTEGER,
    ITEMS,
    REAL,
    TOO_MANY_DIGITS,
    WRONG_VALUE,
    Call,
    Heap,
    Value,
    fixed_of,
    is_number,
    items_of,
    new_items,
    read,
    set_decimal,
)


cdef int _convert(Heap* heap, const Value* value, Value* out) noexcept nogil:
    cdef const Node* node = NULL if value.cell == NONE else &heap.editor.cells[value.cell].node
    cdef Fixed number
    cdef bint fits
    if value.type == CHARS:
        return parse_number(heap, value, DECIMAL, out)
    if value.type != REAL:
        number = fixed_of(value)
        fits = has_precision(number)
    elif node != NULL and node.kind == NUMBER:
        fits = parse_fixed(span_of(heap.editor.texts, node), node.length, &number)
    elif value.real - value.real != 0:
        return WRONG_VALUE
    else:
        fits = fixed_from_real(value.real, &number)
    return set_decimal(out, number) if fits else TOO_MANY_DIGITS


cdef api int to_decimal(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    cdef int status = _convert(heap, a, out)
    out.marks &= ~QUOTED
    return status


cdef int _read_stored(Heap* heap, Value* value, bint with_integers) noexcept nogil:
    # In place. It keeps its cell, and so its spelling.
    cdef Value number
    cdef int status = read(heap, value)
    if status != OK or not (
        value.type == CHARS or value.type == REAL or (with_integers and value.type == INTEGER)
    ):
        return status
    status = _convert(heap, value, &number)
    if status == OK:
        number.cell, number.marks = value.cell, QUOTED if value.type == CHARS else 0
        value[0] = number
    # Other values may share a type with decimals.
    if status == WRONG_VALUE or (status == TOO_MANY_DIGITS and value.type != CHARS):
        return OK
    return status


cdef api int stored(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    cdef int status = read(heap, a)
    cdef int32_t cell = a.cell
    cdef uint8_t with_integers = call.data[0]
    cdef size_t at
    out[0] = a[0]
    if status != OK or a.type != ITEMS:
        return status or _read_stored(heap, out, with_integers)
    cdef Value* items = new_items(heap, out, a.size)
    if items == NULL:
        return heap.failure
    memcpy(items, items_of(a), a.size * sizeof(Value))
    heap.work += a.size
    out.cell = cell
    for at in range(a.size):
        status = status or _read_stored(heap, items + at, with_integers)
    return status


cdef api int quoted(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    cdef int status = read(heap, a)
    out[0] = a[0]
    if status != OK or not is_number(a) or a.type == BOOLEAN:
        return status
    if a.type != DECIMAL or not a.marks & QUOTED:
        status = _convert(heap, a, out)
        out.marks |= QUOTED
    return status
