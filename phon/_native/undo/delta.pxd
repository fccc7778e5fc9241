# The delta of an undo file: how to make a source text from an output.
# docs/internals/layouts.md has its format.
from libc.stdint cimport uint32_t, uint8_t

from phon._native.base.memory cimport Bytes
from phon._native.base.nodes cimport Forest
from phon._native.undo.spacing cimport Stripped


cdef enum:
    MISMATCH = 1  # The output is not what the writer makes of these nodes.


# A stretch that the output copied from the compact source.
cdef struct Segment:
    uint32_t source_start
    uint32_t output_start
    uint32_t length


# One thread's state. Zeroed memory is a valid empty one.
cdef struct Differ:
    Segment* segments
    size_t count
    size_t capacity
    Bytes stack
    Stripped stripped


# Appends to `delta` how to make the bytes from `start` to `stop` of the result's source, and leaves
# their whitespace in differ.stripped.spacing. `output` holds a line for each record but those that
# `left_out` marks, and ends in padding. Returns OK, MISMATCH or NO_MEMORY.
cdef int make_delta(Differ* differ, const Forest* result, size_t start, size_t stop,
                    const uint8_t* left_out, const uint8_t* output, size_t output_size,
                    Bytes* delta) noexcept nogil
cdef void release_differ(Differ* differ) noexcept nogil
# Appends at most `most` bytes to `restored`. It trusts nothing, and needs no padding.
# Returns OK, BROKEN or NO_MEMORY.
cdef int apply_delta(const uint8_t* delta, size_t delta_size, const uint8_t* output,
                     size_t output_size, size_t most, Bytes* restored) noexcept nogil
