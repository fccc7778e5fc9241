cimport phon._native.json.anchoring as anchoring
from phon._core cimport Buffer
from phon._native.json.shape cimport Shape


cdef class LoadedShape:
    cdef Shape shape
    cdef Buffer vertices, keys, slots, choices, text


cdef class Anchorer:
    cdef anchoring.Anchorer state
    cdef LoadedShape shape
    cdef bytes names_key
    cdef Buffer precedents
