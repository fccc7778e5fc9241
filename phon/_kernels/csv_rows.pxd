# Delimited text, as RFC 4180 has it but with any delimiter and any of the three line ends.
#
# A quote is special only at the start of a cell. Spaces around a quoted cell do not count.
from libc.stdint cimport uint8_t

from phon._kernels.arrow_build cimport Column
from phon._kernels.json_scan cimport Scanner
from phon._kernels.memory cimport Bytes


# phon.formats.csv_text words these, in the same order.
cdef enum RowFault:
    UNCLOSED_QUOTE = 1
    TEXT_AFTER_QUOTE
    WRONG_WIDTH

# As phon.formats.csv_source.WhenEmpty.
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
    size_t start
    size_t end  # Before the line end.
    size_t line  # From 1.
    size_t cells
    size_t fault


# One thread's state. Zeroed memory with a delimiter is a valid one.
cdef struct Parser:
    uint8_t delimiter
    bint spaced  # A space after the delimiter is part of it.
    const Heading* headings
    size_t heading_count
    Bytes rows  # Row: one for each line of JSON.
    size_t line_ends
    Bytes scratch
    Scanner scanner


# Where the last row that is surely complete ends, or 0.
cdef size_t last_row_end(const uint8_t* text, size_t size, uint8_t delimiter) noexcept nogil
# Appends a line of JSON for each row that is not blank: an object, or without headings a list
# with null for a cell that is empty and unquoted. A faulty row gives a `?`.
cdef int rows_to_json(Parser* parser, const uint8_t* text, size_t size, Bytes* out) noexcept nogil
# Appends a line for each row of a struct whose children are all text or JSON. With `guard`, text
# that a spreadsheet would take for a formula gets an apostrophe before it.
cdef int write_rows(const Column* record, uint8_t delimiter, bint guard, Bytes* out) noexcept nogil
