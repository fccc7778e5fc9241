# Equality of keys and of JSON values, whatever their spelling.
from libc.stdint cimport uint32_t, uint64_t, uint8_t
from libc.string cimport memcmp

from phon._native.base.memory cimport Bytes
from phon._native.base.nodes cimport Quoted
from phon._native.base.vector cimport BASELINE, same_prefix, unlikely


cdef enum:
    ALL_DISTINCT = -3


# 128 bits, keyed anew in each process. Equal values have equal fingerprints.
cdef struct Fingerprint:
    uint64_t low
    uint64_t high


# Scratch space that one thread reuses. Zeroed memory is a valid empty one.
cdef struct Comparer:
    Bytes decoded
    Bytes stack
    uint32_t* table
    size_t table_capacity


cdef void release_comparer(Comparer* comparer) noexcept nogil
cdef uint64_t hash_bytes(const uint8_t* data, size_t size, uint64_t salt) noexcept nogil
cdef bint same_escaped(Quoted a, Quoted b) noexcept nogil
# The characters of a string, valid until the comparer's next use. NULL without memory.
cdef const uint8_t* characters(Comparer* comparer, Quoted string, size_t* size) noexcept nogil
# The index of the first key that repeats an earlier one, ALL_DISTINCT or NO_MEMORY.
cdef Py_ssize_t find_repeat(Comparer* comparer, const Quoted* keys, size_t count) noexcept nogil
# Of the well-formed value at p. Returns the value's end, or NULL without memory.
cdef const uint8_t* fingerprint(Comparer* comparer, const uint8_t* p, Fingerprint* result) \
    noexcept nogil
cdef int order_fingerprints(const void* a, const void* b) noexcept nogil


cdef inline bint same_string(Quoted a, Quoted b) noexcept nogil:
    if unlikely(a.escaped or b.escaped):
        return same_escaped(a, b)
    if a.length != b.length:
        return False
    if a.length <= 32:
        return same_prefix(a.text, b.text, <uint32_t>((1ULL << a.length) - 1), BASELINE)
    return memcmp(a.text, b.text, a.length) == 0
