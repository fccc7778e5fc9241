"""Writing CSV and TSV, with the cells that no step touched as they were."""

from libc.string cimport memcmp, memcpy, memmove, memset

from phon._native.base.equality cimport characters
from phon._native.base.memory cimport NO_MEMORY, OK, append, room
from phon._native.base.nodes cimport (
    LIST,
    OBJECT,
    RUN,
    VALUE_POOLED,
    VERBATIM,
    Node,
    key_of,
)
from phon._native.base.vector cimport copy_padded
from phon._native.columns.build cimport UTF8, is_null_at, offsets_of
from phon._native.csv.read cimport Row, Span, cell_end, cell_of, cell_start


cdef enum:
    NONE = 0xFFFFFFFF


cdef inline bint _ends_line(uint8_t byte) noexcept nogil:
    return byte == c'\n' or byte == c'\r'


cdef uint8_t* _write_quoted(const uint8_t* text, size_t size, bint is_formula, uint8_t* to) \
        noexcept nogil:
    cdef size_t at
    to[0], to[1] = c'"', c"'"
    to += 1 + is_formula
    for at in range(size):
        to[0] = to[1] = text[at]
        to += 1 + (text[at] == c'"')
    to[0] = c'"'
    return to + 1


cdef int _write_value(const Column* record, size_t at, size_t row, const Style* style,
                      bint is_quoted, bint is_shown, Bytes* out) noexcept nogil:
    # An empty cell gets quotes if it `is_shown`, which tells it from no value.
    cdef const Column* column = &record.children[at]
    cdef size_t size = offsets_of(column)[row + 1] - offsets_of(column)[row], k
    cdef const uint8_t* text = column.data.data + offsets_of(column)[row]
    cdef uint8_t* to = room(out, 2 * size + 8)
    cdef bint is_needed = False, is_usual = False, is_formula
    if to == NULL:
        return NO_MEMORY
    if size == 0:
        return OK if style.quotes == NEVER or not is_shown or append(out, b'""', 2) else NO_MEMORY
    for k in range(size):
        is_needed |= (text[k] == style.delimiter) | _ends_line(text[k])
        is_usual |= text[k] == c'"'
    # In a file of one column, any of these would be taken for the delimiter.
    for k in range(size if record.child_count == 1 else 0):
        is_usual |= text[k] in b",;\t|"
    is_formula = style.guard and column.storage == UTF8 and text[0] in b"=+-@\t\r"
    if style.quotes == NEVER:
        if is_needed:
            return UNWRITABLE
        is_quoted = False
    elif style.quotes == WHERE_NEEDED:
        is_quoted |= is_needed or text[0] == c'"' or text[0] == c' ' and is_usual
    else:
        is_quoted |= is_needed or is_usual or style.quotes == ALWAYS
        is_quoted |= text[0] == c' ' or text[size - 1] == c' '
    if is_quoted:
        to = _write_quoted(text, size, is_formula, to)
    else:
        to[0] = c"'"
        to = <uint8_t*>memcpy(to + is_formula, text, size) + size
    out.size = to - out.data
    return OK


cdef inline bint _has_text(const Column* column, size_t row) noexcept nogil:
    # Whether an empty cell of the column must be told from a null.
    return (column.on_null or not column.required) and not is_null_at(column, row)


cdef inline bint _separate(const Style* style, size_t column, bint with_space, Bytes* out) \
        noexcept nogil:
    cdef uint8_t* to = room(out, 2)
    if to == NULL:
        return False
    to[0], to[1] = style.delimiter, c' '
    out.size += (column != 0) << (with_space & style.spaced)
    return True


cdef int write_rows(const Column* record, const Style* style, Bytes* out) noexcept nogil:
    cdef size_t row, at, row_start
    cdef bint is_blank
    cdef int status
    for row in range(record.length):
        row_start = out.size
        for at in range(record.child_count):
            if not _separate(style, at, True, out):
                return NO_MEMORY
            is_blank = out.size - row_start == at == record.child_count - 1
            status = _write_value(
                record, at, row, style, False, is_blank or _has_text(&record.children[at], row), out
            )
            if status != OK:
                return status
        if not append(out, style.line_end, style.line_end_length):
            return NO_MEMORY
    return OK


cdef inline bint _copy(const Parser* parser, size_t start, size_t end, Bytes* out) noexcept nogil:
    cdef uint8_t* to = room(out, end - start)
    if to == NULL:
        return False
    out.size = copy_padded(to, parser.text + start, end - start) - out.data
    return True


