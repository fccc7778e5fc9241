"""The heap of an evaluation, and reading cells and JSON text as values."""

from libc.math cimport isfinite
from libc.string cimport memchr, memcmp, memcpy, memset

from phon._native.base.cells cimport new_cell, open_cell, split_runs
from phon._native.base.equality cimport characters, hash_bytes
from phon._native.base.memory cimport NO_MEMORY, TOO_LARGE, append, grow, release, room
from phon._native.base.nodes cimport (
    BYTES,
    ESCAPED,
    FLOAT,
    INT,
    KEY_ESCAPED,
    KEY_POOLED,
    LIST,
    MAX_OFFSET,
    OBJECT,
    RUN,
    SPACED,
    TEXT,
    UINT,
    UNKNOWN,
    VALUE_POOLED,
    Quoted,
    bits_of,
    float_of,
    is_list,
    is_object,
    key_of,
    span_of,
)
from phon._native.base.numbers cimport (
    EXACT,
    NUMBER_ROOM,
    Integer,
    is_integer_text,
    parse_float,
    parse_integer,
    write_float,
    write_integer,
)
from phon._native.base.text cimport unescape, write_base64


cdef enum:
    HEADER = 16
    FIRST_BLOCK = 1 << 16
    FEW_MEMBERS = 16  # Up to here, a walk is quicker than an index.
    FEW_WALKS = 4


# A hash table of an object's keys, made on first use. It lies just before the object's `data`.
cdef struct KeyIndex:
    uint32_t* slots  # One more than the number of a member, or 0.
    size_t mask


cdef void clear_heap(Heap* heap) noexcept nogil:
    # One ordinary block is kept.
    cdef uint8_t* older
    while heap.block != NULL and (
        heap.block_size != FIRST_BLOCK or (<uint8_t**>heap.block)[0] != NULL
    ):
        older = (<uint8_t**>heap.block)[0]
        release(heap.block)
        heap.block, heap.block_size = older, 0
    heap.block_used = HEADER if heap.block != NULL else 0
    heap.total = heap.block_size
    heap.wide.size = heap.collected.size = heap.work = 0
    heap.message = NULL


cdef void release_heap(Heap* heap) noexcept nogil:
    clear_heap(heap)
    release(heap.block)
    release(heap.pairs.data)
    release(heap.wide.data)
    release(heap.collected.data)
    release(heap.nodes.nodes)
    release(heap.text.data)
    release(heap.stack.data)


cdef uint8_t* allocate_block(Heap* heap, size_t size) noexcept nogil:
    cdef size_t capacity = 0, wanted
    cdef uint8_t* block = NULL
    heap.failure = RESULT_TOO_LARGE
    if size > RESULT_LIMIT or heap.total + size > RESULT_LIMIT:
        return NULL
    size = size + 15 & ~<size_t>15
    wanted = max(size + HEADER, <size_t>FIRST_BLOCK)
    heap.failure = NO_MEMORY
    if not grow(&block, &capacity, wanted, 1):
        return NULL
    (<uint8_t**>block)[0] = heap.block
    heap.block, heap.block_size, heap.block_used = block, wanted, HEADER + size
    heap.total += wanted
    return block + HEADER


cdef inline int _read_number(const uint8_t* text, size_t size, Value* value) noexcept nogil:
    cdef Integer whole
    if not is_integer_text(text, size):
        return set_real(value, parse_float(text, size))
    if parse_integer(text, size, &whole) != EXACT:
        return NUMBER_TOO_LARGE
    return set_integer(value, whole.magnitude, whole.negative)


