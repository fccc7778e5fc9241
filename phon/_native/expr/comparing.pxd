# Comparing and hashing values. Each function returns OK, a fault or NO_MEMORY.
from libc.stdint cimport uint64_t

from phon._native.expr.values cimport Heap, Value


# What `order` finds, besides -1, 0 and 1.
cdef enum:
    UNORDERED = 2  # A NaN decides.
    UNDECIDED = 3  # A None decides.


# Python's ==, and its order of numbers, of strings and of lists.
cdef int equal(Heap* heap, Value* a, Value* b, bint* result) noexcept nogil
cdef int order(Heap* heap, Value* a, Value* b, int* result) noexcept nogil
# Values that are equal have the same hash.
cdef int hash_value(Heap* heap, Value* value, int depth, uint64_t* result) noexcept nogil