cdef inline bint _copy_cell(const Parser* parser, const Row* row, size_t source, size_t at,
                            const Style* style, Bytes* out) noexcept nogil:
    # With the delimiter before it. A space after that stays with the delimiter.
    cdef size_t start = cell_start(parser, row, source), end = cell_end(parser, row, source)
    if style.spaced and source != 0 and at == 0 and start < end and parser.text[start] == c' ':
        start += 1
    return _separate(style, at, source == 0, out) and _copy(parser, start, end, out)


cdef inline bint _protect_row(const Style* style, size_t width, size_t start, Bytes* out) \
        noexcept nogil:
    # Quotes keep a row from reading as a blank one, and its only cell from reading as several.
    cdef size_t at = start, last = start
    if width == 1:
        return _protect_lone_cell(style, start, out)
    while at < out.size and (out.data[at] == c' ' or out.data[at] == style.delimiter):
        at += 1
        last = at if out.data[at - 1] == style.delimiter else last
    if at < out.size:
        return True
    if style.quotes == NEVER or style.quotes == WHERE_NEEDED:  # Other readers would keep them.
        style.left_blank[0] += 1
        return True
    return _quote_end(min(last + style.spaced, out.size), out)


cdef bint _protect_lone_cell(const Style* style, size_t start, Bytes* out) noexcept nogil:
    cdef size_t at
    cdef bint is_blank = True, is_split = False
    for at in range(start, out.size):
        if is_blank and out.data[at] == c'"':
            return True
        is_blank &= out.data[at] == c' '
        is_split |= out.data[at] == style.usual_delimiter
    if style.quotes == NEVER:
        style.left_blank[0] += is_blank
        return True
    return not (is_blank or is_split) or _quote_end(start, out)


cdef bint _quote_end(size_t start, Bytes* out) noexcept nogil:
    cdef size_t size = out.size - start
    cdef uint8_t* to = room(out, 2 * size + 8)
    if to == NULL:
        return False
    size = _write_quoted(out.data + start, size, False, to) - to
    memmove(out.data + start, to, size)
    out.size = start + size
    return True


cdef inline bint _end_row(const Parser* parser, const Row* row, const Style* style, bint is_last,
                          Bytes* out) noexcept nogil:
    # Empty cells beyond the header's, and the line end.
    cdef size_t start = row.end
    if row.cells > parser.width and style.copies:
        start = cell_end(parser, row, parser.width - 1)
    if not _copy(parser, start, row.next, out):
        return False
    if row.next == row.end and (style.ends_rows or not is_last):
        return append(out, style.line_end, style.line_end_length)
    return True


cdef bint _write_blank(const Parser* parser, const Row* row, size_t width, const Style* style,
                       Bytes* out) noexcept nogil:
    cdef uint8_t* to = room(out, width)
    if to == NULL:
        return False
    if row.cells == 1 or style.copies and (width == parser.width or row.cells < parser.width):
        if not _copy(
            parser, row.start, cell_end(parser, row, min(row.cells, parser.width) - 1), out
        ):
            return False
    else:
        memset(to, style.delimiter, width - 1)
        out.size += width - 1
    return _end_row(parser, row, style, True, out)


cdef int copy_rows(const Parser* parser, const uint32_t* columns, size_t count, const Style* style,
                   Bytes* out) noexcept nogil:
    # `columns` goes on with, for each of them, how many from there on are neighbours in the source.
    cdef const uint32_t* runs = columns + count
    cdef const Row* row
    cdef size_t number, at, start, last
    for number in range(parser.row_count):
        row = &parser.rows[number]
        if row.is_blank:
            if not _write_blank(parser, row, count, style, out):
                return NO_MEMORY
            continue
        at, start = 0, out.size
        while at < count:
            last = columns[at] + runs[at] - 1
            if not _copy_cell(parser, row, columns[at], at, style, out) or not _copy(
                parser, cell_end(parser, row, columns[at]), cell_end(parser, row, last), out
            ):
                return NO_MEMORY
            at += runs[at]
        if not _protect_row(style, count, start, out):
            return NO_MEMORY
        if not _end_row(parser, row, style, True, out):
            return NO_MEMORY
    return OK


