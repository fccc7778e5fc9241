"""From values to cells."""

from libc.math cimport isfinite
from libc.stdint cimport uint8_t
from libc.string cimport memcpy, memset, strlen

from phon._kernels.cells cimport CLOSED, NONE, Cell, insert_after, new_cell
from phon._kernels.memory cimport NO_MEMORY, OK, TOO_LARGE, room
from phon._kernels.nodes cimport (
    BYTES,
    ESCAPED,
    FALSE_VALUE,
    KEY_ESCAPED,
    KEY_FLAGS,
    KEY_POOLED,
    LIST,
    MAX_OFFSET,
    NULL_VALUE,
    NUMBER,
    OBJECT,
    STRING,
    TEXT,
    TRUE_VALUE,
    UNKNOWN,
    VALUE_POOLED,
    Forest,
    Node,
    Quoted,
    give_name,
    key_of,
    node_room,
)
from phon._kernels.numbers cimport NUMBER_ROOM, write_float, write_integer
from phon._kernels.operands cimport (
    BOOLEAN,
    CHARS,
    INTEGER,
    ITEMS,
    NO_JSON_NUMBER,
    REAL,
    RESULT_LIMIT,
    RESULT_TOO_LARGE,
)
from phon._kernels.text cimport write_quoted


cdef enum:
    # Of lists that an expression builds, which the nesting of its text bounds well below this.
    MAX_LIST_DEPTH = 256


cdef inline int _account(Store* store, const Node* node) noexcept nogil:
    store.added += sizeof(Cell) + key_of(store.editor.texts, node).length
    if node.kind < OBJECT or node.kind == TEXT or node.kind == BYTES:
        store.added += node.length
    return OK if store.added <= RESULT_LIMIT else RESULT_TOO_LARGE


cdef inline int _adopt(Store* store, Node* node) noexcept nogil:
    node.id = store.editor.texts.next_id
    store.editor.texts.next_id += 1
    return _account(store, node)


cdef int _spell(Forest* texts, const Value* scalar, Node* node) noexcept nogil:
    cdef uint8_t* start = room(
        &texts.pool, NUMBER_ROOM + (6 * <size_t>scalar.size if scalar.type == CHARS else 0)
    )
    cdef uint8_t* end
    cdef const char* word = b"null"
    if start == NULL:
        return NO_MEMORY
    node.kind, node.flags = NUMBER, VALUE_POOLED
    if scalar.type == CHARS:
        node.kind, end = STRING, write_quoted(scalar.data, scalar.size, start)
        if end - start != scalar.size + 2:
            node.flags |= ESCAPED
    elif scalar.type == INTEGER:
        end = write_integer(scalar.magnitude, scalar.negative, start)
    elif scalar.type == REAL:
        if not isfinite(scalar.real):
            return NO_JSON_NUMBER
        end = write_float(scalar.real, False, start)
    else:
        node.kind = NULL_VALUE
        if scalar.type == BOOLEAN:
            node.kind = TRUE_VALUE if scalar.magnitude else FALSE_VALUE
            word = b"true" if scalar.magnitude else b"false"
        end = start + strlen(word)
        memcpy(start, word, end - start)
    end[0] = c' '  # Ends the token for whoever scans it.
    node.start, node.length = texts.pool.size, end - start
    texts.pool.size += node.length + 1
    return OK if texts.pool.size <= MAX_OFFSET else TOO_LARGE


cdef int _copy_one(Store* store, int32_t source, int32_t* made) noexcept nogil:
    # With all below it if it is closed, else without its members.
    cdef Editor* editor = store.editor
    cdef Node node = editor.cells[source].node
    cdef Node* below
    cdef size_t at
    cdef int status = _adopt(store, &node)
    if source == store.unfinished:
        node.anchor = UNKNOWN
    made[0] = new_cell(editor, &node, NONE)
    if made[0] == NONE:
        return NO_MEMORY
    if editor.cells[source].first != CLOSED:
        editor.cells[made[0]].first = NONE
    elif node.descendants:
        below = node_room(&editor.work, node.descendants)
        if below == NULL:
            return NO_MEMORY
        memcpy(
            below, editor.work.nodes + editor.cells[source].below, node.descendants * sizeof(Node)
        )
        editor.cells[made[0]].below = editor.work.count
        editor.work.count += node.descendants
        for at in range(node.descendants):
            status = status or _adopt(store, &below[at])
    return status


