"""From values to cells of the record, to nodes, and to text for a message."""

from libc.math cimport isfinite, isnan
from libc.stdint cimport uint64_t, uint8_t
from libc.string cimport memcpy, strlen

from phon._native.base.cells cimport CLOSED, NONE, Cell, emit, insert_after, new_cell
from phon._native.base.memory cimport NO_MEMORY, OK, TOO_LARGE, room
from phon._native.base.nodes cimport (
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
    RAW_LIST,
    SPACED,
    STRING,
    TEXT,
    TRUE_VALUE,
    UNIQUE_KEYS,
    UNKNOWN,
    VALUE_POOLED,
    Forest,
    Node,
    Quoted,
    give_name,
    key_of,
    node_room,
    span_of,
    stored_key_length,
)
from phon._native.base.numbers cimport NUMBER_ROOM, write_float, write_integer
from phon._native.base.scan cimport opens_container
from phon._native.base.text cimport write_quoted
from phon._native.base.vector cimport copy_padded
from phon._native.expr.fixed_point cimport FIXED_ROOM, QUOTED, write_fixed
from phon._native.expr.values cimport (
    BOOLEAN,
    CHARS,
    DECIMAL,
    INTEGER,
    ITEMS,
    MEMBERS,
    NO_JSON_NUMBER,
    REAL,
    RESULT_LIMIT,
    RESULT_TOO_LARGE,
    UNREAD,
    Shared,
    as_table,
    fixed_of,
    items_of,
    pool_json,
    read,
    skip_characters,
    type_of,
)


cdef enum:
    MAX_BUILT_DEPTH = 256  # Of the lists and objects that an expression builds.
    BRIEF_CHARACTERS = 100
    MESSAGE_CHARACTERS = 2000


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
        &texts.pool, FIXED_ROOM + (6 * <size_t>scalar.size if scalar.type == CHARS else 0)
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
    elif scalar.type == DECIMAL and scalar.marks & QUOTED:
        node.kind, end = STRING, write_fixed(fixed_of(scalar), start + 1) + 1
        start[0] = (end - 1)[0] = c'"'
    elif scalar.type == DECIMAL:
        end = write_fixed(fixed_of(scalar), start)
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


cdef int _give_key(Store* store, int32_t cell, const Value* key) noexcept nogil:
    cdef Forest* texts = store.editor.texts
    cdef const Node* spelt = NULL if key.cell == NONE else &store.editor.cells[key.cell].node
    cdef uint8_t* to = room(&texts.pool, 6 * <size_t>key.size + 2)
    cdef size_t size
    if to == NULL:
        return NO_MEMORY
    if spelt != NULL and spelt.kind == STRING:
        size = spelt.length
        memcpy(to, span_of(texts, spelt), size)
    else:
        size = write_quoted(key.data, key.size, to) - to
    cdef uint8_t flags = KEY_POOLED | KEY_ESCAPED * (size != key.size + 2)
    cdef Name name = Name(0, stored_key_length(size), flags)
    give_name(&store.editor.cells[cell].node, name, texts.pool.size)
    texts.pool.size += size
    store.added += size
    return OK if texts.pool.size <= MAX_OFFSET else TOO_LARGE


cdef size_t _size_as_text(const Value* items) noexcept nogil:
    # Of a list whose elements are all still text, as a projection leaves them. Else 0.
    cdef size_t size = 1
    cdef const Value* item = items_of(items)
    for _ in range(items.size):
        if item.type != UNREAD or item.cell != NONE or item.size == 0:
            return 0
        size, item = size + item.size + 1, item + 1
    return size if items.size else 0


cdef int _spell_list(Forest* texts, const Value* items, size_t size, Node* node) noexcept nogil:
    cdef const Value* item = items_of(items)
    if size > RESULT_LIMIT:
        return RESULT_TOO_LARGE
    cdef uint8_t* to = room(&texts.pool, size)
    if to == NULL:
        return NO_MEMORY
    node.kind, node.flags, node.start, node.length = RAW_LIST, VALUE_POOLED, texts.pool.size, size
    for _ in range(items.size):
        if opens_container(item.data[0]):
            node.flags |= SPACED
        to[0] = c','
        to, item = copy_padded(to + 1, item.data, item.size), item + 1
    texts.pool.data[node.start], to[0] = c'[', c']'
    texts.pool.size += size
    return OK if texts.pool.size <= MAX_OFFSET else TOO_LARGE


