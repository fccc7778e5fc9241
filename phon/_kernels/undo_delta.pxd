# The delta of an undo file: how to make a source text from an output. docs/undo.md has its format.
from libc.stdint cimport uint8_t

from phon._kernels.memory cimport Bytes
from phon._kernels.undo_segments cimport Segments


cdef enum:
    BROKEN = 1


# Appends to `delta`. Both texts end in padding. Returns OK or NO_MEMORY.
cdef int write_delta(const Segments* segments, const uint8_t* source, size_t source_size,
                     const uint8_t* output, size_t output_size, Bytes* delta) noexcept nogil
# Appends at most `most` bytes to `restored`. It trusts nothing, and needs no padding.
# Returns OK, BROKEN or NO_MEMORY.
cdef int apply_delta(const uint8_t* delta, size_t delta_size, const uint8_t* output,
                     size_t output_size, size_t most, Bytes* restored) noexcept nogil
