"""Reading and writing the rows of CSV and TSV."""

from libc.string cimport memchr, memcpy

from phon._kernels.arrow_build cimport UTF8, is_null_at, offsets_of
from phon._kernels.json_cell cimport NOT_JSON, append_json, append_string
from phon._kernels.memory cimport NO_MEMORY, OK, append, room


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