cdef int _read_chars(Heap* heap, const Node* node, Value* value) noexcept nogil:
    cdef bint quoted = node.kind == STRING, escaped = quoted and node.flags & ESCAPED
    cdef const uint8_t* text = span_of(heap.editor.texts, node) + quoted
    cdef size_t size = node.length - 2 * quoted
    cdef uint8_t* out
    if node.kind != BYTES and not escaped and not node.flags & VALUE_POOLED:
        return set_sequence(value, CHARS, text, size)
    out = allocate(heap, (size + 2) // 3 * 4 if node.kind == BYTES else size)
    if out == NULL:
        return heap.failure
    if node.kind == BYTES:
        size = write_base64(text, size, out) - out
    elif escaped:
        size = unescape(text, size, out)
    else:
        memcpy(out, text, size)
    return set_sequence(value, CHARS, out, size)


cdef inline Value* _recall(Heap* heap, int32_t cell) noexcept nogil:
    # An open cell has no other use for `below`, and a stale number fails the comparison.
    cdef size_t at = heap.editor.cells[cell].below
    if at * sizeof(Value) >= heap.wide.size or (<Value*>heap.wide.data)[at].cell != cell:
        return NULL
    return <Value*>heap.wide.data + at


cdef int _remember(Heap* heap, int32_t cell, const Value* value) noexcept nogil:
    cdef Value kept = value[0]
    kept.cell, kept.magnitude = cell, 0  # The magnitude counts walks.
    heap.editor.cells[cell].below = heap.wide.size // sizeof(Value)
    return OK if append(&heap.wide, &kept, sizeof(Value)) else NO_MEMORY


cdef int _read_items(Heap* heap, int32_t cell, Value* value) noexcept nogil:
    cdef Editor* editor = heap.editor
    cdef const Value* known = _recall(heap, cell)
    if known != NULL:
        return set_sequence(value, ITEMS, known.data, known.size)
    cdef int status = open_cell(editor, cell)
    cdef size_t count = 0
    cdef int32_t member = editor.cells[cell].first
    cdef Value* item
    if status != OK:
        return status
    while member != NONE:
        count, member = count + 1, editor.cells[member].next
    item = <Value*>allocate(heap, count * sizeof(Value))
    if item == NULL:
        return heap.failure
    set_sequence(value, ITEMS, item, count)
    member = editor.cells[cell].first
    while member != NONE:
        set_cell(heap, item, member)
        item, member = item + 1, editor.cells[member].next
    return OK if count <= FEW_MEMBERS else _remember(heap, cell, value)


cdef int pool_json(Forest* texts, const uint8_t* text, size_t size, Node* node) noexcept nogil:
    cdef uint8_t* to = room(&texts.pool, size + 1)
    if to == NULL:
        return NO_MEMORY
    memcpy(to, text, size)
    to[size] = c' '  # Ends the token for whoever scans it.
    node[0] = Node(
        0, UNKNOWN, UNKNOWN, 0, texts.pool.size, size, 0, 0, kind_of_text(text), VALUE_POOLED
    )
    if node.kind > STRING:
        node.flags |= SPACED
    elif memchr(text, c'\\', size) != NULL:
        node.flags |= ESCAPED
    texts.pool.size += size + 1
    return OK if texts.pool.size <= MAX_OFFSET else TOO_LARGE


cdef int read_json(Heap* heap, const uint8_t* text, size_t size, Value* out) noexcept nogil:
    cdef Node node
    heap.total += size + sizeof(Cell)
    if heap.total > RESULT_LIMIT:
        return RESULT_TOO_LARGE
    cdef int status = pool_json(heap.editor.texts, text, size, &node)
    cdef int32_t cell = new_cell(heap.editor, &node, NONE) if status == OK else NONE
    set_cell(heap, out, cell)
    return status or (NO_MEMORY if cell == NONE else OK)


cdef int _read_text(Heap* heap, Value* value) noexcept nogil:
    if value.data[0] == c'"' and memchr(value.data, c'\\', value.size) == NULL:
        return set_sequence(value, CHARS, value.data + 1, value.size - 2)
    return read_json(heap, value.data, value.size, value) or read(heap, value)


cdef int _read_shared(Heap* heap, const Shared* shared, Value* value) noexcept nogil:
    cdef bint has_keys = shared.text[0] == c'{'
    cdef size_t at
    cdef Value* to = (
        _new_pairs(heap, shared.count) if has_keys
        else <Value*>allocate(heap, shared.count * sizeof(Value))
    )
    if to == NULL:
        return heap.failure
    set_sequence(value, MEMBERS if has_keys else ITEMS, to, shared.count)
    for at in range(shared.count):
        set_sequence(to, CHARS, shared.members[at].key, shared.members[at].key_size)
        set_shared(to + has_keys, &shared.members[at])
        to += 1 + has_keys
    return OK


cdef int type_of(const Heap* heap, const Value* value) noexcept nogil:
    cdef const Node* node
    cdef uint8_t kind
    if value.type != UNREAD:
        return value.type
    if value.cell == NONE:
        kind = kind_of_text(value.data if value.size else as_table(value).text)
        if kind == NUMBER:
            return INTEGER if is_integer_text(value.data, value.size) else REAL
    else:
        node = &heap.editor.cells[value.cell].node
        kind = node.kind
        if kind == NUMBER:
            text = span_of(heap.editor.texts, node)
            return INTEGER if is_integer_text(text, node.length) else REAL
    if kind in (STRING, TEXT, BYTES):
        return CHARS
    if kind in (RAW_OBJECT, OBJECT):
        return MEMBERS
    if kind in (RAW_LIST, LIST):
        return ITEMS
    return BOOLEAN if kind <= TRUE_VALUE else INTEGER if kind in (INT, UINT) else REAL


cdef int read_cell(Heap* heap, Value* value) noexcept nogil:
    if value.cell == NONE:
        return _read_text(heap, value) if value.size else _read_shared(heap, as_table(value), value)
    cdef int32_t cell = value.cell
    cdef const Node* node = &heap.editor.cells[cell].node
    cdef uint8_t spelt[NUMBER_ROOM]
    cdef int status = OK
    if node.kind == NUMBER:
        status = _read_number(span_of(heap.editor.texts, node), node.length, value)
    elif node.kind == STRING or node.kind == TEXT or node.kind == BYTES:
        status = _read_chars(heap, node, value)
    elif node.kind <= TRUE_VALUE:
        set_boolean(value, node.kind == TRUE_VALUE)
    elif is_list(node):
        status = _read_items(heap, cell, value)
    elif is_object(node):
        set_sequence(value, MEMBERS, NULL, 0)
    elif node.kind == INT and <int64_t>bits_of(node) < 0:
        set_integer(value, -bits_of(node), True)
    elif node.kind == INT or node.kind == UINT:
        set_integer(value, bits_of(node), False)
    elif node.kind == FLOAT or not isfinite(float_of(node)):
        set_real(value, float_of(node))
    else:
        # An f32 means what it would after a trip through JSON.
        set_real(value, parse_float(spelt, write_float(float_of(node), True, spelt) - spelt))
    value.cell = cell
    return status


# Objects.


cdef int read_key(Heap* heap, int32_t member, Value* key) noexcept nogil:
    cdef const Node* node = &heap.editor.cells[member].node
    cdef Quoted spelt = key_of(heap.editor.texts, node)
    if not node.flags & (KEY_ESCAPED | KEY_POOLED):
        return set_sequence(key, CHARS, spelt.text + 1, spelt.length - 2)
    cdef Node string = Node(
        0, UNKNOWN, UNKNOWN, 0, node.key_start, spelt.length, 0, 0, STRING,
        ESCAPED * (spelt.escaped != 0) | VALUE_POOLED * (node.flags & KEY_POOLED != 0),
    )
    cdef int status = _read_chars(heap, &string, key)
    if status != OK or not spelt.escaped:
        return status
    key.cell = new_cell(heap.editor, &string, NONE)  # So that a copy keeps the escapes.
    return NO_MEMORY if key.cell == NONE else OK


cdef int as_key(Heap* heap, Value* key) noexcept nogil:
    cdef int status = read(heap, key)
    if status != OK or key.type == CHARS:
        return status
    if key.type != INTEGER:
        return WRONG_KEY
    cdef uint8_t* to = allocate(heap, NUMBER_ROOM)
    if to == NULL:
        return heap.failure
    return set_sequence(key, CHARS, to, write_integer(key.magnitude, key.negative, to) - to)


cdef Value* _new_pairs(Heap* heap, size_t count) noexcept nogil:
    cdef KeyIndex* index = <KeyIndex*>allocate(heap, sizeof(KeyIndex) + 2 * sizeof(Value) * count)
    if index == NULL:
        return NULL
    index.slots = NULL
    return <Value*>(index + 1)


cdef int _list_cells(Heap* heap, Value* owner) noexcept nogil:
    cdef int32_t member = heap.editor.cells[owner.cell].first
    cdef Value* pairs = _new_pairs(heap, owner.size)
    cdef Value* pair = pairs
    cdef int status
    if pairs == NULL:
        return heap.failure
    while member != NONE:
        status = read_key(heap, member, pair)
        if status != OK:
            return status
        set_cell(heap, pair + 1, member)
        pair, member = pair + 2, heap.editor.cells[member].next
    owner.data = <const uint8_t*>pairs
    return OK


cdef int open_members(Heap* heap, Value* owner) noexcept nogil:
    if owner.data != NULL:
        return OK
    cdef Editor* editor = heap.editor
    cdef Value* known = _recall(heap, owner.cell)
    cdef int status = OK
    if known != NULL:
        known.magnitude += 1
        if known.data == NULL and known.magnitude >= FEW_WALKS:
            status = _list_cells(heap, known)
        owner.data, owner.size = known.data, known.size
        return status
    status = open_cell(editor, owner.cell)
    cdef int32_t member = editor.cells[owner.cell].first
    cdef uint32_t count = 0
    while status == OK and member != NONE:
        if editor.cells[member].node.kind == RUN:
            status = split_runs(editor, owner.cell)
            count, member = 0, editor.cells[owner.cell].first
        else:
            count, member = count + 1, editor.cells[member].next
    owner.size = count
    return status or (OK if count <= FEW_MEMBERS else _remember(heap, owner.cell, owner))


cdef int list_members(Heap* heap, Value* owner) noexcept nogil:
    cdef int status = open_members(heap, owner)
    if status != OK or owner.data != NULL:
        return status
    status = _list_cells(heap, owner)
    cdef Value* known = _recall(heap, owner.cell)
    if known != NULL:
        known.data = owner.data
    return status


cdef inline bint _same_chars(const Value* a, const uint8_t* text, size_t size) noexcept nogil:
    return a.size == size and memcmp(a.data, text, size) == 0


cdef inline uint32_t* _slot_of(const KeyIndex* index, const Value* key) noexcept nogil:
    cdef const Value* pairs = <const Value*>(index + 1)
    cdef size_t at = hash_bytes(key.data, key.size, 0) & index.mask
    while index.slots[at] and not _same_chars(key, pairs[2 * index.slots[at] - 2].data,
                                              pairs[2 * index.slots[at] - 2].size):
        at = at + 1 & index.mask
    return &index.slots[at]


cdef int _make_slots(Heap* heap, KeyIndex* index, size_t count) noexcept nogil:
    cdef size_t slots = 32
    while slots < 2 * count:
        slots *= 2
    index.slots, index.mask = <uint32_t*>allocate(heap, slots * sizeof(uint32_t)), slots - 1
    if index.slots == NULL:
        return heap.failure
    memset(index.slots, 0, slots * sizeof(uint32_t))
    return OK


cdef int find_listed(Heap* heap, const Value* owner, const Value* key, Value** found) \
        noexcept nogil:
    cdef KeyIndex* index = <KeyIndex*>owner.data - 1
    cdef Value* pairs = <Value*>owner.data
    cdef size_t at
    found[0] = NULL
    if owner.size <= FEW_MEMBERS:
        for at in range(owner.size):
            if _same_chars(&pairs[2 * at], key.data, key.size):
                found[0] = &pairs[2 * at + 1]
        return OK
    if index.slots == NULL:
        if _make_slots(heap, index, owner.size) != OK:
            return heap.failure
        for at in range(owner.size):
            _slot_of(index, &pairs[2 * at])[0] = at + 1
    at = _slot_of(index, key)[0]
    if at:
        found[0] = &pairs[2 * at - 1]
    return OK


cdef int make_object(Heap* heap, Value* pairs, size_t count, Value* out) noexcept nogil:
    cdef Value* kept = _new_pairs(heap, count)
    cdef KeyIndex* index = <KeyIndex*>kept - 1
    cdef size_t size = 0, place
    cdef uint32_t* slot
    cdef int status
    if kept == NULL or (count > FEW_MEMBERS and _make_slots(heap, index, count) != OK):
        return heap.failure
    for _ in range(count):
        status = as_key(heap, pairs)
        if status != OK:
            return status
        if count > FEW_MEMBERS:
            slot = _slot_of(index, pairs)
            slot[0] = slot[0] or size + 1
            place = slot[0] - 1
        else:
            place = 0
            while place < size and not _same_chars(&kept[2 * place], pairs.data, pairs.size):
                place += 1
        if place == size:
            kept[2 * place] = pairs[0]
            size += 1
        kept[2 * place + 1] = pairs[1]
        heap.work += 1 + pairs.size // 8
        pairs += 2
    return set_sequence(out, MEMBERS, kept, size)


cdef int find_key(Heap* heap, Value* owner, const Value* key, Value* out, bint* found) \
        noexcept nogil:
    cdef Editor* editor = heap.editor
    cdef Value* listed = NULL
    cdef const uint8_t* text
    cdef size_t size = 0
    cdef int status = open_members(heap, owner)
    if status != OK or owner.data != NULL:
        status = status or find_listed(heap, owner, key, &listed)
        found[0] = listed != NULL
        if listed == NULL:
            return status or set_none(out)
        out[0] = listed[0]
        return OK
    cdef int32_t member = editor.cells[owner.cell].first
    while member != NONE:
        text = characters(&editor.comparer, key_of(editor.texts, &editor.cells[member].node), &size)
        if text == NULL:
            return NO_MEMORY
        if _same_chars(key, text, size):
            break
        member = editor.cells[member].next
    found[0] = member != NONE
    set_cell(heap, out, member)
    return OK
