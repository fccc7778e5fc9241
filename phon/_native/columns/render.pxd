# Arrow's arrays to nodes, or to JSON Lines for the reader to check like any other input.
#
# The functions recurse over the arrays, whose depth is limited, and not over the data.
from libc.stdint cimport int64_t, uint8_t

from phon._native.base.memory cimport Bytes
from phon._native.base.nodes cimport Forest, Name
from phon._native.base.scan cimport Scanner


# As phon.instance.arrow.arrays.Form.
cdef enum Form:
    NOTHING = 0
    BIT
    # These have values of 8 bytes.
    INT64
    UINT64
    DOUBLE
    SINGLE  # A double that came from a float.
    # These have ranges of the bytes in `values`.
    STRING_TEXT
    BASE64_TEXT
    UUID_TEXT
    NUMBER_TEXT
    JSON_TEXT
    MEMBERS_TEXT  # A JSON object whose members belong to the parent.
    # These have ranges of the rows of their children.
    ELEMENTS
    ENTRIES  # The children are keys and values.
    # The children of these have the same rows.
    FIELDS
    SLOTS

cdef enum:
    BAD_RANGE = 1


cdef struct Array:
    uint8_t form
    uint8_t omits_null
    size_t offset  # Of row 0 in the bits and values.
    const uint8_t* validity  # NULL if there is no null.
    const uint8_t* values
    const int64_t* starts
    const int64_t* ends
    int64_t limit  # Of the ranges.
    const uint8_t* key  # JSON text, with its colon.
    size_t key_length
    Name name  # The key, where `rows_to_nodes` has put it.
    const Array* children
    size_t child_count


# One thread's state. Zeroed memory is a valid empty one.
cdef struct Renderer:
    Bytes* out
    bint not_finite  # It has written NaN, Infinity or -Infinity.
    Scanner scanner


# Appends a line for each row. A cell that should be JSON and is not gets a `?` before it, which
# makes the reader refuse its line. Returns OK, NO_MEMORY or BAD_RANGE.
cdef int render_rows(Renderer* renderer, const Array* array, size_t rows) noexcept nogil
# Appends a record without anchors for each row, and its texts to `renderer.out`, which is to be the
# forest's source. `arrays` lists all of them, the rows' first, and none is JSON or MEMBERS_TEXT.
# Returns OK, NO_MEMORY, TOO_LARGE or BAD_RANGE.
cdef int rows_to_nodes(Renderer* renderer, Array* arrays, size_t count, size_t rows,
                       Forest* forest) noexcept nogil
