# Python values to compact messages. This holds the GIL.
from libc.stdint cimport uint64_t

from phon._native.base.memory cimport Bytes
from phon._native.codec.ops cimport Cursor, Op, Output


# Serves one call at a time.
cdef class Writer:
    cdef Bytes bytes
    cdef Output out
    cdef Cursor cursor
    cdef uint64_t budget  # How many more zero-sized values there may be.
    cdef uint64_t failed_trials
    cdef size_t elements  # How many have been written.
    cdef bint strict  # A union is looking for a case that needs no conversion and no default.
    cdef bint may_repeat  # A dynamic value has keys that may be equal on the wire.
    cdef object natives  # The module phon.codec.natives.
    cdef tuple refusal  # The fault, the op's row, the value, and the path from the inside out.


# Replaces the writer's bytes. Returns OK or the fault of `refusal`. `op` belongs to a plan whose
# writer is its reader.
cdef int write_value(Writer writer, const Op* op, object value) except -1
