# Exact conversions of scalars.
from libc.stdint cimport int32_t, uint32_t

from phon._native.base.memory cimport Bytes
from phon._native.base.nodes cimport Name
from phon._native.edit.key_cache cimport KeyCache
from phon._native.expr.machine cimport Machine, Routine
from phon._native.expr.storing cimport Store
from phon._native.expr.values cimport Heap, Value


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


# The transforms that change values.
#
# Each returns APPLIED, OK if it found nothing to do, REMOVED, a fault, NO_MEMORY or TOO_LARGE.


cdef enum:
    REMOVED = 101  # Whoever holds the cell must unlink it.


# Sets the field `name` of an open object, or without a name the cell itself.
cdef int compute(Machine* machine, Store* store, int32_t cell, const Name* name, Routine routine,
                 Routine inverse) noexcept nogil
# Gives the field `name` of an open object, or without a name all of them, the key that the routine
# computes from the field. Each evaluation sees the old keys. `scratch` is left as it was.
# There is a `cache` if the routine reads nothing but the key.
cdef int rename_by(Machine* machine, Store* store, int32_t cell, const Name* name, Routine routine,
                   KeyCache* cache, Bytes* scratch) noexcept nogil
cdef int cast(Machine* machine, Store* store, int32_t cell, uint32_t to) noexcept nogil
# `pairs` are the old strings in order, each followed by its new one or by None.
cdef int remap(Machine* machine, Store* store, int32_t cell, const Value* pairs, size_t count) \
    noexcept nogil
