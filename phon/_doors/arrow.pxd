from phon._core cimport Buffer
cimport phon._kernels.arrow_build as arrow_build


cdef class Builder:
    cdef arrow_build.Builder state
    cdef Buffer table
    cdef list kept  # What the table points into.
    cdef bint is_complete
