# What strings, lists and objects have in common.
#
# Arguments are read values of any type, and `out` is none of them. Each returns OK, a fault or
# NO_MEMORY.
from libc.stdint cimport uint8_t

from phon._native.expr.values cimport Heap, Value


cdef extern from "string.h" nogil:
    void* memmem(const void* text, size_t size, const void* part, size_t part_size)


# For these five, nothing need be read.
cdef int truth_of(Heap* heap, Value* value, bint* truth) noexcept nogil
# Makes a list of what a loop over the value meets: elements, characters or keys.
cdef int as_items(Heap* heap, Value* value) noexcept nogil
# `out` is None if the object lacks the key.
cdef int look_up(Heap* heap, Value* owner, Value* key, Value* out, bint* found) noexcept nogil
cdef int contains(Heap* heap, Value* owner, Value* part, bint* found) noexcept nogil
cdef int index(Heap* heap, Value* owner, Value* key, Value* out) noexcept nogil

# `bounds` are the start, the stop and the step.
cdef int take_slice(Heap* heap, const Value* owner, const Value* bounds, Value* out) noexcept nogil
cdef int concatenate(Heap* heap, const Value* a, const Value* b, Value* out) noexcept nogil
cdef int repeat(Heap* heap, const Value* value, const Value* times, Value* out) noexcept nogil
# `parts` need not be read, nor strings. `separator` may be NULL.
cdef int join(Heap* heap, const Value* separator, Value* parts, size_t count, Value* out) \
    noexcept nogil


cdef inline const uint8_t* find(const Value* text, size_t start, const Value* part) noexcept nogil:
    # Where `part` first occurs at or after `start`, or NULL.
    return <const uint8_t*>memmem(text.data + start, text.size - start, part.data, part.size)
