"""Compute, cast and remap on cells."""

from phon._kernels.casts cimport convert
from phon._kernels.cells cimport (
    NONE,
    Editor,
    find_member,
    new_cell,
    open_cell,
    refuse,
    remove_after,
    spelling_of,
)
from phon._kernels.machine cimport evaluate
from phon._kernels.memory cimport NO_MEMORY, OK
from phon._kernels.nodes cimport BYTES, NULL_VALUE, STRING, TEXT, Node, is_list
from phon._kernels.operands cimport (
    NOT_INVERTED,
    NOTHING,
    WRONG_TYPE,
    clear_heap,
    equal,
    order,
    read,
    set_cell,
)
from phon._kernels.reshape cimport APPLIED
from phon._kernels.storing cimport append_field, overwrite


cdef inline int _blame(Machine* machine, int status, int32_t cell, size_t count) noexcept nogil:
    # A ValueFault that no instruction caused is about the values at the bottom of the stack.
    if status < WRONG_TYPE:
        return status
    if machine.faulty == NULL:
        machine.culprits, machine.culprit_count = machine.stack, count
    return refuse(machine.heap.editor, status, cell, NULL)


cdef int32_t _set_aside(Editor* editor, int32_t cell) noexcept nogil:
    # An unlinked cell that has the value still when `cell` has been overwritten.
    cdef Node node = editor.cells[cell].node
    cdef int32_t kept = new_cell(editor, &node, editor.cells[cell].parent)
    if kept != NONE:
        editor.cells[kept].below = editor.cells[cell].below
        editor.cells[kept].first = editor.cells[cell].first
    return kept


cdef int _verify(Machine* machine, Routine inverse, int32_t it, int32_t old) noexcept nogil:
    cdef bint same = False
    cdef int status = evaluate(machine, inverse, it)
    if status != OK:
        return status
    set_cell(&machine.heap, machine.stack + 1, old)
    status = equal(&machine.heap, machine.stack, machine.stack + 1, &same)
    return status or (OK if same else NOT_INVERTED)


cdef int compute(Machine* machine, Store* store, int32_t cell, const Name* name, Routine routine,
                 Routine inverse) noexcept nogil:
    cdef Editor* editor = store.editor
    cdef int32_t target = cell, previous = NONE, old = NONE
    cdef bint has_inverse = inverse.end > inverse.start
    cdef int status = evaluate(machine, routine, cell)
    if status != OK:
        return _blame(machine, status, cell, 0)
    store.unfinished = NONE if name == NULL else cell
    if name != NULL:
        target = find_member(editor, cell, spelling_of(editor, name[0]), &previous)
    if has_inverse and target != NONE:
        old = _set_aside(editor, target)
        if old == NONE:
            return NO_MEMORY
    if target == NONE:
        status = append_field(store, cell, previous, name[0], machine.stack)
    else:
        status = overwrite(store, target, machine.stack)
    if status == OK and has_inverse:
        status = _verify(machine, inverse, cell, old)
    if status == OK:
        return APPLIED
    return _blame(machine, status, cell if target == NONE else target, 2 * (status == NOT_INVERTED))


cdef int cast(Machine* machine, Store* store, int32_t cell, uint32_t to) noexcept nogil:
    cdef Value converted
    if store.editor.cells[cell].node.kind == NULL_VALUE:
        return APPLIED
    clear_heap(&machine.heap)
    set_cell(&machine.heap, machine.stack, cell)
    cdef int status = convert(&machine.heap, cell, to, &converted)
    return _blame(machine, status or overwrite(store, cell, &converted), cell, 1) or APPLIED


cdef int _remap_string(Machine* machine, Store* store, int32_t cell, const Value* pairs,
                       size_t count) noexcept nogil:
    cdef size_t low = 0, high = count, middle
    cdef int found = 0
    if store.editor.cells[cell].node.kind not in (STRING, TEXT, BYTES):
        return OK
    clear_heap(&machine.heap)
    set_cell(&machine.heap, machine.stack, cell)
    cdef int status = read(&machine.heap, machine.stack)
    while low < high and status == OK:
        middle = (low + high) // 2
        order(&machine.heap, <Value*>pairs + 2 * middle, machine.stack, &found)
        if found == 0:
            if pairs[2 * middle + 1].type == NOTHING:
                return REMOVED
            status = overwrite(store, cell, pairs + 2 * middle + 1)
            break
        low, high = (middle + 1, high) if found < 0 else (low, middle)
    return _blame(machine, status, cell, 1) or APPLIED


cdef int remap(Machine* machine, Store* store, int32_t cell, const Value* pairs, size_t count) \
        noexcept nogil:
    cdef Editor* editor = store.editor
    if not is_list(&editor.cells[cell].node):
        return _remap_string(machine, store, cell, pairs, count)
    cdef int status = open_cell(editor, cell)
    cdef int32_t member = editor.cells[cell].first, previous = NONE
    if status != OK:
        return status
    while member != NONE:
        status = _remap_string(machine, store, member, pairs, count)
        if status == REMOVED:
            member = remove_after(editor, cell, previous)
        elif status == OK or status == APPLIED:
            previous, member = member, editor.cells[member].next
        else:
            return status
    return APPLIED
