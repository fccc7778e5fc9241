# Whether a float keeps the digits of a number, and a list of the numbers for which it did not.
from libc.float cimport DBL_MIN
from libc.math cimport fabs
from libc.stdint cimport uint8_t

from phon._native.base.memory cimport Bytes
from phon._native.base.nodes cimport Node


# `nearest` is the float nearest to the JSON number, and finite unless that is a word such as NaN.
# It keeps the number if that is its shortest spelling, or its own first digits, as from `%.17g`.
cdef bint is_kept(const uint8_t* text, size_t size, double nearest, bint single) noexcept nogil
cdef bint is_kept_as_single(double value) noexcept nogil


cdef inline bint is_surely_kept(size_t size, double nearest) noexcept nogil:
    # A double has 15 digits, and a number too small for that takes 6 characters: 1e-308.
    return size < 16 and (size < 6 or fabs(nearest) >= DBL_MIN)


# `site` is the column or the op that rounded it. False without memory.
cdef bint note_rounded(Bytes* noted, const void* site, const Node* node) noexcept nogil
# The address of each site, with the index of the first of `nodes` that it rounded.
cdef dict first_rounded(const Bytes* noted, const Node* nodes)
