"""Walking a record as a program of field transforms says."""

from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memcpy, memset

cimport phon._native.edit.reshape as reshape
cimport phon._native.edit.revalue as revalue
from phon._native.base.cells cimport (
    CLOSED,
    NONE,
    Cell,
    Editor,
    find_member,
    open_cell,
    refuse,
    remove_after,
    spelling_of,
    split_runs,
)
from phon._native.base.memory cimport NO_MEMORY, OK, append, room
from phon._native.base.nodes cimport RAW_LIST, RAW_OBJECT, UNKNOWN, Node, is_list, is_object
from phon._native.base.vector cimport likely, unlikely
from phon._native.edit.key_cache cimport rename_in_span
from phon._native.edit.lookup cimport has_path
from phon._native.edit.reshape cimport APPLIED, NameSet
from phon._native.edit.revalue cimport REMOVED
from phon._native.expr.machine cimport Machine, is_satisfied
from phon._native.expr.values cimport RESULT_LIMIT, WRONG_TYPE


cdef int run(Interpreter* interpreter, const Operation* operations, size_t count, int32_t cell) \
        noexcept nogil:
    cdef const Operation* operation = operations
    cdef int status
    if unlikely(interpreter.explosion != NULL):
        while operation + operation.body < interpreter.explosion:
            operation += operation.body + 1
    while operation < operations + count:
        status = _perform(interpreter, operation, cell)
        if status >= APPLIED:
            interpreter.hits[operation.counter] += 1
        if status != OK and status != APPLIED:
            return status
        operation += operation.body + 1
    return OK


cdef int _ask_probes(Interpreter* interpreter, const Operation* operation, int32_t cell) \
        noexcept nogil:
    cdef uint64_t* tally = interpreter.hits + operation.tally
    cdef const Probe* probe
    cdef bint is_new_record = tally[<int>LAST_RECORD] != interpreter.records
    cdef uint32_t at
    cdef int found
    tally[<int>TRIED] += 1
    tally[<int>LAST_RECORD] = interpreter.records
    for at in range(operation.probe_count):
        probe = interpreter.transforms.probes + operation.first_probe + at
        if not tally[FIRST_NAME + at] and (is_new_record or not probe.starts_at_record):
            found = has_path(
                &interpreter.editor, 0 if probe.starts_at_record else cell,
                interpreter.transforms.names + probe.first_name, probe.name_count,
            )
            if found == NO_MEMORY:
                return NO_MEMORY
            tally[FIRST_NAME + at] = found
            tally[<int>FOUND] += found
    return OK


cdef inline int _look_for_names(Interpreter* interpreter, const Operation* operation,
                                int32_t cell) noexcept nogil:
    if likely(interpreter.hits[operation.tally + FOUND] >= operation.probe_count):
        return OK
    return _ask_probes(interpreter, operation, cell)


cdef inline KeyCache* _cache_of(Interpreter* interpreter, const Operation* operation) \
        noexcept nogil:
    if operation.code != RENAME_BY or operation.argument == 0:
        return NULL
    return interpreter.caches + operation.argument - 1


cdef inline NameSet _fields_of(Interpreter* interpreter, const Operation* operation,
                               uint32_t skipped) noexcept nogil:
    interpreter.hits[operation.tally + TRIED] += 1
    return NameSet(
        interpreter.transforms.names + operation.first_name + skipped,
        operation.name_count - skipped, interpreter.transforms.slots + operation.argument,
        operation.pair_count, interpreter.hits + operation.tally + FIRST_NAME,
    )


cdef inline int _perform(Interpreter* interpreter, const Operation* operation, int32_t cell) \
        noexcept nogil:
    cdef Editor* editor = &interpreter.editor
    cdef const Name* names = interpreter.transforms.names + operation.first_name
    cdef const Node* node = &editor.cells[cell].node
    cdef uint32_t code = operation.code, position = 0
    cdef int32_t member, previous = NONE
    cdef int status
    interpreter.current = operation
    if code >= REPLACE:
        return _perform_on_value(interpreter, operation, cell)
    if code == EACH_MARKED:
        return _each_marked(interpreter, operation, cell)
    if code == EACH_DEEP:
        return _each_deep(interpreter, operation, cell)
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
            if code == EACH_ITEM:  # For key(). An element has no other use for this.
                editor.cells[member].node.key_start = position
                position += 1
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
        return reshape.keep(editor, cell, _fields_of(interpreter, operation, 0))
    elif code == FLATTEN:
        return reshape.flatten(editor, cell, names[0], names[1])
    elif code == NEST:
        return reshape.nest(editor, cell, names[0], _fields_of(interpreter, operation, 1))
    elif code == MOVE:
        return reshape.move(
            editor, cell, names, operation.argument, names + operation.argument,
            operation.name_count - operation.argument,
        )
    elif code == COMPUTE:
        return _look_for_names(interpreter, operation, cell) or revalue.compute(
            &interpreter.machine, &interpreter.store, cell, names, operation.routine,
            operation.inverse,
        )
    elif code == RENAME_BY:
        return _look_for_names(interpreter, operation, cell) or revalue.rename_by(
            &interpreter.machine, &interpreter.store, cell, names if operation.name_count else NULL,
            operation.routine, _cache_of(interpreter, operation), &interpreter.marked,
        )
    elif code == FLATTEN_DEEP:
        return reshape.flatten_deep(editor, cell, names[0], names[1], RESULT_LIMIT)
    return reshape.add(editor, cell, names[0], operation.value)


