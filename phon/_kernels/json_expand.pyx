"""Opening spans of JSON text that the reader has already checked."""

from libc.stdint cimport uint8_t, uint32_t

from phon._kernels.json_scan cimport Scanner, opens_container, skip_scalar
from phon._kernels.memory cimport NO_MEMORY, OK, append
from phon._kernels.nodes cimport (
    ESCAPED,
    FALSE_VALUE,
    JOINED,
    KEY_ESCAPED,
    KEY_POOLED,
    LIST,
    LONG_KEY,
    NULL_VALUE,
    NUMBER,
    OBJECT,
    RAW_LIST,
    RAW_OBJECT,
    RUN,
    SPACED,
    STRING,
    TRUE_VALUE,
    UNIQUE_KEYS,
    UNKNOWN,
    VALUE_POOLED,
    VERBATIM,
    node_room,
    span_of,
    stored_key_length,
)
from phon._kernels.vector cimport BASELINE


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