cdef int _copy(Store* store, int32_t top, int32_t* made) noexcept nogil:
    cdef Editor* editor = store.editor
    cdef int32_t source = top, copy = NONE, parent, previous
    cdef int status = _copy_one(store, top, &copy)
    made[0] = copy
    while status == OK:
        if editor.cells[source].first >= 0:
            source, parent, previous = editor.cells[source].first, copy, NONE
        else:
            while copy != made[0] and editor.cells[source].next == NONE:
                source, copy = editor.cells[source].parent, editor.cells[copy].parent
            if copy == made[0]:
                break
            source, parent, previous = editor.cells[source].next, editor.cells[copy].parent, copy
        status = _copy_one(store, source, &copy)
        if status == OK:
            insert_after(editor, parent, previous, copy)
    return status


cdef int _build(Store* store, const Value* value, int depth, int32_t* made) noexcept nogil:
    # An unlinked cell without a key.
    cdef Editor* editor = store.editor
    cdef int32_t item = NONE, previous = NONE
    cdef Node node
    cdef size_t at
    cdef int status
    if value.cell != NONE:
        status = _copy(store, value.cell, made)
        if status == OK:
            give_name(&editor.cells[made[0]].node, Name(0, 0, 0), 0)
        return status
    memset(&node, 0, sizeof(Node))
    node.anchor = node.edge = UNKNOWN
    node.kind = LIST
    status = OK if value.type == ITEMS else _spell(editor.texts, value, &node)
    status = status or (_adopt(store, &node) if depth < MAX_LIST_DEPTH else RESULT_TOO_LARGE)
    if status != OK:
        return status
    made[0] = new_cell(editor, &node, NONE)
    if made[0] == NONE:
        return NO_MEMORY
    if value.type == ITEMS:
        editor.cells[made[0]].first = NONE
        for at in range(value.size):
            status = _build(store, <const Value*>value.data + at, depth + 1, &item)
            if status != OK:
                return status
            insert_after(editor, made[0], previous, item)
            previous = item
    return OK


cdef int _pool_key(Forest* texts, Node* node) noexcept nogil:
    # Anchoring takes a key in the source to be the one that the node's edge names.
    cdef Quoted key = key_of(texts, node)
    if key.length == 0 or node.flags & KEY_POOLED:
        return OK
    cdef uint8_t* to = room(&texts.pool, key.length)
    if to == NULL:
        return NO_MEMORY
    memcpy(to, key.text, key.length)
    node.key_start = texts.pool.size
    node.flags |= KEY_POOLED
    texts.pool.size += key.length
    return OK if texts.pool.size <= MAX_OFFSET else TOO_LARGE


cdef int overwrite(Store* store, int32_t cell, const Value* value) noexcept nogil:
    cdef Editor* editor = store.editor
    cdef int32_t made = NONE, member
    if value.cell == cell:
        return OK
    cdef int status = _build(store, value, 0, &made)
    if status != OK:
        return status
    cdef Cell* target = &editor.cells[cell]
    cdef Node* new = &editor.cells[made].node
    new.id, new.key_start = target.node.id, target.node.key_start
    new.key_length = target.node.key_length
    new.flags = new.flags & ~KEY_FLAGS | target.node.flags & (KEY_POOLED | KEY_ESCAPED)
    if new.anchor == UNKNOWN:
        new.edge = target.node.edge
    elif new.edge != target.node.edge:
        # The copy keeps its edge, which tells a named union.
        status = _pool_key(editor.texts, new)
    if status == OK:
        target.node = new[0]
        target.below, target.first = editor.cells[made].below, editor.cells[made].first
        member = target.first
        while member >= 0:
            editor.cells[member].parent = cell
            member = editor.cells[member].next
    return status


cdef int append_field(Store* store, int32_t owner, int32_t previous, Name name,
                      const Value* value) noexcept nogil:
    cdef int32_t made = NONE
    cdef int status = _build(store, value, 0, &made)
    if status == OK:
        give_name(&store.editor.cells[made].node, name, store.editor.constants)
        insert_after(store.editor, owner, previous, made)
    return status
