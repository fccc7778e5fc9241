# Compact messages to Python values. This holds the GIL.
from cpython.ref cimport PyObject
from libc.stdint cimport uint8_t

from phon._native.codec.ops cimport Cursor, Op


cdef struct Reader:
    Cursor cursor
    const uint8_t* p  # NULL after a fault, and then the value means nothing.
    size_t elements  # How many have been read.
    PyObject* natives  # The module phon.codec.natives.


cdef object read_value(Reader* reader, const Op* op)
