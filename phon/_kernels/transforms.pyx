"""Walking a record as a program of field transforms says."""

cimport phon._kernels.reshape as reshape
cimport phon._kernels.revalue as revalue
from phon._kernels.cells cimport (
    CLOSED,
    NONE,
    Cell,
    find_member,
    open_cell,
    refuse,
    remove_after,
    spelling_of,
    split_runs,
)
from phon._kernels.machine cimport is_satisfied
from phon._kernels.memory cimport NO_MEMORY, OK, append
from phon._kernels.nodes cimport UNKNOWN, is_list, is_object
from phon._kernels.operands cimport WRONG_TYPE
from phon._kernels.reshape cimport APPLIED
from phon._kernels.revalue cimport REMOVED


cdef enum:
    TAKEN = 102  # What a branch that has run returns to its case.


cdef int run(Interpreter* interpreter, const Operation* operations, size_t count, int32_t cell) \
        noexcept nogil:
    cdef const Operation* operation = operations
    cdef int status
    while operation < operations + count:
        status = _perform(interpreter, operation, cell)
        if status == APPLIED or status == REMOVED:
            interpreter.hits[operation.step] += 1
        if status != OK and status != APPLIED:
            return status
        operation += operation.body + 1
    return OK


cdef inline int _perform(Interpreter* interpreter, const Operation* operation, int32_t cell) \
        noexcept nogil:
    cdef Editor* editor = &interpreter.editor
    cdef const Name* names = interpreter.transforms.names + operation.first_name
    cdef const Node* node = &editor.cells[cell].node
    cdef uint32_t code = operation.code
    cdef int32_t member, previous = NONE
    cdef int status
    interpreter.current = operation
    if code >= REPLACE:
        return _perform_on_value(interpreter, operation, cell)
    if code == EACH_MARKED:
        return _each_marked(interpreter, operation, cell)
    if not (is_list(node) if code == EACH_ITEM or code == CLEAR_ITEMS else is_object(node)):
        return OK
    status = open_cell(editor, cell)
    if status != OK:
        return status

    if code == FIELD:
        member = find_member(editor, cell, spelling_of(editor, names[0]), &previous)
        status = OK if member == NONE else run(interpreter, operation + 1, operation.body, member)
        if status != REMOVED:
            return status
        remove_after(editor, cell, previous)
        return OK
    elif code == EACH_ITEM or code == EACH_VALUE:
        status = split_runs(editor, cell) if code == EACH_VALUE else OK
        member = editor.cells[cell].first
        while member != NONE and status == OK:
            status = run(interpreter, operation + 1, operation.body, member)
            if status == REMOVED:
                status, member = OK, remove_after(editor, cell, previous)
            else:
                previous, member = member, editor.cells[member].next
        return status
    elif code == CLEAR_ITEMS or code == CLEAR_VALUES:
        editor.cells[cell].first = NONE
        return APPLIED
    elif code == RENAME:
        return reshape.rename(editor, cell, names[0], names[1])
    elif code == DROP:
        return reshape.drop(editor, cell, names[0])
    elif code == KEEP:
        return reshape.keep(editor, cell, names, operation.name_count)
    elif code == FLATTEN:
        return reshape.flatten(editor, cell, names[0], names[1])
    elif code == NEST:
        return reshape.nest(editor, cell, names[0], names + 1, operation.name_count - 1)
    elif code == MOVE:
        return reshape.move(
            editor, cell, names, operation.argument, names + operation.argument,
            operation.name_count - operation.argument,
        )
    elif code == COMPUTE:
        return revalue.compute(
            &interpreter.machine, &interpreter.store, cell, names, operation.routine,
            operation.inverse,
        )
    return reshape.add(editor, cell, names[0], operation.value)


cdef int _perform_on_value(Interpreter* interpreter, const Operation* operation, int32_t cell) \
        noexcept nogil:
    cdef Machine* machine = &interpreter.machine
    cdef Store* store = &interpreter.store
    cdef uint32_t code = operation.code
    cdef uint64_t hits = interpreter.hits[operation.step]
    cdef bint satisfied = True
    cdef int status = OK
    if code == REPLACE:
        return revalue.compute(machine, store, cell, NULL, operation.routine, operation.inverse)
    elif code == CAST:
        return revalue.cast(machine, store, cell, operation.argument)
    elif code == REMAP:
        return revalue.remap(
            machine, store, cell, machine.code.constants + operation.argument, operation.pair_count
        )
    elif code == CASE:
        status = run(interpreter, operation + 1, operation.body, cell)
        interpreter.hits[operation.step] = hits  # A case counts once, whatever its steps did.
        return APPLIED if status == TAKEN else status
    if operation.routine.end > operation.routine.start:
        status = is_satisfied(machine, operation.routine, cell, &satisfied)
    if status != OK:
        return refuse(&interpreter.editor, status, cell, NULL) if status >= WRONG_TYPE else status
    if code == FILTER:
        return APPLIED if satisfied else REMOVED
    return (run(interpreter, operation + 1, operation.body, cell) or TAKEN) if satisfied else OK


cdef int32_t _unlink(Editor* editor, int32_t cell, int32_t hint) noexcept nogil:
    # Returns the member that was before it, which is a good `hint` for a later sibling.
    cdef int32_t parent = editor.cells[cell].parent, previous = NONE
    cdef int32_t member = editor.cells[parent].first
    if hint != NONE and editor.cells[hint].parent == parent:
        previous, member = hint, editor.cells[hint].next
    while member != cell and member != NONE:
        previous, member = member, editor.cells[member].next
    if member == cell:
        remove_after(editor, parent, previous)
    return previous


cdef inline bint _is_marked(const Transforms* transforms, const uint8_t* marks, const Cell* cell) \
        noexcept nogil:
    if <uint32_t>cell.node.anchor >= transforms.vertex_count:
        return False
    if marks[cell.node.anchor]:
        return True
    # A value of a union is anchored at its case, so only its edge tells that it is the union.
    return <uint32_t>(cell.node.edge + 1) <= transforms.edge_count and marks[
        transforms.vertex_count + 1 + cell.node.edge
    ]


cdef int _each_marked(Interpreter* interpreter, const Operation* operation, int32_t top) \
        noexcept nogil:
    # The cells are listed first, because the body may rearrange what is being walked.
    cdef Editor* editor = &interpreter.editor
    cdef const uint8_t* marks = interpreter.transforms.marks + operation.argument
    cdef size_t floor = interpreter.marked.size, end, at
    cdef int32_t cell = top, hint = NONE
    cdef int status = OK
    cdef const Cell* current
    while True:
        current = &editor.cells[cell]
        if current.first == CLOSED and current.node.descendants and current.node.anchor != UNKNOWN:
            status = open_cell(editor, cell)
            if status != OK:
                return status
        if editor.cells[cell].first >= 0:
            cell = editor.cells[cell].first
            continue
        while True:
            current = &editor.cells[cell]
            if _is_marked(interpreter.transforms, marks, current):
                if not append(&interpreter.marked, &cell, sizeof(int32_t)):
                    return NO_MEMORY
            if cell == top or current.next != NONE:
                break
            cell = current.parent
        if cell == top:
            break
        cell = current.next

    end = interpreter.marked.size
    for at in range(floor // sizeof(int32_t), end // sizeof(int32_t)):
        if status == OK:
            cell = (<int32_t*>interpreter.marked.data)[at]
            status = run(interpreter, operation + 1, operation.body, cell)
            if status == REMOVED and cell != top:
                status, hint = OK, _unlink(editor, cell, hint)
    interpreter.marked.size = floor
    return status
