# A document round its records: walking the envelope in pieces, and laying out JSON text.
from libc.stdint cimport uint8_t

from phon._native.base.memory cimport Bytes
from phon._native.base.nodes cimport Forest, Quoted
from phon._native.base.scan cimport Scanner
from phon._native.json.write cimport Writer


# What `walk` returns, beside a JsonFault and NO_MEMORY.
cdef enum:
    WANTS_MORE = 0
    AT_RECORDS = 100  # It has passed the opening bracket. It goes on at the closing one.
    NOT_A_LIST = 101


cdef struct Segment:
    uint8_t opener
    Quoted key  # Without text for every member.


# Zeroed memory with a path and the scanner's limit stands before a document.
cdef struct Walker:
    const Segment* path  # The last is the list of records.
    size_t path_length
    Scanner scanner
    Bytes closers
    size_t matched  # How many of the open containers lie on the path.
    bint has_other_key  # The next value's key is not that of the path.
    int expected
    bint has_found
    Bytes keys  # A line for each of the first keys where the path got furthest.
    size_t keys_depth


# Checks whole tokens from `at` on, and appends them to `compact`, with a newline after each
# document. The text ends in padding. `at` is left after them, or at the fault.
cdef int walk(Walker* walker, const uint8_t* text, size_t size, bint is_final, size_t* at,
              Bytes* compact) noexcept nogil
cdef void release_walker(Walker* walker) noexcept nogil


cdef struct Indenter:
    size_t width
    size_t depth
    bint is_open  # The last token was an opening bracket.


# Lays out whole tokens without whitespace as Python's json does. A newline inside a container
# stands for a comma. The text needs no padding. Appends to `out`, and returns OK or NO_MEMORY.
cdef int indent(Indenter* indenter, const uint8_t* text, size_t size, Bytes* out) noexcept nogil
# As write_lines, but with a comma and a newline between the records, and nothing after the last.
cdef int write_elements(Writer* writer, const Forest* forest, size_t* at, Bytes* out) noexcept nogil
