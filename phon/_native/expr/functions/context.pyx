"""The kernels of phon.expressions.functions.context."""

from libc.stdint cimport int32_t

from phon._native.base.cells cimport NONE, Cell
from phon._native.base.memory cimport OK
from phon._native.base.nodes cimport is_object
from phon._native.expr.values cimport Call, Heap, Value, read_key, set_cell, set_integer, set_none


cdef api int key(Heap* heap, const Call* call, Value* a, size_t count, Value* out) noexcept nogil:
    cdef const Cell* cells = heap.editor.cells
    cdef int32_t owner = cells[heap.it].parent
    if owner == NONE:
        return set_none(out)
    if is_object(&cells[owner].node):
        return read_key(heap, heap.it, out)
    # A walk over a list numbers the elements, as they were before it removed any.
    return set_integer(out, cells[heap.it].node.key_start, False)


cdef api int parent(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    cdef const Cell* cells = heap.editor.cells
    cdef int32_t cell = cells[heap.it].parent
    while cell != NONE and not is_object(&cells[cell].node):
        cell = cells[cell].parent
    set_cell(heap, out, cell)
    return OK


cdef api int root(Heap* heap, const Call* call, Value* a, size_t count, Value* out) noexcept nogil:
    cdef int32_t cell = heap.it
    while heap.editor.cells[cell].parent != NONE:
        cell = heap.editor.cells[cell].parent
    set_cell(heap, out, cell)
    return OK


cdef api int record_index(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    return set_integer(out, heap.record_index, False)
