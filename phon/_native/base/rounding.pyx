"""Telling whether a number loses digits as a float."""

from libc.math cimport frexp, isfinite, isnan
from libc.stdint cimport uint64_t
from libc.stdio cimport snprintf
from libc.stdlib cimport atoi
from libc.string cimport strchr

from phon._native.base.memory cimport append
from phon._native.base.numbers cimport NUMBER_ROOM, Decimal, decompose, write_float
from phon._native.base.vector cimport uint128_t


cdef enum:
    MOST_DIGITS = 767  # Of any double.

cdef struct Rounded:
    const void* site
    const Node* node


cdef bint _same_value(Decimal number, Decimal other) noexcept nogil:
    if number.digits != other.digits or number.exponent != other.exponent:
        return False
    for _ in range(number.digits):
        number.first += number.first[0] == c'.'
        other.first += other.first[0] == c'.'
        if number.first[0] != other.first[0]:
            return False
        number.first, other.first = number.first + 1, other.first + 1
    return True


cdef bint _is_within_half(Decimal number, double magnitude) noexcept nogil:
    # Of the number's last place. False also where 128 bits cannot tell.
    cdef uint64_t digits = 0, fives = 1
    cdef int power = 0, places = -number.exponent
    if number.digits > 19 or not -27 <= number.exponent <= 0:
        return False
    cdef uint64_t significand = <uint64_t>(frexp(magnitude, &power) * (1ULL << 53))
    cdef int shift = 53 - power - places
    if not 0 < shift < 120:
        return False
    while number.first < number.end:
        if number.first[0] != c'.':
            digits = digits * 10 + number.first[0] - c'0'
        number.first += 1
    for _ in range(places):
        fives *= 5
    cdef uint128_t upper = <uint128_t>significand * fives + (<uint128_t>1 << shift - 1)
    return upper >> shift == digits or upper - 1 >> shift == digits


cdef bint _has_own_digits(Decimal number, double magnitude) noexcept nogil:
    cdef char printed[MOST_DIGITS + NUMBER_ROOM]
    cdef const char* digit = printed
    if number.digits > MOST_DIGITS:
        return False
    snprintf(printed, sizeof(printed), b"%.*e", <int>number.digits - 1, magnitude)
    if atoi(strchr(printed, c'e') + 1) != number.exponent + <int>number.digits - 1:
        return False
    for _ in range(number.digits):
        number.first += number.first[0] == c'.'
        while <uint8_t>(digit[0] - c'0') > 9:  # The point, however the locale spells it.
            digit += 1
        if number.first[0] != digit[0]:
            return False
        number.first, digit = number.first + 1, digit + 1
    return True


cdef bint is_kept(const uint8_t* text, size_t size, double nearest, bint single) noexcept nogil:
    cdef uint8_t shortest[NUMBER_ROOM]
    cdef Decimal number = decompose(text, size)
    if number.digits == 0 or not isfinite(nearest) or _is_within_half(number, fabs(nearest)):
        return True
    size = write_float(nearest, single, shortest) - shortest
    return _same_value(number, decompose(shortest, size)) or _has_own_digits(number, fabs(nearest))


cdef bint is_kept_as_single(double value) noexcept nogil:
    cdef uint8_t text[NUMBER_ROOM]
    cdef float narrow = <float>value
    if narrow == value or isnan(value):
        return True
    return isfinite(narrow) and is_kept(text, write_float(value, False, text) - text, narrow, True)


cdef bint note_rounded(Bytes* noted, const void* site, const Node* node) noexcept nogil:
    cdef Rounded entry = Rounded(site, node)
    return append(noted, &entry, sizeof(entry))


cdef dict first_rounded(const Bytes* noted, const Node* nodes):
    cdef const Rounded* entries = <const Rounded*>noted.data
    cdef dict firsts = {}
    cdef size_t at
    for at in range(noted.size // sizeof(Rounded)):
        firsts.setdefault(<size_t>entries[at].site, entries[at].node - nodes)
    return firsts