cdef int _perform_on_value(Interpreter* interpreter, const Operation* operation, int32_t cell) \
        noexcept nogil:
    cdef Machine* machine = &interpreter.machine
    cdef Store* store = &interpreter.store
    cdef uint32_t code = operation.code
    cdef const Node* node = &interpreter.editor.cells[cell].node
    cdef bint satisfied = True
    cdef int status = OK
    if operation.skips_containers and (is_object(node) or is_list(node)):
        return OK
    if code == EXPLODE:
        if interpreter.explosion == NULL and is_list(node):
            interpreter.explosion, interpreter.exploded = operation, cell
            return EXPLODING
        interpreter.explosion = NULL
        return OK
    if _look_for_names(interpreter, operation, cell) != OK:
        return NO_MEMORY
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
        return APPLIED if status == TAKEN else status
    if operation.routine.end > operation.routine.start and interpreter.explosion == NULL:
        status = is_satisfied(machine, operation.routine, cell, &satisfied)
    if status != OK:
        return refuse(&interpreter.editor, status, cell, NULL) if status >= WRONG_TYPE else status
    if code == FILTER:
        return APPLIED if satisfied else REMOVED
    return (run(interpreter, operation + 1, operation.body, cell) or TAKEN) if satisfied else OK


# Where a walk at any depth stands among the members of a container.
cdef struct Place:
    int32_t previous
    uint32_t position


cdef inline bint _was_walked(const Interpreter* interpreter, int32_t cell) noexcept nogil:
    return <size_t>cell < interpreter.walked.size // sizeof(uint64_t) and (
        (<uint64_t*>interpreter.walked.data)[cell] == interpreter.deep_walk
    )


cdef int _each_deep(Interpreter* interpreter, const Operation* operation, int32_t top) \
        noexcept nogil:
    cdef uint64_t outer_walk = interpreter.deep_walk
    cdef size_t size = (top + 1) * sizeof(uint64_t)
    cdef Bytes* walked = &interpreter.walked
    if not operation.argument:
        interpreter.deep_walks += 1
        interpreter.deep_walk = interpreter.deep_walks
    cdef int status = _walk_deep(interpreter, operation, top)
    interpreter.deep_walk = outer_walk
    if operation.argument:
        if size > walked.size:
            if room(walked, size - walked.size) == NULL:
                return NO_MEMORY
            memset(walked.data + walked.size, 0, size - walked.size)
            walked.size = size
        (<uint64_t*>walked.data)[top] = outer_walk
    return status


cdef int _walk_deep(Interpreter* interpreter, const Operation* operation, int32_t top) \
        noexcept nogil:
    # The body runs on a value when the walk has left it, so it never meets what the body made.
    cdef Editor* editor = &interpreter.editor
    cdef Bytes* stack = &interpreter.marked
    cdef bint takes_scalars = operation.body and operation[1].code >= REPLACE, is_due
    cdef int32_t cell = top, parent, following
    cdef Place place = Place(NONE, 0)
    cdef KeyCache* cache = NULL
    cdef Node* node
    cdef int status
    if interpreter.may_copy_spans and operation.body == 1 and operation[1].name_count == 0:
        cache = NULL if operation.argument else _cache_of(interpreter, operation + 1)
    while True:
        node = &editor.cells[cell].node
        is_due = takes_scalars
        if unlikely(operation.argument) and _was_walked(interpreter, cell):
            is_due = False
        elif cache != NULL and RAW_OBJECT <= node.kind <= RAW_LIST and (
            rename_in_span(cache, editor.texts, node)
        ):
            pass
        elif is_object(node) or is_list(node):
            is_due, interpreter.current = True, operation
            status = open_cell(editor, cell) or split_runs(editor, cell)
            if status != OK:
                return status
            if editor.cells[cell].first != NONE:
                if not append(stack, &place, sizeof(Place)):
                    return NO_MEMORY
                cell, place = editor.cells[cell].first, Place(NONE, 0)
                continue
        while True:
            status = OK
            if is_due:
                if cell != top and editor.cells[cell].node.key_length == 0:
                    editor.cells[cell].node.key_start = place.position
                status = run(interpreter, operation + 1, operation.body, cell)
            if cell == top or status != OK and status != REMOVED:
                return status
            parent, following = editor.cells[cell].parent, editor.cells[cell].next
            if status == REMOVED:
                remove_after(editor, parent, place.previous)
            else:
                place.previous = cell
            place.position += 1
            if following != NONE:
                cell = following
                break
            stack.size -= sizeof(Place)
            memcpy(&place, stack.data + stack.size, sizeof(Place))
            cell, is_due = parent, True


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
            if is_list(&editor.cells[cell].node):  # Elements are numbered, as in any walk.
                editor.cells[editor.cells[cell].first].node.key_start = 0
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
        if is_list(&editor.cells[current.parent].node):
            editor.cells[cell].node.key_start = current.node.key_start + 1

    end = interpreter.marked.size
    for at in range(floor // sizeof(int32_t), end // sizeof(int32_t)):
        if status == OK:
            cell = (<int32_t*>interpreter.marked.data)[at]
            status = run(interpreter, operation + 1, operation.body, cell)
            if status == REMOVED and cell != top:
                status, hint = OK, _unlink(editor, cell, hint)
    interpreter.marked.size = floor
    return status
