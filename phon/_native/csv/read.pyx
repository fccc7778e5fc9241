"""Finding the cells of CSV and TSV with vectors, and spelling them as JSON."""

from libc.stdint cimport uint64_t
from libc.string cimport memchr

from phon._native.base.masks cimport (
    BLOCK,
    bits_above_highest,
    block_at,
    count_bits,
    first_bits,
    is_ascii_block,
    lowest_bit,
    mask_of,
    mask_of_either,
    running_parity,
)
from phon._native.base.memory cimport NO_MEMORY, OK, append, ensure, release, room
from phon._native.base.text cimport utf8_length
from phon._native.base.vector cimport best_level, copy_padded, likely, unlikely
from phon._native.columns.json_cell cimport NOT_JSON, append_json, append_string


cdef extern from "vector.h" nogil:
    """
    PHON_SPECIALISE(phon_search_rows, phon_search_rows_body)
    PHON_SPECIALISE(phon_split_rows, phon_split_rows_body)
    """
    int search_rows "phon_search_rows"(void* search, int level)
    int split_specialised "phon_split_rows"(void* parser, int level)


cdef struct Search:
    const uint8_t* text
    size_t size
    uint8_t delimiter
    size_t boundary


# What one block leaves to the next.
cdef struct Quoting:
    uint64_t inside  # All ones or none.
    uint64_t after_separator  # These two are 1 or 0.
    uint64_t after_closer
    bint is_irregular  # Something other than a separator may follow a closing quote.


cdef inline bint _ends_line(uint8_t byte) noexcept nogil:
    return byte == c'\n' or byte == c'\r'


cdef bint _starts_cell(const uint8_t* text, size_t at, uint8_t delimiter) noexcept nogil:
    while at and text[at - 1] == c' ' and delimiter != c' ':
        at -= 1
    return at == 0 or text[at - 1] == delimiter or _ends_line(text[at - 1])


cdef uint64_t _special_quotes(const Quoting* state, const uint8_t* text, size_t base,
                              uint64_t quotes, uint8_t delimiter) noexcept nogil:
    # Without those that are data in a cell that is not quoted.
    cdef uint64_t special = 0, after_closer = state.after_closer, bit
    cdef bint inside = state.inside != 0
    while quotes:
        bit = quotes & -quotes
        quotes ^= bit
        if inside or bit == after_closer or _starts_cell(text, base + lowest_bit(bit), delimiter):
            special |= bit
            after_closer = bit << 1 if inside else 0
            inside = not inside
    return special


cdef inline uint64_t _quoted_bytes(Quoting* state, const uint8_t* text, size_t base,
                                   uint64_t quotes, uint64_t separators, uint8_t delimiter) \
        noexcept nogil:
    # Quotes nearly always pair up where they should, which takes no loop to tell.
    cdef uint64_t inside = running_parity(quotes) ^ state.inside
    cdef uint64_t closers = quotes & ~inside
    if unlikely(quotes & inside & ~(
        (separators | closers) << 1 | state.after_separator | state.after_closer
    ) != 0):
        quotes = _special_quotes(state, text, base, quotes, delimiter)
        inside = running_parity(quotes) ^ state.inside
        closers = quotes & ~inside
    state.is_irregular |= (closers << 1 | state.after_closer) & ~(separators | quotes) != 0
    state.inside = -(inside >> 63)
    state.after_separator, state.after_closer = separators >> 63, closers >> 63
    return inside


cdef size_t last_row_end(const uint8_t* text, size_t size, uint8_t delimiter,
                         bint quotes_are_data) noexcept nogil:
    # A line feed may yet follow a carriage return at the very end.
    size -= size != 0 and text[size - 1] == c'\r'
    if quotes_are_data or memchr(text, c'"', size) == NULL:
        while size and not _ends_line(text[size - 1]):
            size -= 1
        return size
    cdef Search search = Search(text, size, delimiter, 0)
    search_rows(&search, best_level())
    return search.boundary


cdef int _search_rows "phon_search_rows_body"(void* state, int level) noexcept nogil:
    cdef Search search = (<Search*>state)[0]
    cdef uint8_t spare[BLOCK]
    cdef Quoting quoting = Quoting(0, 1, 0, False)
    cdef size_t base = 0, boundary = 0
    cdef uint64_t ends
    cdef const uint8_t* p
    while base < search.size:
        p = block_at(search.text, base, search.size, spare)
        ends = mask_of_either(p, c'\n', c'\r', level)
        ends &= ~_quoted_bytes(
            &quoting, search.text, base, mask_of(p, c'"', level),
            ends | mask_of(p, search.delimiter, level), search.delimiter,
        )
        boundary = base + BLOCK - bits_above_highest(ends | 1) if ends else boundary
        base += BLOCK
    (<Search*>state).boundary = boundary
    return OK


