"""Spelling the rows of Arrow arrays and of delimited text as JSON, and columns as delimited text.
"""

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
from phon._native.columns.build cimport UTF8, is_null_at, offsets_of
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


# Reading and writing the rows of CSV and TSV.


cdef struct Cell:
    const uint8_t* text
    size_t size
    bint quoted
    bint doubled  # It has quotes inside.
    int fault


cdef inline bint _ends_line(uint8_t byte) noexcept nogil:
    return byte == c'\n' or byte == c'\r'


cdef inline const uint8_t* _skip_spaces(const uint8_t* p, const uint8_t* end, uint8_t delimiter) \
        noexcept nogil:
    while p < end and p[0] == c' ' and delimiter != c' ':
        p += 1
    return p


cdef inline const uint8_t* _scan_cell(const uint8_t* p, const uint8_t* end, uint8_t delimiter,
                                      Cell* cell) noexcept nogil:
    # Returns the delimiter or line end after the cell, or `end`.
    cell.text, cell.doubled, cell.fault = p, False, OK
    p = _skip_spaces(p, end, delimiter)
    cell.quoted = p < end and p[0] == c'"'
    if cell.quoted:
        cell.text = p + 1
        while True:
            p = <const uint8_t*>memchr(p + 1, c'"', end - p - 1)
            if p == NULL:
                cell.size, cell.fault = end - cell.text, UNCLOSED_QUOTE
                return end
            p += 1
            if p == end or p[0] != c'"':
                break
            cell.doubled = True
        cell.size = p - 1 - cell.text
        p = _skip_spaces(p, end, delimiter)
        if p < end and p[0] != delimiter and not _ends_line(p[0]):
            cell.fault = TEXT_AFTER_QUOTE
    while p < end and p[0] != delimiter and not _ends_line(p[0]):
        p += 1
    if not cell.quoted:
        cell.size = p - cell.text
    return p


cdef size_t last_row_end(const uint8_t* text, size_t size, uint8_t delimiter) noexcept nogil:
    cdef const uint8_t* p = text
    cdef const uint8_t* end = text + size
    cdef size_t boundary = 0
    cdef Cell cell
    if memchr(text, c'"', size) == NULL:
        boundary = size
        while boundary and text[boundary - 1] != c'\n':
            boundary -= 1
        p += boundary
    while True:
        p = _scan_cell(p, end, delimiter, &cell)
        if p == end:
            return boundary
        p += 1
        # A line feed may yet follow a carriage return at the very end.
        if (p - 1)[0] == c'\n' or ((p - 1)[0] == c'\r' and p < end):
            boundary = p - text


cdef size_t _count_line_ends(const uint8_t* text, size_t size) noexcept nogil:
    cdef size_t at, count = 0
    for at in range(size):
        count += _ends_line(text[at]) and not (at and text[at - 1] == c'\r' and text[at] == c'\n')
    return count


cdef bint _undouble(Bytes* scratch, Cell* cell) noexcept nogil:
    cdef uint8_t* to = room(scratch, cell.size)
    cdef size_t at = 0, size = 0
    if to == NULL:
        return False
    while at < cell.size:
        to[size] = cell.text[at]
        size += 1
        at += 1 + (cell.text[at] == c'"')
    cell.text, cell.size = to, size
    return True


cdef bint _spells(const Cell* cell, const char* word, size_t size) noexcept nogil:
    cdef size_t at
    if cell.size != size:
        return False
    for at in range(size):
        if cell.text[at] | 0x20 != word[at]:
            return False
    return True


cdef bint _append_cell(Parser* parser, const Heading* heading, Cell* cell, Bytes* out) \
        noexcept nogil:
    # The key, the value and a comma.
    cdef int status = NOT_JSON
    cdef bint is_empty = cell.size == 0 and (heading.is_json or not cell.quoted)
    if is_empty and heading.when_empty == EMPTY_ABSENT:
        return True
    if not append(out, heading.key, heading.key_length):
        return False
    if is_empty and heading.when_empty == EMPTY_NULL:
        return append(out, <const char*>b"null,", 5)
    if cell.doubled and not _undouble(&parser.scratch, cell):
        return False
    if heading.is_json:
        # Spreadsheets and Python write these with capitals.
        if _spells(cell, b"true", 4):
            return append(out, <const char*>b"true,", 5)
        if _spells(cell, b"false", 5):
            return append(out, <const char*>b"false,", 6)
        status = append_json(&parser.scanner, out, cell.text, cell.size)
    if status == NO_MEMORY or (status == NOT_JSON and not append_string(out, cell.text, cell.size)):
        return False
    return append(out, <const char*>b",", 1)


