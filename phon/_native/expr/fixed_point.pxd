# Decimal numbers, with the results of Python's `decimal` at a precision of 38.
#
# A function that returns a truth says whether there is such a result.
from libc.stdint cimport int64_t, uint8_t

from phon._native.base.vector cimport uint128_t


cdef enum:
    PRECISION = 38
    MOST_SCALE = 76
    FIXED_ROOM = 96  # Enough for any number and two quotes.

# A result has the marks of its operands.
cdef enum:
    APPROXIMATE = 1  # It comes from a float or a rounded quotient, so it may be rounded again.
    QUOTED = 2  # JSON has it as a string.


cdef struct Fixed:
    uint128_t digits
    int scale  # How many of them follow the point.
    bint negative  # Never for zero.
    uint8_t marks


# `text` is digits with perhaps a minus, a point and an exponent.
cdef bint parse_fixed(const uint8_t* text, size_t size, Fixed* out) noexcept nogil
# By the shortest digits that stand for it.
cdef bint fixed_from_real(double real, Fixed* out) noexcept nogil
cdef double real_from_fixed(Fixed number) noexcept nogil
# Without an exponent. Returns the end.
cdef uint8_t* write_fixed(Fixed number, uint8_t* out) noexcept nogil
cdef Fixed without_trailing_zeros(Fixed number) noexcept nogil
# -1, 0 or 1. Here alone, an operand may have more digits than the precision.
cdef int order_fixed(Fixed a, Fixed b) noexcept nogil
cdef bint has_precision(Fixed number) noexcept nogil

cdef bint add_fixed(Fixed a, Fixed b, bint subtract, Fixed* out) noexcept nogil
cdef bint multiply_fixed(Fixed a, Fixed b, Fixed* out) noexcept nogil
# No divisor is zero.
cdef bint divide_fixed(Fixed a, Fixed b, Fixed* out) noexcept nogil
# The quotient is cut toward zero.
cdef bint divide_whole(Fixed a, Fixed b, bint remainder, Fixed* out) noexcept nogil
cdef bint power_fixed(Fixed base, uint128_t exponent, Fixed* out) noexcept nogil
# To exactly that many places, with ties to even.
cdef bint round_fixed(Fixed number, int64_t places, Fixed* out) noexcept nogil
cdef Fixed truncated(Fixed number) noexcept nogil
