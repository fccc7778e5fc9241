# Growable memory. Every block has PADDING spare bytes after its capacity, for vector loads.
from libc.stdint cimport uint8_t
from libc.string cimport memcpy

from phon._native.base.vector cimport likely


cdef enum:
    PADDING = 64

# What kernels return. Their own fault codes are positive.
cdef enum:
    OK = 0
    NO_MEMORY = -1
    TOO_LARGE = -2  # An offset or an index would not fit its 32 bits.


cdef struct Bytes:
    uint8_t* data
    size_t size
    size_t capacity


# Makes room for `needed` items, at least doubling. False, with the block intact, if it cannot.
cdef bint grow(void* block, size_t* capacity, size_t needed, size_t item_size) noexcept nogil
cdef void release(void* block) noexcept nogil


cdef inline bint ensure(
    void* block, size_t* capacity, size_t needed, size_t item_size
) noexcept nogil:
    # `block` is the address of the pointer, which is never NULL after a success.
    return likely(needed < capacity[0]) or grow(block, capacity, needed + 1, item_size)


cdef inline uint8_t* room(Bytes* buffer, size_t extra) noexcept nogil:
    # Where `extra` more bytes may be written, or NULL.
    if not ensure(&buffer.data, &buffer.capacity, buffer.size + extra, 1):
        return NULL
    return buffer.data + buffer.size


cdef inline bint append(Bytes* buffer, const void* data, size_t size) noexcept nogil:
    # `data` must not lie in the buffer, which may move.
    cdef uint8_t* to = room(buffer, size)
    if to == NULL:
        return False
    if size:
        memcpy(to, data, size)
    buffer.size += size
    return True
