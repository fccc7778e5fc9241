# Built columns as an array of Arrow's C data interface.
from libc.stdint cimport int64_t

from phon._native.columns.build cimport Builder


# The interface fixes this layout.
cdef struct ArrowArray:
    int64_t length
    int64_t null_count
    int64_t offset
    int64_t n_buffers
    int64_t n_children
    const void** buffers
    ArrowArray** children
    ArrowArray* dictionary
    void (*release)(ArrowArray*) noexcept nogil
    void* private_data


# Copies the completed columns into one block, which `out.release` frees. `out` is a struct array:
# column 0 itself, or with `wrap` one that has column 0 as its field. Its children must not be
# moved out of it. Returns OK, NO_MEMORY or TOO_LARGE.
cdef int export_columns(const Builder* builder, bint wrap, ArrowArray* out) noexcept nogil
