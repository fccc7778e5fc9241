"""The kernels of phon.expressions.functions.values."""

from libc.stdint cimport uint8_t
from libc.string cimport memcpy, memset

from phon._native.base.memory cimport NO_MEMORY, OK, append
from phon._native.base.nodes cimport Forest
from phon._native.base.scan cimport FINITE_ONLY, Scanner, skip_space, skip_value, space_bits
from phon._native.expr.sequences cimport truth_of
from phon._native.expr.storing cimport to_nodes
from phon._native.expr.values cimport (
    NO_JSON_NUMBER,
    REFUSED,
    WRONG_VALUE,
    Call,
    Heap,
    Value,
    new_chars,
    read_json,
    set_boolean,
    type_of,
)
from phon._native.json.write cimport NOT_FINITE, Writer, write_value


cdef enum:
    MAX_DEPTH = 1000


cdef api int is_instance(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    # The data has a byte for each ValueType.
    return set_boolean(out, call.data[type_of(heap, a)])


cdef api int is_true(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    cdef bint truth = False
    return truth_of(heap, a, &truth) or set_boolean(out, truth)


cdef api int refuse(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    out[0] = a[0]
    return REFUSED


cdef api int from_json(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    cdef Scanner scanner
    memset(&scanner, 0, sizeof(Scanner))
    scanner.spaces, scanner.max_depth = space_bits(True) | 1ULL << FINITE_ONLY, MAX_DEPTH
    heap.text.size = 0
    if not (append(&heap.text, a.data, a.size) and append(&heap.text, <const char*>b"", 1)):
        return NO_MEMORY
    cdef const uint8_t* start = skip_space(&scanner, heap.text.data)
    scanner.closers = heap.stack
    cdef const uint8_t* end = skip_value(&scanner, start)
    heap.stack = scanner.closers
    if end == NULL or skip_space(&scanner, end) != heap.text.data + a.size:
        return NO_MEMORY if scanner.fault == NO_MEMORY else WRONG_VALUE
    return read_json(heap, start, end - start, out)


cdef api int to_json(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    cdef Forest* texts = heap.editor.texts
    cdef size_t pooled = texts.pool.size
    cdef Writer writer = Writer(heap.stack, NULL, False)
    cdef int status = to_nodes(heap, a)
    if status == OK:
        heap.text.size = 0
        status = write_value(&writer, texts, heap.nodes.nodes, &heap.text)
        status = NO_JSON_NUMBER if status == NOT_FINITE else status
    heap.stack, texts.pool.size = writer.stack, pooled
    if status != OK or new_chars(heap, out, heap.text.size) == NULL:
        return status or heap.failure
    memcpy(<uint8_t*>out.data, heap.text.data, heap.text.size)
    return OK
