"""Sorting lines of JSON into columns. Functions return the end of what they took, or NULL."""

from libc.stdint cimport SIZE_MAX, int64_t
from libc.string cimport memcmp, memset

from phon._native.base.memory cimport OK, release, room
from phon._native.base.nodes cimport (
    ESCAPED,
    KEY_ESCAPED,
    MAX_OFFSET,
    NUMBER,
    RAW_LIST,
    RAW_OBJECT,
    STRING,
    Forest,
    Node,
    Quoted,
    stored_key_length,
)
from phon._native.base.scan cimport (
    Scanner,
    continues_number,
    opens_container,
    skip_container,
    skip_scalar,
    skip_string,
    skip_word,
    starts_number,
)
from phon._native.base.vector cimport (
    BASELINE,
    copy_padded,
    digits_end,
    likely,
    plain_end,
    same_prefix,
    unlikely,
)
from phon._native.columns.build cimport (
    MAPPING,
    REAL,
    SEQUENCE,
    SIGNED,
    SPILL_NULL,
    STORE_NULL,
    STRUCT,
    UTF8,
    Column,
    digits_value,
    fill_with_nulls,
    find_child,
    offsets_of,
    put_key,
    put_value,
    reserve_rows,
    spill,
)


cdef extern from *:
    """
    /* The compiler would otherwise leave _value a call. */
    #undef CYTHON_INLINE
    #define CYTHON_INLINE inline __attribute__((always_inline))
    """


cdef enum:
    EXACT_DIGITS = 15  # A double holds so many, and the powers of ten up to them.

cdef int64_t POWERS[EXACT_DIGITS + 1]
POWERS[:] = [10 ** power for power in range(16)]


cdef struct Lines:
    Builder* builder
    Forest forest  # Without nodes: one is made for each value that is not of the commonest.
    Scanner scanner
    const uint8_t* end


cdef const uint8_t* _as_node(Lines* lines, const uint8_t* p, Node* node) noexcept nogil:
    cdef const uint8_t* end
    cdef int kind = STRING if p[0] == c'"' else NUMBER
    if opens_container(p[0]):
        kind = RAW_OBJECT if p[0] == c'{' else RAW_LIST
        end = skip_container(&lines.scanner, p, 0, BASELINE)
    elif kind == STRING or starts_number(p[0]):
        end = skip_scalar(&lines.scanner, p, BASELINE)
    else:
        end = skip_word(&lines.scanner, p, &kind)
    if end != NULL:
        node.start, node.length, node.kind = p - lines.forest.source, end - p, kind
        if kind == STRING and lines.scanner.last_escape > p:
            node.flags |= ESCAPED
    return end


cdef const uint8_t* _as_key(Lines* lines, const uint8_t* p, Node* node) noexcept nogil:
    # With its colon.
    cdef const uint8_t* end = skip_string(&lines.scanner, p, BASELINE) if p[0] == c'"' else NULL
    if end == NULL or end[0] != c':':
        return NULL
    memset(node, 0, sizeof(Node))
    node.key_start, node.key_length = p - lines.forest.source, stored_key_length(end - p)
    node.flags = KEY_ESCAPED if lines.scanner.last_escape > p else 0
    return end + 1


cdef const uint8_t* _any_value(Lines* lines, Column* column, const uint8_t* p) noexcept nogil:
    cdef Node node
    if p[0] == c'{' and column.storage == STRUCT:
        p = _members(lines, column, p)
    elif p[0] == c'[' and column.storage == SEQUENCE or p[0] == c'{' and column.storage == MAPPING:
        p = _elements(lines, column, p)
    else:
        memset(&node, 0, sizeof(Node))
        p = _as_node(lines, p, &node)
        return p if p != NULL and put_value(lines.builder, column, &node) == OK else NULL
    column.length += 1
    return p


cdef inline const uint8_t* _short_number(Column* column, const uint8_t* p) noexcept nogil:
    cdef bint negative = p[0] == c'-'
    cdef const uint8_t* first = p + negative
    cdef const uint8_t* end = digits_end(first, BASELINE)
    cdef size_t digits = end - first, decimals = 0
    if unlikely(digits - 1 >= EXACT_DIGITS):
        return NULL
    cdef int64_t value = digits_value(first, digits)
    cdef double real
    if column.storage == SIGNED:
        (<int64_t*>column.values)[column.length] = -value if negative else value
    else:
        if end[0] == c'.':
            first = end + 1
            end = digits_end(first, BASELINE)
            decimals = end - first
            if unlikely(decimals - 1 >= EXACT_DIGITS - digits):
                return NULL
            value = value * POWERS[decimals] + <int64_t>digits_value(first, decimals)
        real = <double>value / <double>POWERS[decimals]
        (<double*>column.values)[column.length] = -real if negative else real
    return end if not continues_number(end[0]) else NULL


