# Finds the stretches of a chunk's JSON output that were copied from its source text.
from libc.stdint cimport uint32_t, uint8_t

from phon._native.base.memory cimport Bytes
from phon._native.base.nodes cimport Forest


cdef enum:
    MISMATCH = 1  # The output is not what the writer makes of these nodes.


# The two stretches are equal, except that the source may have whitespace between tokens.
cdef struct Segment:
    uint32_t source_start
    uint32_t source_end
    uint32_t output_start
    uint32_t output_end


# One thread's state. Zeroed memory is a valid empty one.
cdef struct Segments:
    Segment* items
    size_t count
    size_t capacity
    Bytes stack


# `output` holds a line for each record but those that `left_out` marks, and ends in padding. The
# segments come in source order and do not overlap there. Returns OK, MISMATCH or NO_MEMORY.
cdef int find_segments(Segments* segments, const Forest* result, size_t start, size_t source_size,
                       const uint8_t* left_out, const uint8_t* output, size_t output_size) \
    noexcept nogil


# The delta of an undo file: how to make a source text from an output. docs/undo.md has its format.


cdef enum:
    BROKEN = 1


# Appends to `delta`. Both texts end in padding. Returns OK or NO_MEMORY.
cdef int write_delta(const Segments* segments, const uint8_t* source, size_t start,
                     size_t source_size, const uint8_t* output, size_t output_size,
                     Bytes* delta) noexcept nogil
# Appends at most `most` bytes to `restored`. It trusts nothing, and needs no padding.
# Returns OK, BROKEN or NO_MEMORY.
cdef int apply_delta(const uint8_t* delta, size_t delta_size, const uint8_t* output,
                     size_t output_size, size_t most, Bytes* restored) noexcept nogil