cdef inline bint _end_row(Parser* parser, size_t start, size_t end, size_t cells, size_t line) \
        noexcept nogil:
    # `cells` counts those of all rows so far.
    cdef const uint8_t* text = parser.text
    cdef size_t at = start
    if not ensure(&parser.rows, &parser.row_capacity, parser.row_count, sizeof(Row)):
        return False
    while at < end and (text[at] == c' ' or text[at] == parser.delimiter):
        at += 1
    parser.rows[parser.row_count] = Row(
        start, end, min(parser.size, end + 1 + (text[end] == c'\r' and text[end + 1] == c'\n')),
        line, parser.cell_count, cells - parser.cell_count, 0, OK, at == end,
    )
    parser.row_count += 1
    parser.cell_count = cells
    return True


cdef int split_rows(Parser* parser) noexcept nogil:
    return split_specialised(parser, best_level())


cdef int _split_rows "phon_split_rows_body"(void* state, int level) noexcept nogil:
    cdef Parser* parser = <Parser*>state
    cdef const uint8_t* text = parser.text
    cdef Quoting quoting = Quoting(0, 1, 0, False)
    cdef size_t base = 0, count = 0, start = 0, line = 1, lines = 0, at
    cdef uint64_t valid, returns, feeds, breaks, ends, outside = ~0ULL, after_return = 0, bit
    cdef uint32_t* out
    parser.row_count = parser.cell_count = 0
    while base < parser.size:
        if not ensure(&parser.ends, &parser.end_capacity, count + BLOCK + 1, sizeof(uint32_t)):
            return NO_MEMORY
        valid = first_bits(parser.size - base)
        returns = mask_of(text + base, c'\r', level) & valid
        feeds = mask_of(text + base, c'\n', level) & valid
        ends = mask_of(text + base, parser.delimiter, level) & valid
        if not parser.quotes_are_data:
            outside = ~_quoted_bytes(
                &quoting, text, base, mask_of(text + base, c'"', level) & valid,
                ends | returns | feeds | ~valid, parser.delimiter,
            )
        breaks = returns | feeds & ~(returns << 1 | after_return)
        after_return = returns >> 63
        ends = (ends | breaks) & outside
        valid = breaks & outside
        while valid:
            bit = valid & -valid
            valid ^= bit
            if not _end_row(
                parser, start, base + lowest_bit(bit), count + count_bits(ends & bit - 1) + 1, line
            ):
                return NO_MEMORY
            start = parser.rows[parser.row_count - 1].next
            line = lines + count_bits(breaks & bit - 1) + 2
        if breaks:
            lines += count_bits(breaks)
        out = parser.ends + count
        while ends:
            out[0] = base + lowest_bit(ends)
            out += 1
            ends &= ends - 1
        count = out - parser.ends
        base += BLOCK
    if start < parser.size:
        parser.ends[count] = parser.size
        if not _end_row(parser, start, parser.size, count + 1, line):
            return NO_MEMORY
    parser.line_ends = lines
    for at in range(parser.row_count):
        _find_fault(parser, &parser.rows[at], quoting.is_irregular or quoting.inside != 0)
    return OK


cdef inline void _find_fault(const Parser* parser, Row* row, bint checks_quotes) noexcept nogil:
    cdef size_t column
    for column in range(row.cells if checks_quotes else 0):
        row.fault = row.fault or cell_of(parser, row, column).fault
    if row.fault or row.is_blank or likely(row.cells == parser.width) or parser.width == 0:
        return
    if row.cells < parser.width:
        row.fault = WRONG_WIDTH
    for column in range(parser.width, row.cells):
        if cell_of(parser, row, column).size:
            row.fault = WRONG_WIDTH


