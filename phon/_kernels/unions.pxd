# Choosing the alternative of a union that an object or a list takes.
from libc.stdint cimport int32_t, uint8_t, uint32_t, uint64_t

from phon._kernels.equality cimport Comparer
from phon._kernels.json_scan cimport Scanner
from phon._kernels.shape cimport Shape


cdef enum:
    MEMO_SIZE = 1024
    MALFORMED = -4  # The scanner holds the fault.


# The attempts that have already failed at a place. Without this, nested unions would be retried
# a number of times that is exponential in their depth.
cdef struct Memo:
    const uint8_t* at
    uint64_t epoch
    int32_t vertex
    uint32_t attempt


cdef struct Chooser:
    Memo memos[MEMO_SIZE]
    uint64_t epoch  # Changes with the text, which outdates the memos.
    uint64_t rescanned  # Bytes of the current record that were read more than once.
    uint64_t allowance  # How many that may be.


# A union without a tag tries each alternative with unknown keys refused, then each without that.
cdef struct Attempt:
    uint32_t number
    bint strict
    bint last


# The object, list, tuple or "any" vertex for the container at p; or NO_FIT, MALFORMED, NO_MEMORY.
cdef int32_t choose_alternative(Chooser* chooser, const Shape* shape, Scanner* scanner,
                                Comparer* comparer, int32_t vertex, const uint8_t* p,
                                Attempt* attempt) noexcept nogil
cdef void note_failure(Chooser* chooser, int32_t vertex, const uint8_t* p, Attempt attempt) \
    noexcept nogil