cdef inline const uint8_t* _value(Lines* lines, Column* column, const uint8_t* p) noexcept nogil:
    cdef size_t row = column.length, size
    cdef const uint8_t* end
    cdef uint8_t* to
    if unlikely(not reserve_rows(column, row + 1)):
        return NULL
    if p[0] == c'"':
        end = plain_end(p + 1, BASELINE)
        if likely(column.storage == UTF8 and end[0] == c'"'):
            size = end - p - 1
            to = room(&column.data, size)
            if unlikely(to == NULL):
                return NULL
            column.data.size += size
            offsets_of(column)[row + 1] = column.data.size
            column.length = row + 1
            copy_padded(to, p + 1, size)
            return end + 1
    elif p[0] <= c'9':
        if likely(column.width == 8 and (column.storage == SIGNED or column.storage == REAL)):
            end = _short_number(column, p)
            if likely(end != NULL):
                column.length = row + 1
                return end
    elif column.on_null == STORE_NULL and memcmp(p, b"null", 4) == 0:
        return p + 4 if fill_with_nulls(column, row + 1) == OK else NULL
    return _any_value(lines, column, p)


cdef inline bint _is_at(const Lines* lines, const Column* column, const uint8_t* p) noexcept nogil:
    cdef size_t size = column.name_length
    if unlikely(not column.is_plain or size + 3 > <size_t>(lines.end - p)):
        return False
    if unlikely(memcmp(p + 1 + size, b'":', 2) != 0):
        return False
    if likely(column.name_mask != 0):
        return same_prefix(p + 1, column.name, column.name_mask, BASELINE)
    return memcmp(p + 1, column.name, size) == 0


cdef const uint8_t* _members(Lines* lines, Column* column, const uint8_t* p) noexcept nogil:
    cdef size_t row = column.length, required = 0
    cdef Column** expected = &column.opener
    cdef Column* child
    cdef Column* found = NULL
    cdef const uint8_t* key
    cdef Node node
    if p[1] == c'}':
        return p + 2 if column.required_count == 0 else NULL
    while True:
        key, child = p + 1, expected[0]
        if likely(_is_at(lines, child, key)):
            p = key + child.name_length + 3
        else:
            p = _as_key(lines, key, &node)
            if p == NULL:
                return NULL
            find_child(lines.builder, column, Quoted(key, p - 1 - key, node.flags), &found)
            if found == NULL:
                return NULL
            child = expected[0] = found
        expected = &child.next
        required += child.required
        if unlikely(child.length != row):
            if child.length > row or fill_with_nulls(child, row) != OK:
                return NULL
        if unlikely(child.on_null == SPILL_NULL) and p[0] == c'n':
            _as_key(lines, key, &node)
            p = _as_node(lines, p, &node)
            if p == NULL or spill(lines.builder, column.rest, &node, row) != OK:
                return NULL
        else:
            p = _value(lines, child, p)
        if unlikely(p == NULL):
            return NULL
        if p[0] != c',':
            return p + 1 if p[0] == c'}' and required == column.required_count else NULL


cdef const uint8_t* _elements(Lines* lines, Column* column, const uint8_t* p) noexcept nogil:
    cdef uint8_t closer = p[0] + 2
    cdef Column* child = column.children
    cdef Node node
    if p[1] == closer:
        p += 1
    while p[0] != closer:
        p += 1
        if column.storage == MAPPING:
            p = _as_key(lines, p, &node)
            if p == NULL or put_key(&lines.forest, column.children.children, &node) != OK:
                return NULL
            child = &column.children.children[1]
            column.children.length += 1
        p = _value(lines, child, p)
        if unlikely(p == NULL or p[0] != c',' and p[0] != closer):
            return NULL
    offsets_of(column)[column.length + 1] = column.children.length
    return p + 1


cdef bint add_lines(Builder* builder, const uint8_t* text, size_t size) noexcept nogil:
    cdef Lines lines
    if size > MAX_OFFSET:
        return False
    memset(&lines, 0, sizeof(Lines))
    lines.builder, lines.end, lines.forest.source = builder, text + size, text
    lines.scanner.max_depth = SIZE_MAX
    builder.forest = &lines.forest
    while text != NULL and text < lines.end:
        text = _value(&lines, builder.columns, text)
        text = text + 1 if text != NULL and text[0] == c'\n' else NULL
    builder.forest = NULL
    release(lines.scanner.closers.data)
    return text != NULL
