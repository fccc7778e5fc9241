from libc.stdint cimport uint8_t

from phon._native.base.memory cimport Bytes
from phon._native.base.nodes cimport Forest


cdef class Buffer:
    cdef Bytes bytes
    cdef Py_ssize_t exports
    cdef bint frozen

    cdef uint8_t* allocate(self, size_t size) except NULL
    cdef int fill(self, const void* data, size_t size) except -1


cdef class Batch:
    cdef Forest forest
    cdef Buffer source
    cdef readonly bint frozen
    cdef list roots  # Where each record starts; None until somebody asks.

    cdef void borrow(self, Buffer source) noexcept


# The vector level that new readers use.
cdef int simd_level() noexcept
# Raises for NO_MEMORY and TOO_LARGE, and returns any other status.
cdef int check_status(int status) except -1
# A buffer or batch that may be overwritten: the one given, unless somebody still depends on it.
cdef Buffer writable_buffer(Buffer buffer)
cdef Batch writable_batch(Batch batch)
# Text that kernels can read: the Window that it is a view of, or else a copy in `spare`, if that
# is writable and large enough.
cdef Buffer padded_text(object text, Buffer spare)
# `index`, if it is at least `least` and below `limit`. For tables that kernels will trust.
cdef long long checked(long long index, long long limit, long long least=*) except? -2
