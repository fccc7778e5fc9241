# Delimited text, as RFC 4180 has it but with any delimiter and any of the three line ends.
#
# A quote is special only at the start of a cell. Spaces around a quoted cell do not count.
from libc.stdint cimport uint32_t, uint8_t

from phon._native.base.memory cimport Bytes
from phon._native.base.scan cimport Scanner


# phon.formats.csv.text words these, in the same order.
cdef enum RowFault:
    UNCLOSED_QUOTE = 1
    TEXT_AFTER_QUOTE
    WRONG_WIDTH

# As phon.formats.csv.source.WhenEmpty.
cdef enum WhenEmpty:
    EMPTY_TEXT = 0
    EMPTY_NULL
    EMPTY_ABSENT


cdef struct Heading:
    const uint8_t* key  # JSON text, with its colon.
    size_t key_length
    uint8_t is_json  # A cell that is JSON is taken as that, and any other as text.
    uint8_t when_empty


cdef struct Row:
    uint32_t start
    uint32_t end  # Before the line end.
    uint32_t next  # After it.
    uint32_t line  # From 1.
    uint32_t first_cell
    uint32_t cells
    uint32_t json_start
    uint8_t fault
    uint8_t is_blank  # It has only spaces and delimiters, and is no record.


cdef struct Span:
    uint32_t start
    uint32_t length


cdef struct Cell:
    const uint8_t* text  # Without the quotes.
    size_t size
    bint quoted
    bint doubled  # It has quotes inside.
    int fault


# One thread's state. Zeroed memory with a delimiter is a valid one.
cdef struct Parser:
    uint8_t delimiter
    bint spaced  # A space after the delimiter is part of it.
    bint quotes_are_data
    const Heading* headings
    size_t width  # How many of those there are.
    const uint8_t* text  # Followed by padding.
    size_t size
    Row* rows
    size_t row_count
    size_t row_capacity
    uint32_t* ends  # For each cell, where the delimiter or line end after it is.
    size_t end_capacity
    size_t cell_count
    size_t line_ends
    Span* values  # For each cell, where its value is in the JSON text.
    size_t value_capacity
    Bytes scratch
    Scanner scanner


# Where the last row that is surely complete ends, or 0. The text needs no padding.
cdef size_t last_row_end(const uint8_t* text, size_t size, uint8_t delimiter,
                         bint quotes_are_data) noexcept nogil
# These two return OK or NO_MEMORY.
# Finds the rows and cells of the parser's text, and their faults.
cdef int split_rows(Parser* parser) noexcept nogil
# Appends a line of JSON for each row that is not blank: an object, or without headings a list
# with null for a cell that is empty and unquoted. A faulty row gives a `?`.
cdef int rows_to_json(Parser* parser, Bytes* out) noexcept nogil
cdef Cell cell_of(const Parser* parser, const Row* row, size_t column) noexcept nogil
cdef bint is_utf8(const uint8_t* text, size_t size) noexcept nogil
cdef void release_parser(Parser* parser) noexcept nogil


cdef inline size_t cell_start(const Parser* parser, const Row* row, size_t column) noexcept nogil:
    # Just after the delimiter, even if a space belongs to that.
    return parser.ends[row.first_cell + column - 1] + 1 if column else row.start


cdef inline size_t cell_end(const Parser* parser, const Row* row, size_t column) noexcept nogil:
    return parser.ends[row.first_cell + column]
