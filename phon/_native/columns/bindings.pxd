cimport phon._native.columns.build as arrow_build
from phon._core cimport Buffer


cdef class Builder:
    cdef arrow_build.Builder state
    cdef Buffer table
    cdef object root
    cdef list kept  # What the table points into.
    cdef bint is_complete
