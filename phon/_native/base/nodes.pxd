# The layout of a Tree: 32-byte nodes in document order over two text buffers.
#
# A node counts its descendants and holds no index, so a subtree moves with one memcpy.
from libc.stdint cimport int32_t, uint16_t, uint32_t, uint64_t, uint8_t
from libc.string cimport memcpy

from phon._native.base.memory cimport Bytes, ensure
from phon._native.base.vector cimport assume, unlikely


cdef enum Kind:
    # The span is well-formed JSON text.
    NULL_VALUE = 0
    FALSE_VALUE = 1
    TRUE_VALUE = 2
    NUMBER = 3
    STRING = 4
    RAW_OBJECT = 5  # Containers whose members have no nodes.
    RAW_LIST = 6
    RUN = 7  # Neighbouring members of an object that no step names. Never in a public Tree.
    # The members follow as nodes.
    OBJECT = 8
    LIST = 9
    # The span is not JSON.
    TEXT = 10  # UTF-8 without quotes or escapes.
    BYTES = 11
    # `start` and `length` together hold the value: see `bits_of`.
    INT = 12
    UINT = 13
    FLOAT = 14
    FLOAT32 = 15  # Stored as a double; spelt with the digits that a float needs.

cdef enum Flag:
    VALUE_POOLED = 1  # The span is in the pool, not in the source.
    KEY_POOLED = 2
    KEY_ESCAPED = 4
    ESCAPED = 8  # A STRING with a backslash in it.
    SPACED = 16  # The span may have whitespace between its tokens.
    VERBATIM = 32  # An OBJECT or LIST whose span still spells all of it.
    UNIQUE_KEYS = 64  # An OBJECT known to have no key twice.
    JOINED = 128  # The key, a colon and the span lie side by side.
    KEY_FLAGS = 2 + 4 + 128

cdef enum:
    UNKNOWN = -1  # The anchor and edge of a node that the graph does not describe.
    LONG_KEY = 0xFFFF  # A key_length that stands for "scan to the closing quote".
    MAX_OFFSET = 0x7FFFFFFF  # Of text in a buffer and of nodes in a forest.


cdef struct Node:
    uint32_t id
    int32_t anchor
    int32_t edge
    uint32_t descendants
    uint32_t start
    uint32_t length
    uint32_t key_start  # A key is always a JSON string, quotes included.
    uint16_t key_length  # 0 where the parent is not an object.
    uint8_t kind
    uint8_t flags


cdef struct Forest:
    Node* nodes
    size_t count
    size_t capacity
    size_t records
    uint64_t next_id
    const uint8_t* source  # Borrowed, and followed by padding.
    Bytes pool  # Owned: names and values that the source does not have.


# A JSON string with its quotes.
cdef struct Quoted:
    const uint8_t* text
    size_t length
    bint escaped


# A key to give to nodes: the key fields of a node, with `start` relative to some constants.
cdef struct Name:
    uint32_t start
    uint16_t length
    uint8_t flags


cdef inline Node* node_room(Forest* forest, size_t extra) noexcept nogil:
    # Where `extra` more nodes may be written, or NULL.
    if unlikely(forest.count + extra >= forest.capacity):
        if forest.count + extra >= MAX_OFFSET:
            return NULL
        if not ensure(&forest.nodes, &forest.capacity, forest.count + extra, sizeof(Node)):
            return NULL
        forest.capacity = min(forest.capacity, <size_t>MAX_OFFSET)
    assume(forest.nodes + forest.count != NULL)
    return forest.nodes + forest.count


cdef inline const uint8_t* span_of(const Forest* forest, const Node* node) noexcept nogil:
    if node.flags & VALUE_POOLED:
        return forest.pool.data + node.start
    return forest.source + node.start


cdef inline Quoted key_of(const Forest* forest, const Node* node) noexcept nogil:
    cdef Quoted key
    key.text = <const uint8_t*>forest.pool.data if node.flags & KEY_POOLED else forest.source
    key.text += node.key_start
    key.length = node.key_length
    key.escaped = node.flags & KEY_ESCAPED
    if unlikely(key.length == LONG_KEY):
        key.length = 1
        while key.text[key.length] != c'"':
            key.length += 2 if key.text[key.length] == c'\\' else 1
        key.length += 1
    return key


cdef inline uint16_t stored_key_length(size_t length) noexcept nogil:
    return <uint16_t>min(length, <size_t>LONG_KEY)


cdef inline void give_name(Node* node, Name name, uint32_t constants) noexcept nogil:
    # `constants` is where the constants lie in the pool. A name of length 0 removes the key.
    node.key_start = constants + name.start
    node.key_length = name.length
    node.flags = (node.flags & ~KEY_FLAGS) | name.flags


cdef inline uint64_t bits_of(const Node* node) noexcept nogil:
    return node.start | <uint64_t>node.length << 32


cdef inline void set_bits(Node* node, uint64_t bits) noexcept nogil:
    node.start = <uint32_t>bits
    node.length = <uint32_t>(bits >> 32)


cdef inline double float_of(const Node* node) noexcept nogil:
    cdef uint64_t bits = bits_of(node)
    cdef double value = 0
    memcpy(&value, &bits, 8)
    return value


cdef inline void set_float(Node* node, double value) noexcept nogil:
    cdef uint64_t bits = 0
    memcpy(&bits, &value, 8)
    set_bits(node, bits)


cdef inline bint is_object(const Node* node) noexcept nogil:
    return node.kind == OBJECT or node.kind == RAW_OBJECT


cdef inline bint is_list(const Node* node) noexcept nogil:
    return node.kind == LIST or node.kind == RAW_LIST
