# Between counts since 1970 and RFC 3339, for the years 1 to 9999. A count has `places` decimal
# places of a second, at most 9. Each returns OK, a ValueFault or NO_MEMORY.
from phon._native.expr.values cimport Heap, Value


cdef int to_rfc3339(Heap* heap, const Value* count, int places, Value* out) noexcept nogil
cdef int from_rfc3339(const Value* text, int places, Value* out) noexcept nogil