cdef inline int _compare(const Column* column, const uint8_t* name, size_t size) noexcept nogil:
    cdef int order = memcmp(column.name, name, min(size, column.name_length))
    return order or (column.name_length > size) - (column.name_length < size)


cdef size_t _column_named(const Column* record, const uint8_t* name, size_t size, size_t guess) \
        noexcept nogil:
    cdef size_t low = 0, high = record.child_count - (record.rest != NULL), middle
    cdef int order
    if guess < high and _compare(&record.children[guess], name, size) == 0:
        return guess
    while low < high:
        middle = (low + high) // 2
        order = _compare(&record.children[record.by_name[middle]], name, size)
        if order == 0:
            return record.by_name[middle]
        low, high = (middle + 1, high) if order < 0 else (low, middle)
    return NONE


cdef size_t _source_of(const Parser* parser, const Row* row, const Node* node) noexcept nogil:
    # The column of the cell that the node still spells, or NONE.
    cdef const Span* values = parser.values + row.first_cell
    cdef size_t low = 0, high = parser.width, middle
    if node.flags & VALUE_POOLED or node.kind == RUN or node.kind > LIST:
        return NONE
    if node.kind >= OBJECT and not node.flags & VERBATIM:
        return NONE
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if values[middle].start <= node.start else (low, middle)
    return low if values[low].start == node.start and values[low].length == node.length else NONE


cdef int _find_sources(const Parser* parser, const Row* row, const Node* root, Results* results) \
        noexcept nogil:
    cdef const Node* node = root + 1
    cdef const uint8_t* name
    cdef size_t size = 0, column = NONE
    memset(results.sources, 0xFF, results.record.child_count * sizeof(uint32_t))
    while root.kind == OBJECT and node <= root + root.descendants:
        if node.kind != RUN:
            name = characters(&results.comparer, key_of(results.forest, node), &size)
            if name == NULL:
                return NO_MEMORY
            column = _column_named(results.record, name, size, <uint32_t>(column + 1))
            if column != NONE:
                results.sources[column] = _source_of(parser, row, node)
        node += node.descendants + 1
    return OK


cdef int _write_result(const Parser* parser, const Row* row, const Results* results, size_t number,
                       const Style* style, Bytes* out) noexcept nogil:
    cdef const Column* record = results.record
    cdef size_t at, source, start = out.size
    cdef bint is_quoted, is_shown
    cdef int status = OK
    for at in range(record.child_count):
        source = results.sources[at]
        if source != NONE and style.copies:
            status = OK if _copy_cell(parser, row, source, at, style, out) else NO_MEMORY
        elif not _separate(style, at, True, out):
            status = NO_MEMORY
        else:
            is_shown = is_quoted = source != NONE and cell_of(parser, row, source).quoted
            if source == NONE:
                is_shown = _has_text(&record.children[at], number) or (
                    style.quotes == ALWAYS and not is_null_at(&record.children[at], number)
                )
            status = _write_value(record, at, number, style, is_quoted, is_shown, out)
        if status != OK:
            return status
    return OK if _protect_row(style, record.child_count, start, out) else NO_MEMORY


cdef bint _write_blanks(const Parser* parser, size_t first, size_t stop, size_t width,
                        const Style* style, Bytes* out) noexcept nogil:
    cdef size_t at
    for at in range(first, stop):
        if parser.rows[at].is_blank and not _write_blank(
            parser, &parser.rows[at], width, style, out
        ):
            return False
    return True


cdef int write_results(const Parser* parser, Results* results, const Style* style, Bytes* out) \
        noexcept nogil:
    cdef const Node* root = results.forest.nodes
    cdef size_t width = results.record.child_count, passed = results.first_row, written = 0, at
    cdef size_t start
    cdef const Row* row
    cdef int status
    for at in range(results.forest.records):
        if results.rows[at] != LEFT_OUT:
            row = &parser.rows[results.rows[at]]
            if not _write_blanks(parser, passed, results.rows[at], width, style, out):
                return NO_MEMORY
            passed, start = results.rows[at], out.size
            status = _find_sources(parser, row, root, results) or _write_result(
                parser, row, results, written, style, out
            )
            written += 1
            if status == UNWRITABLE:
                out.size, results.rows[at] = start, LEFT_OUT
            elif status != OK or not _end_row(
                parser, row, style, written == results.record.length, out
            ):
                return NO_MEMORY
        root += root.descendants + 1
    return OK if _write_blanks(parser, passed, results.stop_row, width, style, out) else NO_MEMORY
