# The transforms that change values.
#
# Each returns APPLIED, OK if it found nothing to do, REMOVED, a fault, NO_MEMORY or TOO_LARGE.
from libc.stdint cimport int32_t, uint32_t

from phon._kernels.machine cimport Machine, Routine
from phon._kernels.nodes cimport Name
from phon._kernels.operands cimport Value
from phon._kernels.storing cimport Store


cdef enum:
    REMOVED = 101  # Whoever holds the cell must unlink it.


# Sets the field `name` of an open object, or without a name the cell itself.
cdef int compute(Machine* machine, Store* store, int32_t cell, const Name* name, Routine routine,
                 Routine inverse) noexcept nogil
cdef int cast(Machine* machine, Store* store, int32_t cell, uint32_t to) noexcept nogil
# `pairs` are the old strings in order, each followed by its new one or by None.
cdef int remap(Machine* machine, Store* store, int32_t cell, const Value* pairs, size_t count) \
    noexcept nogil