cdef inline Cell _cell(const Parser* parser, const Row* row, size_t column) noexcept nogil:
    cdef const uint8_t* p = parser.text + cell_start(parser, row, column)
    cdef const uint8_t* end = parser.text + cell_end(parser, row, column)
    if unlikely(parser.spaced):
        p += column != 0 and p < end and p[0] == c' '
    cdef Cell cell = Cell(p, end - p, False, False, OK)
    while p < end and p[0] == c' ':
        p += 1
    if likely(p == end or p[0] != c'"') or parser.quotes_are_data:
        return cell
    cell.text, cell.quoted = p + 1, True
    while True:
        p = <const uint8_t*>memchr(p + 1, c'"', end - p - 1)
        if p == NULL:
            cell.size, cell.fault = end - cell.text, UNCLOSED_QUOTE
            return cell
        p += 1
        if p == end or p[0] != c'"':
            break
        cell.doubled = True
    cell.size = p - 1 - cell.text
    while p < end and p[0] == c' ':
        p += 1
    if p < end:
        cell.fault = TEXT_AFTER_QUOTE
    return cell


cdef Cell cell_of(const Parser* parser, const Row* row, size_t column) noexcept nogil:
    return _cell(parser, row, column)


cdef bint is_utf8(const uint8_t* text, size_t size) noexcept nogil:
    # The text ends in a zero byte and padding.
    cdef size_t at = 0, stop, length
    while at < size:
        stop = min(at + BLOCK, size)
        if likely(is_ascii_block(text + at)):
            at = stop
        while at < stop:
            length = 1 if text[at] < 0x80 else utf8_length(text + at)
            if length == 0:
                return False
            at += length
    return True


cdef void release_parser(Parser* parser) noexcept nogil:
    release(parser.rows)
    release(parser.ends)
    release(parser.values)
    release(parser.scratch.data)
    release(parser.scanner.closers.data)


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


cdef inline bint _append_value(Parser* parser, const Heading* heading, Cell* cell, Bytes* out) \
        noexcept nogil:
    cdef int status = NOT_JSON
    if cell.doubled and not _undouble(&parser.scratch, cell):
        return False
    if heading.is_json:
        # Spreadsheets and Python write these with capitals.
        if _spells(cell, b"true", 4):
            return append(out, <const char*>b"true", 4)
        if _spells(cell, b"false", 5):
            return append(out, <const char*>b"false", 5)
        status = append_json(&parser.scanner, out, cell.text, cell.size)
    return append_string(out, cell.text, cell.size) if status == NOT_JSON else status == OK


cdef inline bint _append_cell(Parser* parser, const Heading* heading, Cell* cell, Span* value,
                              Bytes* out) noexcept nogil:
    # The key, the value and a comma.
    cdef bint is_empty = cell.size == 0 and (heading.is_json or not cell.quoted)
    cdef size_t start, end
    value[0] = Span(out.size, 0)
    if is_empty and heading.when_empty == EMPTY_ABSENT:
        return True
    if room(out, heading.key_length) == NULL:
        return False
    start = out.size = copy_padded(out.data + out.size, heading.key, heading.key_length) - out.data
    if is_empty and heading.when_empty == EMPTY_NULL:
        if not append(out, <const char*>b"null", 4):
            return False
    elif not _append_value(parser, heading, cell, out):
        return False
    end = out.size
    while out.data[start] <= c' ':
        start += 1
    while out.data[end - 1] <= c' ':
        end -= 1
    value[0] = Span(start, end - start)
    return append(out, <const char*>b",", 1)


cdef int rows_to_json(Parser* parser, Bytes* out) noexcept nogil:
    cdef Heading unnamed = Heading(parser.text, 0, False, EMPTY_NULL)
    cdef size_t width = parser.width, at, column
    cdef uint8_t opener = c'{' if width else c'['
    cdef Cell cell
    cdef Row* row
    if not ensure(&parser.values, &parser.value_capacity, parser.cell_count, sizeof(Span)):
        return NO_MEMORY
    for at in range(parser.row_count):
        row = &parser.rows[at]
        row.json_start = out.size
        if row.is_blank:
            continue
        if row.fault:
            if not append(out, <const char*>b"?\n", 2):
                return NO_MEMORY
            continue
        if not append(out, &opener, 1):
            return NO_MEMORY
        for column in range(width or row.cells):
            cell = _cell(parser, row, column)
            if not _append_cell(
                parser, &parser.headings[column] if width else &unnamed, &cell,
                &parser.values[row.first_cell + column], out,
            ):
                return NO_MEMORY
        out.size -= out.data[out.size - 1] == c','
        if not append(out, <const char*>b"}\n" if width else <const char*>b"]\n", 2):
            return NO_MEMORY
    return OK
