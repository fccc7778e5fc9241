from phon._core cimport Buffer
from phon._kernels.shape cimport Shape


cdef class LoadedShape:
    cdef Shape shape
    cdef Buffer vertices, keys, slots, choices, text
