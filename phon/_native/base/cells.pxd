# One record, made editable. A container that a transform enters gets a linked list of cells for
# its members; everything else stays as the nodes it was, and is copied out in one piece.
#
# Cells are named by index, since their array moves as it grows.
from libc.stdint cimport int32_t, uint32_t

from phon._native.base.equality cimport Comparer, same_string
from phon._native.base.memory cimport OK, Bytes, ensure
from phon._native.base.nodes cimport (
    KEY_ESCAPED,
    RUN,
    Forest,
    Name,
    Node,
    Quoted,
    give_name,
    key_of,
    stored_key_length,
)


cdef enum:
    NONE = -8  # No cell.
    CLOSED = -9  # As Cell.first: the members have no cells.

# phon.migration.plan.running words these, in the same order.
cdef enum EditFault:
    ROOT_PRUNED = 1
    NO_EDGE
    NO_KEY
    COLLISION
    REPEATED_KEY
    NOT_AN_OBJECT


cdef struct Cell:
    Node node
    uint32_t below  # While it is closed: where its descendants start in Editor.work.
    int32_t parent
    int32_t first
    int32_t next


# One thread's state. Zeroed memory is a valid empty one.
cdef struct Editor:
    Forest* texts  # The result: it has the source, the pool and the next id.
    uint32_t constants  # Where the program's constants lie in that pool.
    Forest work  # Only nodes: the record, then whatever was expanded.
    Cell* cells
    size_t count
    size_t capacity
    Comparer comparer
    Bytes keys
    Bytes stack
    int32_t faulty  # The cell that a fault is about.
    Node faulty_key  # Holds the key that it is about, if key_length is not 0.


cdef void release_editor(Editor* editor) noexcept nogil

# Unless they return a cell, these return OK, an EditFault, NO_MEMORY or TOO_LARGE.
# Makes cell 0 of the record in editor.work.
cdef int begin_record(Editor* editor) noexcept nogil
cdef int open_closed(Editor* editor, int32_t cell) noexcept nogil
# Gives every member of an open object its own cell.
cdef int split_runs(Editor* editor, int32_t cell) noexcept nogil
# Refuses, with `fault`, an open object that has a key twice.
cdef int check_keys(Editor* editor, int32_t cell, int fault) noexcept nogil
# Appends the cell's value as nodes to `into`, which may be editor.work.
cdef int emit(Editor* editor, int32_t cell, Forest* into) noexcept nogil
# Appends the way from the record to a cell: a JSON key or an index on each line, innermost first.
cdef int write_path(Editor* editor, int32_t cell, Bytes* out) noexcept nogil


cdef inline int open_cell(Editor* editor, int32_t cell) noexcept nogil:
    # The cell must be an object or a list.
    return open_closed(editor, cell) if editor.cells[cell].first == CLOSED else OK


cdef inline int32_t new_cell(Editor* editor, const Node* node, int32_t parent) noexcept nogil:
    # A closed, unlinked cell, or NONE without memory. `node` must not lie in a cell.
    if not ensure(&editor.cells, &editor.capacity, editor.count + 1, sizeof(Cell)):
        return NONE
    cdef Cell* cell = &editor.cells[editor.count]
    cell.node = node[0]
    cell.below, cell.parent, cell.first, cell.next = 0, parent, CLOSED, NONE
    editor.count += 1
    return editor.count - 1


cdef inline int32_t* link_after(Editor* editor, int32_t parent, int32_t previous) noexcept nogil:
    # Valid until the next new cell.
    return &editor.cells[parent].first if previous == NONE else &editor.cells[previous].next


cdef inline void insert_after(
    Editor* editor, int32_t parent, int32_t previous, int32_t cell
) noexcept nogil:
    cdef int32_t* link = link_after(editor, parent, previous)
    editor.cells[cell].parent = parent
    editor.cells[cell].next = link[0]
    link[0] = cell


cdef inline int32_t remove_after(Editor* editor, int32_t parent, int32_t previous) noexcept nogil:
    # Returns the cell that now follows `previous`.
    cdef int32_t* link = link_after(editor, parent, previous)
    link[0] = editor.cells[link[0]].next
    return link[0]


cdef inline Quoted spelling_of(const Editor* editor, Name name) noexcept nogil:
    cdef Node holder
    holder.flags = 0
    give_name(&holder, name, editor.constants)
    return key_of(editor.texts, &holder)


cdef inline bint has_key(const Editor* editor, int32_t cell, Quoted key) noexcept nogil:
    cdef const Node* node = &editor.cells[cell].node
    if node.key_length != stored_key_length(key.length) and not (
        node.flags & KEY_ESCAPED | key.escaped
    ):
        return False
    return node.kind != RUN and same_string(key_of(editor.texts, node), key)


cdef inline int32_t find_member(
    const Editor* editor, int32_t parent, Quoted key, int32_t* previous
) noexcept nogil:
    # In an open object. `previous` is the member before it, or the last one if it is NONE.
    cdef int32_t cell = editor.cells[parent].first, before = NONE
    while cell != NONE and not has_key(editor, cell, key):
        before, cell = cell, editor.cells[cell].next
    previous[0] = before
    return cell


cdef inline int refuse(Editor* editor, int fault, int32_t cell, const Node* keyed) noexcept nogil:
    editor.faulty = cell
    editor.faulty_key.key_length = 0
    if keyed != NULL:
        editor.faulty_key = keyed[0]
    return fault
