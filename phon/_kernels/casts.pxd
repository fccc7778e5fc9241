# Exact conversions of scalars.
from libc.stdint cimport int32_t, uint32_t

from phon._kernels.operands cimport Heap, Value


# As phon.migration.steps.CAST_TYPES. Five widths of each sign of integer come first.
cdef enum CastType:
    FIRST_UNSIGNED = 5
    TO_F32 = 10
    TO_F64
    TO_BOOL
    TO_STRING  # The formats follow in the order of text.Format.
    CAST_TYPE_COUNT = 18


# The value for a cell that is not null; it is the cell itself if there is nothing to do. Returns
# OK, INEXACT_CAST, RESULT_TOO_LARGE or NO_MEMORY.
cdef int convert(Heap* heap, int32_t cell, uint32_t to, Value* out) noexcept nogil
