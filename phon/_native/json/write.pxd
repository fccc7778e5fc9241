# Nodes to JSON text without whitespace. What came from JSON keeps its spelling.
from libc.stdint cimport uint8_t

from phon._native.base.memory cimport Bytes
from phon._native.base.nodes cimport Forest, Node


cdef enum:
    NOT_FINITE = 1  # A float that JSON cannot spell.


# One thread's state. Zeroed memory is a valid empty one.
cdef struct Writer:
    Bytes stack
    const Node* faulty
    bint allow_nan  # Spell such floats as Python does.


# Copies whole tokens, which padding follows, and returns the end of the copy.
cdef uint8_t* write_without_spaces(const uint8_t* p, size_t length, uint8_t* out) noexcept nogil

# These append to `out` and return OK, NO_MEMORY, or NOT_FINITE with writer.faulty set.
# The value of `node` and its descendants, which follow it. Its own key is left out.
cdef int write_value(Writer* writer, const Forest* texts, const Node* node, Bytes* out) \
    noexcept nogil
# Each record from node `at` on, on a line. A faulty one leaves no trace, and `at` just after it.
cdef int write_lines(Writer* writer, const Forest* forest, size_t* at, Bytes* out) noexcept nogil