cdef int _build(Store* store, const Value* value, int depth, int32_t* made) noexcept nogil:
    # An unlinked cell without a key.
    cdef Editor* editor = store.editor
    cdef const Shared* shared = as_table(value)
    cdef const Value* member = items_of(value)
    cdef bint has_keys = value.type == MEMBERS, has_members = has_keys or value.type == ITEMS
    cdef int32_t item = NONE, previous = NONE
    cdef Node node
    cdef int status = OK
    if value.cell != NONE:
        status = _copy(store, value.cell, made)
        if status == OK:
            give_name(&editor.cells[made[0]].node, Name(0, 0, 0), 0)
        return status
    node = Node(0, UNKNOWN, UNKNOWN, 0, 0, 0, 0, 0, OBJECT if has_keys else LIST, UNIQUE_KEYS)
    cdef size_t size = _size_as_text(value) if value.type == ITEMS else 0
    if size:
        status, has_members = _spell_list(editor.texts, value, size, &node), False
    elif shared != NULL:
        status = pool_json(editor.texts, shared.text, shared.size, &node)
    elif value.type == UNREAD:
        status = pool_json(editor.texts, value.data, value.size, &node)
    elif not has_members:
        status = _spell(editor.texts, value, &node)
    status = status or (_adopt(store, &node) if depth < MAX_BUILT_DEPTH else RESULT_TOO_LARGE)
    if status != OK:
        return status
    made[0] = new_cell(editor, &node, NONE)
    if made[0] == NONE:
        return NO_MEMORY
    if has_members:
        editor.cells[made[0]].first = NONE
        for _ in range(value.size):
            status = _build(store, member + has_keys, depth + 1, &item)
            if status == OK and has_keys:
                status = _give_key(store, item, member)
            if status != OK:
                return status
            insert_after(editor, made[0], previous, item)
            previous, member = item, member + 1 + has_keys
    return OK


cdef int to_nodes(Heap* heap, const Value* value) noexcept nogil:
    cdef Editor* editor = heap.editor
    cdef Store store = Store(editor, 0, NONE)
    cdef size_t cells = editor.count, nodes = editor.work.count
    cdef uint64_t next_id = editor.texts.next_id
    cdef int32_t cell = value.cell
    cdef int status = OK if cell != NONE else _build(&store, value, 0, &cell)
    heap.nodes.count = 0
    status = status or emit(editor, cell, &heap.nodes)
    editor.count, editor.work.count, editor.texts.next_id = cells, nodes, next_id
    heap.work += heap.nodes.count
    return status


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


cdef int write_brief(Heap* heap, Value* value, Bytes* out) noexcept nogil:
    cdef size_t most = MESSAGE_CHARACTERS if value == heap.message else BRIEF_CHARACTERS
    cdef uint8_t* to = room(out, 24 * most + NUMBER_ROOM)
    cdef const char* word = NULL
    cdef const Node* node = NULL
    if to == NULL:
        return NO_MEMORY
    if value.cell != NONE:
        node = &heap.editor.cells[value.cell].node
    if node != NULL and node.kind == NUMBER and node.length <= BRIEF_CHARACTERS:
        memcpy(to, span_of(heap.editor.texts, node), node.length)
        to += node.length
    elif type_of(heap, value) in (ITEMS, MEMBERS):
        word = b"[]" if type_of(heap, value) == ITEMS else b"{}"
    elif read(heap, value) != OK:
        word = b'"..."'
    elif value.type == CHARS:
        to = write_quoted(value.data, skip_characters(value, 0, most), to)
    elif value.type == INTEGER:
        to = write_integer(value.magnitude, value.negative, to)
    elif value.type == DECIMAL:
        to = write_fixed(fixed_of(value), to)
    elif value.type == REAL and isfinite(value.real):
        to = write_float(value.real, False, to)
    elif value.type == REAL:
        word = b"NaN" if isnan(value.real) else b"Infinity" if value.real > 0 else b"-Infinity"
    elif value.type == BOOLEAN:
        word = b"true" if value.magnitude else b"false"
    else:
        word = b"null"
    if word != NULL:
        memcpy(to, word, strlen(word))
        to += strlen(word)
    to[0] = c'\n'
    out.size = to + 1 - out.data
    return OK
