"""Whole forests: joining, indexing and checking them, and opening their spans into nodes."""

from libc.stdint cimport UINT32_MAX, uint32_t, uint8_t
from libc.string cimport memchr, memset

from phon._native.base.memory cimport NO_MEMORY, OK, TOO_LARGE, append, release
from phon._native.base.nodes cimport (
    BYTES,
    ESCAPED,
    FALSE_VALUE,
    FLOAT32,
    JOINED,
    KEY_ESCAPED,
    KEY_POOLED,
    LIST,
    LONG_KEY,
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
    UNIQUE_KEYS,
    UNKNOWN,
    VALUE_POOLED,
    VERBATIM,
    Node,
    node_room,
    span_of,
    stored_key_length,
)
from phon._native.base.scan cimport (
    Scanner,
    opens_container,
    skip_scalar,
    skip_value,
    space_bits,
    starts_number,
)
from phon._native.base.text cimport utf8_length
from phon._native.base.vector cimport BASELINE


cdef int append_forest(Forest* whole, Bytes* source, const Forest* part, size_t part_source_size) \
        noexcept nogil:
    cdef size_t shifts[2]
    cdef size_t at
    cdef Node* out
    shifts[0], shifts[1] = source.size, whole.pool.size
    if (
        max(source.size + part_source_size, whole.pool.size + part.pool.size) > MAX_OFFSET
        or whole.next_id + part.next_id > UINT32_MAX
    ):
        return TOO_LARGE
    out = node_room(whole, part.count)
    if not (
        out != NULL
        and append(source, part.source, part_source_size)
        and append(&whole.pool, part.pool.data, part.pool.size)
    ):
        return NO_MEMORY
    whole.source = source.data
    for at in range(part.count):
        out[at] = part.nodes[at]
        out[at].id += whole.next_id
        out[at].key_start += shifts[out[at].flags & KEY_POOLED != 0]
        if out[at].kind <= BYTES:
            out[at].start += shifts[out[at].flags & VALUE_POOLED]
    whole.count += part.count
    whole.records += part.records
    whole.next_id += part.next_id
    return OK


cdef void fill_parents(const Forest* forest, int32_t* parents) noexcept nogil:
    cdef int32_t at, parent = -1
    for at in range(<int32_t>forest.count):
        while parent >= 0 and parent + forest.nodes[parent].descendants < <size_t>at:
            parent = parents[parent]
        parents[at] = parent
        parent = at


cdef void fill_children(const Forest* forest, int32_t* offsets, int32_t* children) noexcept nogil:
    cdef size_t at, child
    cdef int32_t filled = 0
    for at in range(forest.count):
        offsets[at] = filled
        child = at + 1
        while child <= at + forest.nodes[at].descendants:
            children[filled] = child
            filled += 1
            child += forest.nodes[child].descendants + 1
    offsets[forest.count] = filled


cdef bint _is_text(const uint8_t* p, size_t size) noexcept nogil:
    cdef size_t at = 0, length
    while at < size:
        length = 1 if p[at] < 0x80 else utf8_length(p + at)
        if p[at] == 0xED and size - at >= 3 and p[at + 1] >> 5 == 5 and p[at + 2] >> 6 == 2:
            length = 3  # A lone surrogate.
        if length == 0:
            return False
        at += length
    return at == size


cdef bint _adopt_key(Scanner* scanner, const Bytes* text, Node* node) noexcept nogil:
    cdef const uint8_t* key = text.data + node.key_start
    cdef const uint8_t* end
    if node.key_start >= text.size or key[0] != c'"':
        return False
    end = skip_value(scanner, key)
    if end == NULL or node.key_length != stored_key_length(end - key):
        return False
    if memchr(key, c'\\', end - key) != NULL:
        node.flags |= KEY_ESCAPED
    return True


cdef bint _adopt_value(Scanner* scanner, const Bytes* text, Node* node) noexcept nogil:
    cdef const char* openings = b'nft0"{['
    cdef const uint8_t* span = text.data + node.start
    if node.kind == OBJECT or node.kind == LIST:
        node.start = node.length = 0
        return True
    if node.descendants or node.kind == RUN or node.kind > FLOAT32:
        return False
    if node.kind > BYTES:
        return True
    if <size_t>node.start + node.length > text.size:
        return False
    if node.kind >= TEXT:
        return node.kind == BYTES or _is_text(span, node.length)
    if not (starts_number(span[0]) if node.kind == NUMBER else span[0] == openings[node.kind]):
        return False
    scanner.last_space = scanner.last_escape = NULL
    if skip_value(scanner, span) != span + node.length:
        return False
    node.flags |= SPACED * (scanner.last_space != NULL) | ESCAPED * (scanner.last_escape != NULL)
    return True


cdef Py_ssize_t _adopt_nodes(Forest* forest, const Bytes* texts, Scanner* scanner, Bytes* stack) \
        noexcept nogil:
    cdef size_t at, end, parent = 0
    cdef Node* node
    for at in range(forest.count):
        node = &forest.nodes[at]
        end = forest.count
        while stack.size:
            parent = (<size_t*>(stack.data + stack.size) - 1)[0]
            if at <= parent + forest.nodes[parent].descendants:
                end = parent + forest.nodes[parent].descendants + 1
                break
            stack.size -= sizeof(size_t)
        node.flags &= VALUE_POOLED | KEY_POOLED
        if at + node.descendants >= end:
            return at
        if stack.size and forest.nodes[parent].kind == OBJECT:
            if not _adopt_key(scanner, &texts[node.flags & KEY_POOLED != 0], node):
                return at
        else:
            node.key_start = node.key_length = 0
        if not _adopt_value(scanner, &texts[node.flags & VALUE_POOLED], node):
            return at
        forest.records += stack.size == 0
        forest.next_id = max(forest.next_id, node.id + 1ULL)
        if node.descendants and not append(stack, &at, sizeof(size_t)):
            return NO_MEMORY
    return forest.count


