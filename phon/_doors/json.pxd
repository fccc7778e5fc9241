from phon._core cimport Buffer
from phon._doors.shape cimport LoadedShape
cimport phon._kernels.anchoring as anchoring


cdef class Anchorer:
    cdef anchoring.Anchorer state
    cdef LoadedShape shape
    cdef bytes names_key
    cdef Buffer precedents
