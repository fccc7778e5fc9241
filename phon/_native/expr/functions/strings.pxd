# Python's string methods, on UTF-8.
#
# Strings and counts are read values of the right type, and `out` is none of them. Each returns
# OK, a fault or NO_MEMORY.
from libc.stdint cimport int64_t, uint32_t, uint8_t

from phon._native.expr.values cimport Heap, Value


cdef enum:
    CASED = 1
    CASE_IGNORABLE = 2


# What Python does with a character that has to do with case. Zeros end the shorter mappings.
cdef struct CaseRow:
    uint32_t code
    uint32_t flags
    uint32_t lower[3]
    uint32_t upper[3]


cdef struct Casing:
    const CaseRow* rows  # In the order of their codes.
    size_t count


cdef int change_case(Heap* heap, const Casing* casing, const Value* text, bint upper, Value* out) \
    noexcept nogil
# Without `chars` or a `separator`, whitespace serves.
cdef int strip(const Value* text, const Value* chars, bint left, bint right, Value* out) \
    noexcept nogil
cdef int split(Heap* heap, const Value* text, const Value* separator, int64_t most, Value* out) \
    noexcept nogil
# `parts` need not be read, nor strings. `separator` may be NULL.
cdef int join(Heap* heap, const Value* separator, Value* parts, size_t count, Value* out) \
    noexcept nogil
cdef int replace(Heap* heap, const Value* text, const Value* old, const Value* new, int64_t most,
                 Value* out) noexcept nogil
# `affix` may also be a list of strings.
cdef int has_affix(Heap* heap, const Value* text, const Value* affix, bint at_end, Value* out) \
    noexcept nogil
# Where `part` first occurs at or after `start`, or NULL.
cdef const uint8_t* find(const Value* text, size_t start, const Value* part) noexcept nogil