cdef int rows_to_json(Parser* parser, const uint8_t* text, size_t size, Bytes* out) noexcept nogil:
    cdef const uint8_t* p = text
    cdef const uint8_t* end = text + size
    cdef Heading unnamed = Heading(text, 0, False, EMPTY_NULL)
    cdef size_t width = parser.heading_count, row_start
    cdef uint8_t opener = c'{' if width else c'['
    cdef bint is_blank, overflows
    cdef Cell cell
    cdef Row row
    parser.rows.size = parser.line_ends = 0
    while p < end:
        row.start, row.line, row.cells, row.fault = p - text, parser.line_ends + 1, 0, OK
        row_start, is_blank, overflows = out.size, True, False
        if not append(out, &opener, 1):
            return NO_MEMORY
        while True:
            p = _scan_cell(p, end, parser.delimiter, &cell)
            row.fault = row.fault or cell.fault
            if cell.quoted:
                is_blank = False
                parser.line_ends += _count_line_ends(cell.text, cell.size)
            elif is_blank:
                is_blank = _skip_spaces(cell.text, p, 0) == p
            if width and row.cells >= width:
                overflows |= cell.size != 0
            elif not _append_cell(
                parser, &parser.headings[row.cells] if width else &unnamed, &cell, out
            ):
                return NO_MEMORY
            row.cells += 1
            if p == end or p[0] != parser.delimiter:
                break
            p += 2 if parser.spaced and p + 1 < end and p[1] == c' ' else 1
        row.end = p - text
        if p < end:
            parser.line_ends += 1
            p += 2 if p[0] == c'\r' and p + 1 < end and p[1] == c'\n' else 1
        if is_blank:
            out.size = row_start
            continue
        if row.fault == OK and (overflows or row.cells < width):
            row.fault = WRONG_WIDTH
        if room(out, 2) == NULL or not append(&parser.rows, &row, sizeof(Row)):
            return NO_MEMORY
        out.size = row_start if row.fault else out.size - (out.data[out.size - 1] == c',')
        out.data[out.size] = c'?' if row.fault else opener + 2
        out.data[out.size + 1] = c'\n'
        out.size += 2
    return OK


cdef uint8_t* _write_cell(const uint8_t* text, size_t size, uint8_t delimiter, bint guard,
                          bint is_alone, uint8_t* to) noexcept nogil:
    cdef bint quoted = size == 0 or text[0] == c' ' or text[size - 1] == c' '
    cdef size_t at
    for at in range(size):
        quoted |= (text[at] == delimiter) | (text[at] == c'"') | _ends_line(text[at])
    # In a file of one column, any of these would be taken for the delimiter.
    for at in range(size if is_alone else 0):
        quoted |= text[at] in b",;\t|"
    to[0] = c'"'
    to += quoted
    to[0] = c"'"
    to += guard and size != 0 and text[0] in b"=+-@\t\r"
    if not quoted:
        memcpy(to, text, size)
        return to + size
    for at in range(size):
        to[0] = to[1] = text[at]
        to += 1 + (text[at] == c'"')
    to[0] = c'"'
    return to + 1


cdef int write_rows(const Column* record, uint8_t delimiter, bint guard, Bytes* out) noexcept nogil:
    cdef size_t row, at, start, size, row_start
    cdef const Column* column
    cdef uint8_t* to
    for row in range(record.length):
        row_start = out.size
        for at in range(record.child_count):
            column = &record.children[at]
            start = offsets_of(column)[row]
            size = offsets_of(column)[row + 1] - start
            to = room(out, 2 * size + 8)
            if to == NULL:
                return NO_MEMORY
            # Quotes tell empty text from no value, and a row without values from a blank one.
            if (
                size
                or ((column.on_null or not column.required) and not is_null_at(column, row))
                or out.size - row_start == at == record.child_count - 1
            ):
                to = _write_cell(
                    column.data.data + start, size, delimiter, guard and column.storage == UTF8,
                    record.child_count == 1, to,
                )
            to[0] = delimiter
            out.size = to + 1 - out.data
        out.data[out.size - 1] = c'\n'
    return OK
