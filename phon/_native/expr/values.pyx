"""Reading cells as values, comparing values, and storing them in the record."""

from libc.math cimport fabs, isfinite, isnan, trunc
from libc.stdint cimport uint64_t, uint8_t
from libc.string cimport memchr, memcmp, memcpy, memset, strlen

from phon._native.base.cells cimport (
    CLOSED,
    NONE,
    Cell,
    emit,
    has_key,
    insert_after,
    new_cell,
    open_cell,
    split_runs,
)
from phon._native.base.equality cimport characters, hash_bytes
from phon._native.base.memory cimport NO_MEMORY, OK, TOO_LARGE, append, grow, release, room
from phon._native.base.nodes cimport (
    BYTES,
    ESCAPED,
    FALSE_VALUE,
    FLOAT,
    INT,
    KEY_ESCAPED,
    KEY_FLAGS,
    KEY_POOLED,
    LIST,
    MAX_OFFSET,
    NULL_VALUE,
    NUMBER,
    OBJECT,
    RAW_LIST,
    RAW_OBJECT,
    RUN,
    SPACED,
    STRING,
    TEXT,
    TRUE_VALUE,
    UINT,
    UNIQUE_KEYS,
    UNKNOWN,
    VALUE_POOLED,
    Forest,
    Node,
    Quoted,
    bits_of,
    float_of,
    give_name,
    is_list,
    is_object,
    key_of,
    node_room,
    span_of,
    stored_key_length,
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
from phon._native.base.scan cimport opens_container
from phon._native.base.text cimport unescape, write_base64, write_quoted
from phon._native.base.vector cimport copy_padded
from phon._native.expr.fixed_point cimport (
    FIXED_ROOM,
    QUOTED,
    fixed_from_real,
    order_fixed,
    without_trailing_zeros,
    write_fixed,
)


cdef enum:
    HEADER = 16
    FIRST_BLOCK = 1 << 16
    BRIEF_CHARACTERS = 100
    FEW_MEMBERS = 16  # Up to here, a walk is quicker than an index.
    FEW_WALKS = 4
    MESSAGE_CHARACTERS = 2000
    HASHED_LEVELS = 16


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


cdef int _pool_json(Forest* texts, const uint8_t* text, size_t size, Node* node) noexcept nogil:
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
    cdef int status = _pool_json(heap.editor.texts, text, size, &node)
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


cdef int _find_listed(Heap* heap, const Value* owner, const Value* key, Value** found) \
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
        status = status or _find_listed(heap, owner, key, &listed)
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


# Comparing.


cdef int _order_mixed(const Value* exact, double real) noexcept nogil:
    # A number that rounds to the float may still differ from it. To a decimal, a float with a
    # fraction is its shortest digits, so that 19.99 equals the literal.
    cdef double rounded = real_of(exact)
    cdef Fixed other
    cdef int sign = -1 if exact.negative else 1
    if rounded != real:
        return -1 if rounded < real else 1 if rounded > real else UNORDERED
    if sign * real >= 340282366920938463463374607431768211456.0:
        return -sign
    if real == trunc(real):
        other = Fixed(<uint128_t>fabs(real), 0, real < 0, 0)
    elif not fixed_from_real(real, &other):
        return 0
    return order_fixed(fixed_of(exact), other)


cdef inline int _order_scalars(const Value* a, const Value* b) noexcept nogil:
    # Both are numbers, or both are strings.
    cdef int found
    if a.type == CHARS:
        found = memcmp(a.data, b.data, min(a.size, b.size))
        if found == 0:
            return <int>(a.size > b.size) - <int>(a.size < b.size)
        return -1 if found < 0 else 1
    if a.type == REAL and b.type == REAL:
        return -1 if a.real < b.real else 1 if a.real > b.real else UNORDERED * (a.real != b.real)
    if b.type == REAL:
        return _order_mixed(a, b.real)
    if a.type == REAL:
        found = _order_mixed(b, a.real)
        return found if found == UNORDERED else -found
    if a.type == DECIMAL or b.type == DECIMAL:
        return order_fixed(fixed_of(a), fixed_of(b))
    if a.negative != b.negative:
        return -1 if a.negative else 1
    found = <int>(a.magnitude > b.magnitude) - <int>(a.magnitude < b.magnitude)
    return -found if a.negative else found


cdef bint _is_spelt_as(const Value* decimal, const Value* text) noexcept nogil:
    # A decimal that JSON has as a string equals that string, whatever zeros end its fraction.
    cdef uint8_t spelt[FIXED_ROOM]
    cdef size_t size = write_fixed(without_trailing_zeros(fixed_of(decimal)), spelt) - spelt
    cdef size_t end = text.size
    if text.type != CHARS or not decimal.marks & QUOTED:
        return False
    if memchr(text.data, c'.', end) != NULL:
        while text.data[end - 1] == c'0':
            end -= 1
        end -= text.data[end - 1] == c'.'
    return end == size and memcmp(text.data, spelt, size) == 0


cdef inline bint _are_ordered_scalars(const Value* a, const Value* b) noexcept nogil:
    return (is_number(a) and is_number(b)) or (a.type == CHARS and b.type == CHARS)


cdef inline bint _push_pair(Heap* heap, const Value* a, const Value* b) noexcept nogil:
    return append(&heap.pairs, a, sizeof(Value)) and append(&heap.pairs, b, sizeof(Value))


cdef bint _have_keys_in_step(const Editor* editor, int32_t left, int32_t right) noexcept nogil:
    while left != NONE and has_key(editor, right, key_of(editor.texts, &editor.cells[left].node)):
        left, right = editor.cells[left].next, editor.cells[right].next
    return left == NONE


cdef int _pair_members(Heap* heap, Value* a, Value* b, bint* same_keys) noexcept nogil:
    cdef Editor* editor = heap.editor
    cdef int status = open_members(heap, a) or open_members(heap, b)
    cdef int32_t left, right
    cdef Value one, other
    cdef Value* found = NULL
    cdef size_t at
    same_keys[0] = a.size == b.size
    if status != OK or not same_keys[0]:
        return status
    if a.data == NULL and b.data == NULL:
        left, right = editor.cells[a.cell].first, editor.cells[b.cell].first
        if _have_keys_in_step(editor, left, right):
            while left != NONE:
                set_cell(heap, &one, left)
                set_cell(heap, &other, right)
                if not _push_pair(heap, &one, &other):
                    return NO_MEMORY
                left, right = editor.cells[left].next, editor.cells[right].next
            return OK
    status = list_members(heap, a) or list_members(heap, b)
    for at in range(a.size):
        status = status or _find_listed(heap, b, <Value*>a.data + 2 * at, &found)
        if status != OK or found == NULL:
            same_keys[0] = False
            return status
        if not _push_pair(heap, <Value*>a.data + 2 * at + 1, found):
            return NO_MEMORY
    return OK


cdef int equal(Heap* heap, Value* a, Value* b, bint* result) noexcept nogil:
    cdef Value pair[2]
    cdef size_t at, pushed = 0
    cdef int status
    heap.pairs.size = 0
    while True:
        heap.work += 1
        if a.type == NOTHING or b.type == NOTHING:
            result[0] = a.type == b.type
        else:
            status = read(heap, a) or read(heap, b)
            if status != OK:
                return status
            if _are_ordered_scalars(a, b):
                result[0] = _order_scalars(a, b) == 0
                heap.work += min(a.size, b.size) // 8 if a.type == CHARS else 0
            elif a.type == DECIMAL or b.type == DECIMAL:
                result[0] = _is_spelt_as(a, b) if a.type == DECIMAL else _is_spelt_as(b, a)
            elif a.type == MEMBERS and b.type == MEMBERS:
                status = _pair_members(heap, a, b, result)
                # Those that an expression has built may repeat each other, as lists may.
                pushed += a.size if a.cell == NONE else 0
                heap.work += a.size
                if status != OK or pushed * sizeof(Value) > RESULT_LIMIT:
                    return status or RESULT_TOO_LARGE
            else:
                result[0] = a.type == ITEMS and b.type == ITEMS and a.size == b.size
                # Lists that repeat lists are far larger than the memory that they take.
                pushed += a.size * <size_t>result[0]
                heap.work += a.size * <size_t>result[0]
                if pushed * sizeof(Value) > RESULT_LIMIT:
                    return RESULT_TOO_LARGE
                for at in range(a.size * <size_t>result[0]):
                    if not _push_pair(heap, <Value*>a.data + at, <Value*>b.data + at):
                        return NO_MEMORY
        if not result[0] or heap.pairs.size == 0:
            return OK
        heap.pairs.size -= sizeof(pair)
        memcpy(pair, heap.pairs.data + heap.pairs.size, sizeof(pair))
        a, b = &pair[0], &pair[1]


cdef int order(Heap* heap, Value* a, Value* b, int* result) noexcept nogil:
    cdef size_t at
    cdef bint same = False
    cdef int status
    while True:
        if a.type == NOTHING or b.type == NOTHING:
            result[0] = UNDECIDED
            return OK
        status = read(heap, a) or read(heap, b)
        if status != OK:
            return status
        if _are_ordered_scalars(a, b):
            result[0] = _order_scalars(a, b)
            heap.work += 1 + (min(a.size, b.size) // 8 if a.type == CHARS else 0)
            return OK
        if a.type != ITEMS or b.type != ITEMS:
            return WRONG_TYPE
        for at in range(min(a.size, b.size)):
            status = equal(heap, <Value*>a.data + at, <Value*>b.data + at, &same)
            if status != OK:
                return status
            if not same:
                a, b = <Value*>a.data + at, <Value*>b.data + at
                break
        else:
            result[0] = <int>(a.size > b.size) - <int>(a.size < b.size)
            return OK


cdef uint64_t _hash_number(const Value* number) noexcept nogil:
    cdef double real = real_of(number)
    cdef uint128_t magnitude = number.magnitude
    if number.type == DECIMAL and without_trailing_zeros(fixed_of(number)).scale == 0:
        magnitude = without_trailing_zeros(fixed_of(number)).digits
    elif not is_whole(number):
        if real != trunc(real) or fabs(real) >= 340282366920938463463374607431768211456.0:
            return hash_bytes(<const uint8_t*>&real, sizeof(real), 0)
        magnitude = <uint128_t>fabs(real)
    return hash_bytes(<const uint8_t*>&magnitude, sizeof(magnitude), real < 0)


cdef int hash_value(Heap* heap, Value* value, int depth, uint64_t* result) noexcept nogil:
    cdef uint64_t inner = 0
    cdef const Value* key
    cdef size_t at
    cdef int status = read(heap, value)
    heap.work += 1
    result[0] = 0
    if status != OK or heap.work > WORK_LIMIT:
        return status or TOO_MUCH_WORK
    if value.type == CHARS:
        result[0] = hash_bytes(value.data, value.size, 0)
        heap.work += value.size // 8
    elif is_number(value):
        result[0] = _hash_number(value)
    elif value.type == ITEMS and depth < HASHED_LEVELS:
        for at in range(value.size):
            status = status or hash_value(heap, items_of(value) + at, depth + 1, &inner)
            result[0] = hash_bytes(<const uint8_t*>&inner, sizeof(inner), result[0])
    elif value.type == MEMBERS and depth < HASHED_LEVELS:
        status = list_members(heap, value)
        for at in range(value.size if status == OK else 0):
            key = items_of(value) + 2 * at
            status = status or hash_value(heap, items_of(value) + 2 * at + 1, depth + 1, &inner)
            result[0] += hash_bytes(key.data, key.size, inner)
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


# From values to cells.


cdef enum:
    MAX_BUILT_DEPTH = 256  # Of the lists and objects that an expression builds.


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
        status = _pool_json(editor.texts, shared.text, shared.size, &node)
    elif value.type == UNREAD:
        status = _pool_json(editor.texts, value.data, value.size, &node)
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
