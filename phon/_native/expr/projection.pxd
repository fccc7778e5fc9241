# Taking a few fields from each element of a list, for a loop that needs no more of them.
from phon._native.expr.values cimport Heap, Value


cdef enum:
    # As the type of a field: its element, the Value at `data`, is not an object.
    NOT_A_FIELD = 255
    IRREGULAR = 100


# `out` is a list with `count` values for each element, one for each of the CHARS `keys`.
cdef int project(Heap* heap, Value* elements, const Value* keys, size_t count, Value* out) \
    noexcept nogil
# The same, added to heap.collected. IRREGULAR, with nothing added, unless the list is still text
# and has only plain objects.
cdef int collect_fields(Heap* heap, const Value* elements, const Value* keys, size_t count) \
    noexcept nogil
