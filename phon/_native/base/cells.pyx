"""Opening nodes into cells, and turning cells back into nodes."""

from libc.stdint cimport uint64_t, uint8_t
from libc.string cimport memcpy

from phon._native.base.equality cimport ALL_DISTINCT, find_repeat, release_comparer
from phon._native.base.forest cimport expand
from phon._native.base.memory cimport NO_MEMORY, append, release, room
from phon._native.base.nodes cimport LIST, OBJECT, RAW_OBJECT, UNIQUE_KEYS, VERBATIM, node_room
from phon._native.base.numbers cimport NUMBER_ROOM, write_integer
from phon._native.base.vector cimport unlikely


cdef void release_editor(Editor* editor) noexcept nogil:
    release(editor.work.nodes)
    release(editor.cells)
    release_comparer(&editor.comparer)
    release(editor.keys.data)
    release(editor.stack.data)


cdef int begin_record(Editor* editor) noexcept nogil:
    editor.count = editor.stack.size = 0
    if new_cell(editor, editor.work.nodes, NONE) == NONE:
        return NO_MEMORY
    editor.cells[0].below = 1
    return OK


cdef inline int32_t _add_members(Editor* editor, int32_t parent, int32_t previous, size_t at,
                                 size_t end) noexcept nogil:
    # Inserts cells for the siblings in work[at:end]. Returns the last, or NO_MEMORY.
    cdef const Node* nodes = editor.work.nodes
    cdef size_t count = editor.count
    cdef int32_t following
    cdef Cell* cell
    if at == end:
        return previous
    if not ensure(&editor.cells, &editor.capacity, count + end - at, sizeof(Cell)):
        return NO_MEMORY
    following = link_after(editor, parent, previous)[0]
    link_after(editor, parent, previous)[0] = count
    cell = editor.cells + count
    while at < end:
        count += 1
        cell.node = nodes[at]
        cell.below, cell.parent, cell.first, cell.next = at + 1, parent, CLOSED, count
        at += nodes[at].descendants + 1
        cell += 1
    (cell - 1).next = following
    editor.count = count
    return count - 1


cdef inline int _expand(Editor* editor, int32_t cell) noexcept nogil:
    return expand(
        editor.texts, editor.cells[cell].node, &editor.work, &editor.texts.next_id, &editor.stack
    )


cdef int open_closed(Editor* editor, int32_t cell) noexcept nogil:
    cdef Node* node = &editor.cells[cell].node
    cdef size_t start = editor.cells[cell].below, end = start + node.descendants
    if node.kind < OBJECT:
        start = editor.work.count
        if _expand(editor, cell) != OK:
            return NO_MEMORY
        end = editor.work.count
        node.kind = OBJECT if node.kind == RAW_OBJECT else LIST
    cdef bint unchecked = node.kind == OBJECT and not node.flags & UNIQUE_KEYS
    node.flags = node.flags & ~VERBATIM | UNIQUE_KEYS
    editor.cells[cell].first = NONE
    if _add_members(editor, cell, NONE, start, end) == NO_MEMORY:
        return NO_MEMORY
    return check_keys(editor, cell, REPEATED_KEY) if unchecked else OK


cdef int split_runs(Editor* editor, int32_t cell) noexcept nogil:
    cdef int32_t member = editor.cells[cell].first, previous = NONE, following
    cdef size_t start
    while member != NONE:
        following = editor.cells[member].next
        if editor.cells[member].node.kind == RUN:
            start = editor.work.count
            if _expand(editor, member) != OK:
                return NO_MEMORY
            remove_after(editor, cell, previous)
            member = _add_members(editor, cell, previous, start, editor.work.count)
            if member == NO_MEMORY:
                return NO_MEMORY
        previous = member
        member = following
    return OK


cdef inline bint _plainly_distinct(const Editor* editor, int32_t member) noexcept nogil:
    # A few keys seldom agree in both their length and their first character.
    cdef uint64_t seen = 0, bit
    cdef Quoted key
    while member != NONE:
        key = key_of(editor.texts, &editor.cells[member].node)
        bit = 1ULL << (5 * key.length + key.text[1]) % 64
        if seen & bit or key.escaped:
            return False
        seen |= bit
        member = editor.cells[member].next
    return True


cdef int check_keys(Editor* editor, int32_t cell, int fault) noexcept nogil:
    # The object has no RUN.
    cdef int32_t member = editor.cells[cell].first
    cdef size_t count = 0
    cdef Py_ssize_t repeat
    if _plainly_distinct(editor, member):
        return OK
    while member != NONE:
        if not ensure(&editor.keys.data, &editor.keys.capacity, (count + 1) * sizeof(Quoted), 1):
            return NO_MEMORY
        (<Quoted*>editor.keys.data)[count] = key_of(editor.texts, &editor.cells[member].node)
        count += 1
        member = editor.cells[member].next
    repeat = find_repeat(&editor.comparer, <const Quoted*>editor.keys.data, count)
    if repeat < 0:
        return OK if repeat == ALL_DISTINCT else NO_MEMORY
    member = editor.cells[cell].first
    for _ in range(repeat):
        member = editor.cells[member].next
    return refuse(editor, fault, cell, &editor.cells[member].node)


cdef int emit(Editor* editor, int32_t cell, Forest* into) noexcept nogil:
    # An open cell keeps the index of its node in `below` until its members are out.
    cdef Cell* cells = editor.cells
    cdef Cell* top = cells + cell
    cdef Cell* current = top
    cdef size_t count = into.count, descendants
    cdef Node* out
    while True:
        descendants = current.node.descendants if current.first == CLOSED else 0
        if unlikely(count + descendants + 1 >= into.capacity):
            if node_room(into, count - into.count + descendants + 1) == NULL:
                return NO_MEMORY
        out = into.nodes + count
        out[0] = current.node
        count += descendants + 1
        if descendants:
            memcpy(out + 1, editor.work.nodes + current.below, descendants * sizeof(Node))
        elif current.first >= 0:
            current.below = count - 1
            current = cells + current.first
            continue
        else:
            out.descendants = 0
        while current != top and current.next == NONE:
            current = cells + current.parent
            into.nodes[current.below].descendants = count - current.below - 1
        if current == top:
            into.count = count
            return OK
        current = cells + current.next


cdef int write_path(Editor* editor, int32_t cell, Bytes* out) noexcept nogil:
    cdef int32_t parent = editor.cells[cell].parent, sibling
    cdef size_t index
    cdef Quoted key
    while parent != NONE:
        if editor.cells[parent].node.kind == OBJECT:
            key = key_of(editor.texts, &editor.cells[cell].node)
            if not append(out, key.text, key.length):
                return NO_MEMORY
        else:
            index, sibling = 0, editor.cells[parent].first
            while sibling != cell and sibling != NONE:
                index, sibling = index + 1, editor.cells[sibling].next
            if room(out, NUMBER_ROOM) == NULL:
                return NO_MEMORY
            out.size = write_integer(index, False, out.data + out.size) - out.data
        if not append(out, <const uint8_t*>b"\n", 1):
            return NO_MEMORY
        cell, parent = parent, editor.cells[parent].parent
    return OK
