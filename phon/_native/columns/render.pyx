"""Spelling the rows of Arrow arrays as JSON or as nodes."""

from libc.math cimport isfinite, isnan
from libc.stdint cimport uint64_t
from libc.string cimport memchr, memcpy, memmove, strlen

from phon._native.base.memory cimport NO_MEMORY, OK, TOO_LARGE, append, room
from phon._native.base.nodes cimport (
    BYTES,
    FALSE_VALUE,
    FLOAT,
    FLOAT32,
    INT,
    KEY_ESCAPED,
    LIST,
    MAX_OFFSET,
    NULL_VALUE,
    NUMBER,
    OBJECT,
    STRING,
    TEXT,
    UINT,
    UNIQUE_KEYS,
    UNKNOWN,
    Node,
    node_room,
    set_bits,
    stored_key_length,
)
from phon._native.base.numbers cimport NUMBER_ROOM, write_float, write_integer
from phon._native.base.text cimport write_base64
from phon._native.columns.json_cell cimport NOT_JSON, append_json, append_string


cdef inline int _say(Bytes* out, const char* text) noexcept nogil:
    return OK if append(out, text, strlen(text)) else NO_MEMORY


cdef inline bint _bit(const uint8_t* bits, size_t at) noexcept nogil:
    return bits[at // 8] >> at % 8 & 1


cdef inline bint _is_null(const Array* array, size_t row) noexcept nogil:
    if array.validity != NULL:
        return not _bit(array.validity, array.offset + row)
    return array.form == NOTHING


cdef int _render_number(Renderer* renderer, const Array* array, size_t row) noexcept nogil:
    cdef Bytes* out = renderer.out
    cdef uint8_t* to = room(out, NUMBER_ROOM)
    cdef uint64_t bits = 0
    cdef double real = 0
    cdef bint negative
    if to == NULL:
        return NO_MEMORY
    memcpy(&bits, array.values + 8 * (array.offset + row), 8)
    memcpy(&real, &bits, 8)
    if array.form <= UINT64:
        negative = array.form == INT64 and <int64_t>bits < 0
        to = write_integer(<uint64_t>-bits if negative else bits, negative, to)
    elif isfinite(real):
        to = write_float(real, array.form == SINGLE, to)
    else:
        renderer.not_finite = True
        if isnan(real):
            return _say(out, b"NaN")
        return _say(out, b"Infinity") if real > 0 else _say(out, b"-Infinity")
    out.size = to - out.data
    return OK


cdef int _render_binary(Bytes* out, int form, const uint8_t* data, size_t size) noexcept nogil:
    cdef const char* digits = b"0123456789abcdef"
    cdef uint8_t* to = room(out, 2 * size + 8)
    cdef size_t at
    if to == NULL:
        return NO_MEMORY
    to[0] = c'"'
    to += 1
    if form == BASE64_TEXT:
        to = write_base64(data, size, to)
    else:
        for at in range(size):
            to[0] = c'-'
            to += at in (4, 6, 8, 10)
            to[0], to[1] = digits[data[at] >> 4], digits[data[at] & 15]
            to += 2
    to[0] = c'"'
    out.size = to + 1 - out.data
    return OK


cdef int _render_json(Renderer* renderer, int form, const uint8_t* text, size_t size) \
        noexcept nogil:
    cdef Bytes* out = renderer.out
    cdef int status = NOT_JSON
    if form <= JSON_TEXT or (size > 2 and text[0] == c'{' and text[size - 1] == c'}'):
        status = append_json(&renderer.scanner, out, text, size)
    if status == NOT_JSON:
        return OK if _say(out, b"?") == OK and append_string(out, text, size) else NO_MEMORY
    if status == OK and form == MEMBERS_TEXT:
        memmove(out.data + out.size - size, out.data + out.size - size + 1, size - 2)
        out.size -= 2
    return status


cdef int _render_key(Renderer* renderer, const Array* keys, size_t row) noexcept nogil:
    if keys.form >= STRING_TEXT:
        return _render(renderer, keys, row) or _say(renderer.out, b":")
    return _say(renderer.out, b'"') or _render(renderer, keys, row) or _say(renderer.out, b'":')


cdef inline int _close(Bytes* out, uint8_t closer) noexcept nogil:
    out.size -= out.data[out.size - 1] == c','
    return OK if append(out, &closer, 1) else NO_MEMORY


cdef int _render_range(Renderer* renderer, const Array* array, size_t row) noexcept nogil:
    cdef Bytes* out = renderer.out
    cdef int64_t start = array.starts[row], end = array.ends[row], at
    cdef int status
    if not 0 <= start <= end <= array.limit:
        return BAD_RANGE
    if array.form == STRING_TEXT:
        return OK if append_string(out, array.values + start, end - start) else NO_MEMORY
    if array.form <= UUID_TEXT:
        return _render_binary(out, array.form, array.values + start, end - start)
    if array.form <= MEMBERS_TEXT:
        return _render_json(renderer, array.form, array.values + start, end - start)
    status = _say(out, b"[") if array.form == ELEMENTS else _say(out, b"{")
    for at in range(start, end):
        if array.form == ENTRIES:
            status = status or _render_key(renderer, array.children, at)
        status = (
            status
            or _render(renderer, &array.children[array.child_count - 1], at)
            or _say(out, b",")
        )
    return status or _close(out, c']' if array.form == ELEMENTS else c'}')


cdef int _render_fields(Renderer* renderer, const Array* array, size_t row) noexcept nogil:
    cdef Bytes* out = renderer.out
    cdef const Array* child
    cdef size_t at
    cdef int status = _say(out, b"{") if array.form == FIELDS else _say(out, b"[")
    for at in range(array.child_count):
        child = &array.children[at]
        if child.omits_null and _is_null(child, row):
            continue
        if not append(out, child.key, child.key_length):
            return NO_MEMORY
        status = status or _render(renderer, child, row) or _say(out, b",")
    return status or _close(out, c'}' if array.form == FIELDS else c']')


cdef int _render(Renderer* renderer, const Array* array, size_t row) noexcept nogil:
    if _is_null(array, row) or array.form == NOTHING:
        return _say(renderer.out, b"null")
    if array.form == BIT:
        if _bit(array.values, array.offset + row):
            return _say(renderer.out, b"true")
        return _say(renderer.out, b"false")
    if array.form <= SINGLE:
        return _render_number(renderer, array, row)
    if array.form <= ENTRIES:
        return _render_range(renderer, array, row)
    return _render_fields(renderer, array, row)


cdef int render_rows(Renderer* renderer, const Array* array, size_t rows) noexcept nogil:
    cdef size_t row
    cdef int status
    for row in range(rows):
        status = _render(renderer, array, row) or _say(renderer.out, b"\n")
        if status != OK:
            return status
    return OK


cdef Name _name_from(const Bytes* text, size_t start) noexcept nogil:
    # Of the key and colon with which the text ends.
    cdef size_t size = text.size - start - 1
    cdef bint escaped = memchr(text.data + start, c'\\', size) != NULL
    return Name(start, stored_key_length(size), KEY_ESCAPED if escaped else 0)


cdef int _add_members(Renderer* renderer, const Array* array, size_t row, Forest* forest) \
        noexcept nogil:
    cdef const Array* child = array.children
    cdef Name name = Name(0, 0, 0)
    cdef size_t at, start
    cdef int status = OK
    if array.form >= FIELDS:
        for at in range(array.child_count):
            if status == OK and not (child[at].omits_null and _is_null(&child[at], row)):
                status = _add_node(renderer, &child[at], row, child[at].name, forest)
        return status
    for at in range(<size_t>array.starts[row], <size_t>array.ends[row]):
        if array.form == ENTRIES:
            start = renderer.out.size
            status = _render_key(renderer, child, at)
            if status != OK or renderer.out.data[start] != c'"':
                return status or BAD_RANGE
            name = _name_from(renderer.out, start)
        status = _add_node(renderer, &child[array.child_count - 1], at, name, forest)
        if status != OK:
            break
    return status


cdef int _add_node(Renderer* renderer, const Array* array, size_t row, Name name, Forest* forest) \
        noexcept nogil:
    cdef Bytes* out = renderer.out
    cdef size_t index = forest.count, start = out.size
    cdef Node* node = node_room(forest, 1)
    cdef bint is_null = _is_null(array, row) or array.form == NOTHING
    cdef uint64_t bits = 0
    cdef int status = OK
    if node == NULL:
        return TOO_LARGE if index + 1 >= MAX_OFFSET else NO_MEMORY
    node[0] = Node(index, UNKNOWN, UNKNOWN, 0, 0, 0, name.start, name.length, 0, name.flags)
    forest.count += 1
    if is_null or array.form == BIT:
        # The text starts with these three words.
        node.kind = NULL_VALUE if is_null else FALSE_VALUE + _bit(array.values, array.offset + row)
        node.start, node.length = 5 * node.kind, 4 + (node.kind == FALSE_VALUE)
        return OK
    if array.form <= SINGLE:
        memcpy(&bits, array.values + 8 * (array.offset + row), 8)
        set_bits(node, bits)
        node.kind = INT if array.form == INT64 else UINT if array.form == UINT64 else FLOAT
        node.kind = FLOAT32 if array.form == SINGLE else node.kind
        return OK
    if array.form <= ENTRIES and not 0 <= array.starts[row] <= array.ends[row] <= array.limit:
        return BAD_RANGE
    if array.form >= ELEMENTS:
        node.kind = OBJECT if array.form == ENTRIES or array.form == FIELDS else LIST
        node.flags |= UNIQUE_KEYS if array.form == FIELDS else 0
        status = _add_members(renderer, array, row, forest)
        forest.nodes[index].descendants = forest.count - index - 1
        return status
    if array.form == UUID_TEXT:
        node.kind, status = STRING, _render_range(renderer, array, row)
    else:
        node.kind = TEXT if array.form == STRING_TEXT else BYTES
        node.kind = NUMBER if array.form == NUMBER_TEXT else node.kind
        if not append(out, array.values + array.starts[row], array.ends[row] - array.starts[row]):
            return NO_MEMORY
    node.start, node.length = start, out.size - start
    # A number is read up to the first byte that is no part of it.
    return status or (_say(out, b" ") if node.kind == NUMBER else OK)


cdef int rows_to_nodes(Renderer* renderer, Array* arrays, size_t count, size_t rows,
                       Forest* forest) noexcept nogil:
    cdef Bytes* out = renderer.out
    cdef size_t at
    cdef int status = _say(out, b"null falsetrue ")
    for at in range(count):
        if arrays[at].key_length:
            if not append(out, arrays[at].key, arrays[at].key_length):
                return NO_MEMORY
            arrays[at].name = _name_from(out, out.size - arrays[at].key_length)
    for at in range(rows):
        status = status or _add_node(renderer, arrays, at, Name(0, 0, 0), forest)
        if status != OK or out.size > MAX_OFFSET:
            return status or TOO_LARGE
    forest.records, forest.next_id = rows, forest.count
    return status
