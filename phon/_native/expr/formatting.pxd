# Between strings and other values, as Python's str, format, int and float go.
#
# Arguments are read values, and `out` is none of them. Each returns OK, a fault or NO_MEMORY.
from libc.stdint cimport int32_t, uint32_t, uint8_t

from phon._native.expr.values cimport Heap, Value


# As phon.expressions.format_specs.FormatSpec.
cdef struct FormatSpec:
    uint32_t fill
    uint32_t align
    uint32_t sign
    uint32_t zero
    uint32_t width
    uint32_t grouping
    int32_t precision
    uint32_t style


cdef int to_string(Heap* heap, const Value* value, Value* out) noexcept nogil
cdef int format_value(Heap* heap, const Value* value, const FormatSpec* spec, Value* out) \
    noexcept nogil
# `type` is INTEGER, REAL or DECIMAL.
cdef int parse_number(Heap* heap, const Value* text, uint8_t type, Value* out) noexcept nogil
