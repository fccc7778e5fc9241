"""The kernels of phon.expressions.functions.context."""

from libc.stdint cimport int32_t, uint32_t, uint64_t
from libc.string cimport memcpy

from phon._native.base.cells cimport CLOSED, NONE, Cell, Editor, link_after, new_cell, open_cell
from phon._native.base.memory cimport NO_MEMORY, OK
from phon._native.base.nodes cimport Node, is_list, is_object
from phon._native.expr.sequences cimport contains
from phon._native.expr.values cimport (
    MEMBERS,
    Call,
    Heap,
    Value,
    read_key,
    set_boolean,
    set_cell,
    set_integer,
    set_none,
    type_of,
)


cdef api int key(Heap* heap, const Call* call, Value* a, size_t count, Value* out) noexcept nogil:
    cdef const Cell* cells = heap.editor.cells
    cdef int32_t owner = cells[heap.it].parent
    if owner == NONE:
        return set_none(out)
    if is_object(&cells[owner].node):
        return read_key(heap, heap.it, out)
    # A walk over a list numbers the elements, as they were before it removed any.
    return set_integer(out, cells[heap.it].node.key_start, False)


cdef int32_t _parent_of(const Cell* cells, int32_t cell) noexcept nogil:
    cell = cells[cell].parent
    while cell != NONE and not is_object(&cells[cell].node):
        cell = cells[cell].parent
    return cell


cdef int32_t _root_of(const Cell* cells, int32_t cell) noexcept nogil:
    while cells[cell].parent != NONE:
        cell = cells[cell].parent
    return cell


cdef api int parent(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    set_cell(heap, out, _parent_of(heap.editor.cells, heap.it))
    return OK


cdef api int root(Heap* heap, const Call* call, Value* a, size_t count, Value* out) noexcept nogil:
    set_cell(heap, out, _root_of(heap.editor.cells, heap.it))
    return OK


# A snapshot is an unlinked copy of the cells. An open cell has no use for its node's count of
# descendants, so that names its copy.


cdef int32_t _copy_cell(Editor* editor, int32_t cell, int32_t parent) noexcept nogil:
    cdef Cell original = editor.cells[cell]
    cdef int32_t copy = new_cell(editor, &original.node, parent)
    if copy != NONE and original.first == CLOSED:
        editor.cells[copy].below = original.below
    elif copy != NONE:
        editor.cells[copy].first, editor.cells[cell].node.descendants = NONE, copy
    return copy


cdef int _take_snapshot(Editor* editor, int32_t top, Value* out) noexcept nogil:
    cdef const Node* node = &editor.cells[top].node
    cdef int status = open_cell(editor, top) if is_object(node) or is_list(node) else OK
    if status != OK:
        return status
    cdef int32_t cell = top, copy = _copy_cell(editor, top, NONE), parent, previous
    while copy != NONE:
        if editor.cells[cell].first >= 0:
            cell, parent, previous = editor.cells[cell].first, copy, NONE
        else:
            while cell != top and editor.cells[cell].next == NONE:
                cell, copy = editor.cells[cell].parent, editor.cells[copy].parent
            if cell == top:
                return set_boolean(out, True)
            cell, parent, previous = editor.cells[cell].next, editor.cells[copy].parent, copy
        copy = _copy_cell(editor, cell, parent)
        link_after(editor, parent, previous)[0] = copy
    return NO_MEMORY


cdef int _set_copy(Heap* heap, Value* out, int32_t cell) noexcept nogil:
    # A record that is a scalar has no copy, and nor has what the step puts in its place.
    cdef const Cell* cells = heap.editor.cells
    if cell != NONE and cells[cell].first != CLOSED:
        if cells[cell].node.descendants < heap.editor.count:
            cell = cells[cell].node.descendants
    set_cell(heap, out, cell)
    return OK


cdef api int copy_record(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    return _take_snapshot(heap.editor, _root_of(heap.editor.cells, heap.it), out)


cdef api int copy_value(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    return _take_snapshot(heap.editor, heap.it, out)


cdef api int copied_parent(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    return _set_copy(heap, out, _parent_of(heap.editor.cells, heap.it))


cdef api int copied_root(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    return _set_copy(heap, out, _root_of(heap.editor.cells, heap.it))


cdef api int record_index(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    return set_integer(out, heap.record_index, False)


cdef api int watched(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    cdef uint32_t first = 0
    cdef bint has_key = False
    memcpy(&first, call.data, sizeof(first))
    cdef uint64_t* tried = heap.counters + first
    out[0] = a[0]
    if tried[1] or type_of(heap, a) != MEMBERS:
        return OK
    cdef int status = contains(heap, a, a + 1, &has_key)
    tried[0], tried[1] = 1, has_key
    return status