cdef Py_ssize_t adopt(Forest* forest, size_t source_size) noexcept nogil:
    cdef Bytes texts[2]
    cdef Bytes stack = Bytes(NULL, 0, 0)
    cdef Scanner scanner
    cdef Py_ssize_t result
    texts[0], texts[1] = Bytes(<uint8_t*>forest.source, source_size, 0), forest.pool
    memset(&scanner, 0, sizeof(Scanner))
    scanner.spaces = space_bits(True)
    scanner.max_depth = MAX_OFFSET
    forest.records = forest.next_id = 0
    result = _adopt_nodes(forest, texts, &scanner, &stack)
    release(stack.data)
    release(scanner.closers.data)
    return result


# Opening spans of JSON text that the reader has already checked.


# A node of the result whose descendants are still being copied.
cdef struct Open:
    size_t index
    size_t source_end


cdef inline uint8_t _kind_of(uint8_t first) noexcept nogil:
    if first == c'"':
        return STRING
    if opens_container(first):
        return OBJECT if first == c'{' else LIST
    if first == c'n':
        return NULL_VALUE
    return TRUE_VALUE if first == c't' else FALSE_VALUE if first == c'f' else NUMBER


cdef int expand(const Forest* texts, Node span, Forest* into, uint64_t* next_id, Bytes* stack) \
        noexcept nogil:
    cdef const uint8_t* p = span_of(texts, &span)
    cdef const uint8_t* base = p - span.start
    cdef const uint8_t* end = p + span.length
    cdef const uint8_t* start
    cdef size_t floor = stack.size, index
    cdef uint8_t pooled = span.flags & VALUE_POOLED, key_flags = 0
    cdef uint32_t key_start = 0, key_length = 0
    cdef bint in_object = span.kind != RAW_LIST
    cdef Scanner scanner
    cdef Node* node
    scanner.last_escape, scanner.spaces = NULL, 0
    if span.kind != RUN:
        p += 1
        end -= 1
    while p < end:
        start = p
        p += 1
        if start[0] <= c' ' or start[0] == c',' or start[0] == c':':
            continue
        if start[0] | 0x20 == c'}':
            stack.size -= sizeof(size_t)
            index = (<size_t*>(stack.data + stack.size))[0]
            into.nodes[index].descendants = into.count - index - 1
            into.nodes[index].length = p - base - into.nodes[index].start
            if stack.size == floor:
                in_object = span.kind != RAW_LIST
            else:
                in_object = into.nodes[(<size_t*>(stack.data + stack.size) - 1)[0]].kind == OBJECT
            continue
        if not opens_container(start[0]):
            p = skip_scalar(&scanner, start, BASELINE)
        if in_object and key_length == 0:
            key_start, key_length = start - base, p - start
            key_flags = (KEY_POOLED if pooled else 0) | (
                KEY_ESCAPED if scanner.last_escape > start else 0
            )
            continue

        node = node_room(into, 1)
        if node == NULL:
            return NO_MEMORY
        node[0] = Node(
            next_id[0], UNKNOWN, UNKNOWN, 0, start - base, p - start, key_start,
            stored_key_length(key_length), _kind_of(start[0]), pooled | key_flags,
        )
        next_id[0] += 1
        if 0 < key_length < LONG_KEY and key_start + key_length + 1 == node.start:
            node.flags |= JOINED
        key_start = key_length = key_flags = 0
        if node.kind >= OBJECT:
            node.flags |= VERBATIM | span.flags & SPACED
            in_object = node.kind == OBJECT
            if not append(stack, &into.count, sizeof(size_t)):
                return NO_MEMORY
        elif scanner.last_escape > start:
            node.flags |= ESCAPED
        into.count += 1
    return OK


cdef int expand_all(const Forest* forest, Forest* into, Bytes* stack) noexcept nogil:
    cdef size_t at, index
    cdef Open opened
    cdef Open* top
    cdef Node node
    into.count = stack.size = 0
    into.records, into.next_id = forest.records, forest.next_id
    for at in range(forest.count):
        node = forest.nodes[at]
        index = into.count
        if node.kind != RUN:
            if node_room(into, 1) == NULL:
                return NO_MEMORY
            into.nodes[index] = node
            into.count += 1
        if RAW_OBJECT <= node.kind <= RUN:
            if expand(forest, node, into, &into.next_id, stack) != OK:
                return NO_MEMORY
            if node.kind != RUN:
                into.nodes[index].kind = OBJECT if node.kind == RAW_OBJECT else LIST
                into.nodes[index].flags = node.flags & ~UNIQUE_KEYS | VERBATIM
                into.nodes[index].descendants = into.count - index - 1
        elif node.descendants:
            opened = Open(index, at + node.descendants)
            if not append(stack, &opened, sizeof(Open)):
                return NO_MEMORY
        while stack.size:
            top = <Open*>(stack.data + stack.size) - 1
            if top.source_end != at:
                break
            into.nodes[top.index].descendants = into.count - top.index - 1
            stack.size -= sizeof(Open)
    return OK
