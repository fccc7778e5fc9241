# What the message for a bad record depends on, so that records that are bad alike share one.
from libc.stdint cimport uint8_t

from phon._native.base.memory cimport Bytes
from phon._native.base.nodes cimport Forest
from phon._native.json.read cimport BadRecord, Reader


cdef enum:
    UNTOLD = 1  # The fault is of a kind that has no signature.


# Zeroed memory is a valid empty one.
cdef struct Diagnosis:
    Bytes signature  # Equal for faults whose messages differ only in `way` and `found`.
    Bytes way  # A line for each key, as JSON, or index on the way to the fault.
    const uint8_t* found  # The scalar that the message shows, or NULL.
    size_t found_length
    size_t faults  # How many the record has.
    const uint8_t* record
    const uint8_t* at
    bint is_inside  # The fault's path goes on below `at`.
    Bytes stack
    Reader* reader
    Forest* forest


# For a record that the reader has just set aside. Returns OK, UNTOLD or NO_MEMORY. The way is
# set unless it is NO_MEMORY.
cdef int diagnose(Diagnosis* diagnosis, Reader* reader, Forest* forest, const BadRecord* bad) \
    noexcept nogil
cdef void release_diagnosis(Diagnosis* diagnosis) noexcept nogil
