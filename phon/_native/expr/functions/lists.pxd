# What strings, lists and objects have in common.
#
# Arguments are read values of any type, and `out` is none of them. Each returns OK, a fault or
# NO_MEMORY.
from phon._native.expr.values cimport Heap, Value


cdef int length(Heap* heap, const Value* value, Value* out) noexcept nogil
cdef int index(Heap* heap, const Value* owner, const Value* key, Value* out) noexcept nogil
# `bounds` are the start, the stop and the step.
cdef int take_slice(Heap* heap, const Value* owner, const Value* bounds, Value* out) noexcept nogil
cdef int contains(Heap* heap, const Value* owner, Value* part, bint* found) noexcept nogil
cdef int concatenate(Heap* heap, const Value* a, const Value* b, Value* out) noexcept nogil
cdef int repeat(Heap* heap, const Value* value, const Value* times, Value* out) noexcept nogil
# The items need not be read, and none is None. `side` is -1 for the least, 1 for the greatest.
cdef int extreme(Heap* heap, Value* items, size_t count, int side, Value* out) noexcept nogil
cdef int total(Heap* heap, Value* items, size_t count, Value* out) noexcept nogil
