# JSON numbers to and from machine numbers, exactly and whatever the locale.
from libc.stdint cimport int64_t, uint8_t

from phon._native.base.vector cimport uint128_t


cdef enum:
    NUMBER_ROOM = 48  # Enough for anything that the write functions spell.

cdef enum Exactness:
    EXACT = 0
    FRACTIONAL
    TOO_WIDE  # An integer whose magnitude needs more than 128 bits.


# The value of a number: its significant digits times a power of ten.
cdef struct Decimal:
    const uint8_t* first  # The digits lie in [first, end), perhaps with a point among them.
    const uint8_t* end
    size_t digits  # 0 for zero.
    int64_t exponent  # Of the last digit.
    bint negative


cdef struct Integer:
    uint128_t magnitude
    bint negative  # Never for zero.


# Text arguments are well-formed JSON numbers, or NaN, Infinity or -Infinity, which are FRACTIONAL.
cdef Decimal decompose(const uint8_t* text, size_t size) noexcept nogil
cdef Exactness parse_integer(const uint8_t* text, size_t size, Integer* value) noexcept nogil
cdef double parse_float(const uint8_t* text, size_t size) noexcept nogil

# These return the end of what they wrote.
cdef uint8_t* write_integer(uint128_t magnitude, bint negative, uint8_t* out) noexcept nogil
# The shortest text that reads back as the finite value, spelt as Python's repr spells it.
cdef uint8_t* write_float(double value, bint single, uint8_t* out) noexcept nogil


cdef inline bint is_below(Integer a, Integer b) noexcept nogil:
    if a.negative != b.negative:
        return a.negative
    return a.magnitude > b.magnitude if a.negative else a.magnitude < b.magnitude


cdef inline bint is_integer_text(const uint8_t* text, size_t size) noexcept nogil:
    # Whether Python's json reads the number as an int.
    cdef size_t at
    for at in range(size):
        if text[at] == c'.' or text[at] > c'9':
            return False
    return True
