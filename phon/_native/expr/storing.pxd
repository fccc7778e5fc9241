# Putting values into the record. Computed ones are spelt as JSON in the pool.
#
# Each returns OK, a fault, NO_MEMORY or TOO_LARGE, and changes no linked cell unless it succeeds.
from libc.stdint cimport int32_t

from phon._native.base.cells cimport Editor
from phon._native.base.memory cimport Bytes
from phon._native.base.nodes cimport Name
from phon._native.expr.values cimport Heap, Value


cdef struct Store:
    Editor* editor
    size_t added  # Bytes, to this record.
    # A copy of this cell is not of its named type: it lacks the field that is being computed.
    int32_t unfinished


# The cell keeps its id and its key.
cdef int overwrite(Store* store, int32_t cell, const Value* value) noexcept nogil
# Links a new member after `previous`.
cdef int append_field(Store* store, int32_t owner, int32_t previous, Name name,
                      const Value* value) noexcept nogil
# Fills heap.nodes with the value. What this adds to the pool is the caller's to take back.
cdef int to_nodes(Heap* heap, const Value* value) noexcept nogil
# Appends a line of JSON that stands for the value in a message.
cdef int write_brief(Heap* heap, Value* value, Bytes* out) noexcept nogil
