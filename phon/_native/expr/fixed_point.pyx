"""Decimal arithmetic: on 128 bits where they suffice, and else digit by digit."""

from libc.math cimport isfinite
from libc.string cimport memmove, memset

from phon._native.base.numbers cimport NUMBER_ROOM, parse_float, write_float, write_integer


cdef extern from * nogil:
    bint product_overflows "__builtin_mul_overflow"(uint128_t a, uint128_t b, uint128_t* product)


cdef enum:
    WIDE = PRECISION + MOST_SCALE + 2  # Digits of the widest sum.


cdef uint128_t TENS[PRECISION + 1]


cdef void _fill_tens() noexcept:
    cdef int power
    TENS[0] = 1
    for power in range(PRECISION):
        TENS[power + 1] = TENS[power] * 10


_fill_tens()


cdef bint has_precision(Fixed number) noexcept nogil:
    return number.digits < TENS[<int>PRECISION] and number.scale <= MOST_SCALE


cdef inline bint _set(Fixed* out, uint128_t digits, int scale, bint negative, uint8_t marks) \
        noexcept nogil:
    out[0] = Fixed(digits, scale, negative and digits != 0, marks)
    return has_precision(out[0])


cdef inline bint _shift(uint128_t digits, int64_t places, uint128_t* out) noexcept nogil:
    out[0] = 0
    return digits == 0 or (places <= PRECISION and not product_overflows(digits, TENS[places], out))


cdef inline bint _rounds_up(uint128_t units, uint128_t rest, uint128_t unit) noexcept nogil:
    return rest > unit - rest or (rest == unit - rest and units & 1 != 0)


cdef bint parse_fixed(const uint8_t* text, size_t size, Fixed* out) noexcept nogil:
    cdef size_t at = text[0] == c'-'
    cdef uint128_t digits = 0
    cdef int64_t scale = 0, exponent = 0
    cdef bint after_point = False
    while at < size and text[at] <= c'9':
        if text[at] == c'.':
            after_point = True
        elif digits < TENS[PRECISION - 1]:
            digits, scale = digits * 10 + (text[at] - c'0'), scale + after_point
        elif text[at] == c'0':
            scale -= not after_point
        else:
            return False
        at += 1
    cdef int sign = -1 if at + 1 < size and text[at + 1] == c'-' else 1
    while at + 1 < size:
        at += 1
        exponent = min(exponent * 10 + max(text[at] - c'0', 0), <int64_t>1 << 40)
    scale -= sign * exponent
    if scale > MOST_SCALE or (scale < 0 and not _shift(digits, -scale, &digits)):
        return False
    return _set(out, digits, max(scale, 0), text[0] == c'-', 0)


cdef bint fixed_from_real(double real, Fixed* out) noexcept nogil:
    cdef uint8_t spelt[NUMBER_ROOM]
    return isfinite(real) and parse_fixed(spelt, write_float(real, False, spelt) - spelt, out)


cdef double real_from_fixed(Fixed number) noexcept nogil:
    cdef uint8_t spelt[FIXED_ROOM]
    cdef uint8_t* end = write_fixed(number, spelt)
    end[0] = c' '
    return parse_float(spelt, end - spelt)


cdef uint8_t* write_fixed(Fixed number, uint8_t* out) noexcept nogil:
    out[0] = c'-'
    out += number.negative
    cdef int count = write_integer(number.digits, False, out) - out
    cdef int zeros = max(number.scale + 1 - count, 0)
    if number.scale == 0:
        return out + count
    memmove(out + zeros, out, count)
    memset(out, c'0', zeros)
    out += zeros + count - number.scale
    memmove(out + 1, out, number.scale)
    out[0] = c'.'
    return out + 1 + number.scale


cdef Fixed without_trailing_zeros(Fixed number) noexcept nogil:
    while number.scale and number.digits % 10 == 0:
        number.digits, number.scale = number.digits // 10, number.scale - 1
    return number


cdef int _order_magnitudes(Fixed a, Fixed b) noexcept nogil:
    if a.scale > b.scale:
        return -_order_magnitudes(b, a)
    if not _shift(a.digits, b.scale - a.scale, &a.digits):
        return 1
    return <int>(a.digits > b.digits) - <int>(a.digits < b.digits)


cdef int order_fixed(Fixed a, Fixed b) noexcept nogil:
    if a.negative != b.negative:
        return -1 if a.negative else 1
    return -_order_magnitudes(a, b) if a.negative else _order_magnitudes(a, b)


# A result that is too wide is first worked out as a sum for each digit, the last digit first.


cdef int _spread(uint128_t digits, int sign, int* sums) noexcept nogil:
    # Returns their number.
    cdef uint8_t spelt[NUMBER_ROOM]
    cdef int at, count = write_integer(digits, False, spelt) - spelt
    for at in range(count):
        sums[at] += sign * (spelt[count - 1 - at] - c'0')
    return count


cdef bint _narrow(int* sums, int scale, bint negative, uint8_t marks, Fixed* out) noexcept nogil:
    cdef int at, carry = 0, count = 0, dropped, half = 0
    cdef bint beyond_half = False
    cdef uint128_t digits = 0
    for at in range(WIDE):
        carry += sums[at] + 10  # A borrow is at most one.
        sums[at], carry = carry % 10, carry // 10 - 1
        count = at + 1 if sums[at] else count
    dropped = max(count - PRECISION, 0)
    for at in range(dropped):
        beyond_half, half = beyond_half or half != 0, sums[at]
    if (half or beyond_half) and not marks & APPROXIMATE:
        return False
    for at in range(count - 1, dropped - 1, -1):
        digits = digits * 10 + sums[at]
    digits += half > 5 or (half == 5 and (beyond_half or digits & 1 != 0))
    if digits == TENS[<int>PRECISION]:
        digits, dropped = digits // 10, dropped + 1
    return dropped <= scale and _set(out, digits, scale - dropped, negative, marks)


cdef bint add_fixed(Fixed a, Fixed b, bint subtract, Fixed* out) noexcept nogil:
    cdef int sums[WIDE]
    cdef int scale = max(a.scale, b.scale)
    cdef uint8_t marks = a.marks | b.marks
    cdef uint128_t larger = 0, smaller = 0
    b.negative = b.negative != subtract
    if _order_magnitudes(a, b) < 0:
        a, b = b, a
    if _shift(a.digits, scale - a.scale, &larger) and larger < TENS[<int>PRECISION]:
        _shift(b.digits, scale - b.scale, &smaller)
        larger = larger + smaller if a.negative == b.negative else larger - smaller
        if _set(out, larger, scale, a.negative, marks):
            return True
    memset(sums, 0, sizeof(sums))
    _spread(a.digits, 1, sums + scale - a.scale)
    _spread(b.digits, 1 if a.negative == b.negative else -1, sums + scale - b.scale)
    return _narrow(sums, scale, a.negative, marks, out)


cdef bint multiply_fixed(Fixed a, Fixed b, Fixed* out) noexcept nogil:
    cdef int sums[WIDE]
    cdef int factors[2][PRECISION]
    cdef int one, other, count, scale = a.scale + b.scale
    cdef bint negative = a.negative != b.negative
    cdef uint128_t product = 0
    if not product_overflows(a.digits, b.digits, &product) and product < TENS[<int>PRECISION]:
        return _set(out, product, scale, negative, a.marks | b.marks)
    memset(sums, 0, sizeof(sums))
    memset(factors, 0, sizeof(factors))
    count = _spread(b.digits, 1, factors[1])
    for one in range(_spread(a.digits, 1, factors[0])):
        for other in range(count):
            sums[one + other] += factors[0][one] * factors[1][other]
    return _narrow(sums, scale, negative, a.marks | b.marks, out)


cdef inline int _next_digit(uint128_t* rest, uint128_t divisor) noexcept nogil:
    # Of a long division. Ten times the rest may not fit, so it is added up.
    cdef uint128_t total = 0
    cdef int digit = 0
    for _ in range(10):
        total += rest[0]
        if total >= divisor:
            total, digit = total - divisor, digit + 1
    rest[0] = total
    return digit


cdef bint divide_fixed(Fixed a, Fixed b, Fixed* out) noexcept nogil:
    cdef uint128_t digits = a.digits // b.digits, rest = a.digits % b.digits
    cdef int scale = a.scale - b.scale
    cdef uint8_t marks = a.marks | b.marks
    while (rest or scale < 0) and digits < TENS[PRECISION - 1]:
        digits, scale = digits * 10 + _next_digit(&rest, b.digits), scale + 1
    if rest:
        digits, marks = digits + _rounds_up(digits, rest, b.digits), marks | APPROXIMATE
    if digits == TENS[<int>PRECISION]:
        digits, scale = digits // 10, scale - 1
    return scale >= 0 and _set(out, digits, scale, a.negative != b.negative, marks)


cdef bint divide_whole(Fixed a, Fixed b, bint remainder, Fixed* out) noexcept nogil:
    cdef uint128_t quotient = 0, rest = a.digits, divisor = 0
    if _shift(b.digits, max(a.scale - b.scale, 0), &divisor):
        quotient, rest = a.digits // divisor, a.digits % divisor
    for _ in range(b.scale - a.scale):
        if quotient >= TENS[PRECISION - 1]:
            return False
        quotient = quotient * 10 + _next_digit(&rest, divisor)
    if remainder:
        return _set(out, rest, max(a.scale, b.scale), a.negative, a.marks | b.marks)
    return _set(out, quotient, 0, a.negative != b.negative, a.marks | b.marks)


cdef bint power_fixed(Fixed base, uint128_t exponent, Fixed* out) noexcept nogil:
    # Interest over some years soon has more digits than fit, so a power may be rounded.
    cdef Fixed square = base
    square.marks |= APPROXIMATE
    out[0] = Fixed(1, 0, False, square.marks)
    while exponent:
        if exponent & 1 and not multiply_fixed(out[0], square, out):
            return False
        exponent >>= 1
        if exponent and not multiply_fixed(square, square, &square):
            return False
    return True


cdef bint round_fixed(Fixed number, int64_t places, Fixed* out) noexcept nogil:
    cdef int64_t dropped = number.scale - places
    cdef uint128_t units = 0
    if places > MOST_SCALE or (dropped <= 0 and not _shift(number.digits, -dropped, &units)):
        return False
    if 0 < dropped <= PRECISION:
        units = number.digits // TENS[dropped]
        units += _rounds_up(units, number.digits - units * TENS[dropped], TENS[dropped])
    if places < 0 and not _shift(units, -places, &units):
        return False
    return _set(out, units, max(places, 0), number.negative, number.marks & QUOTED)


cdef Fixed truncated(Fixed number) noexcept nogil:
    cdef uint128_t units = number.digits // TENS[number.scale] if number.scale <= PRECISION else 0
    return Fixed(units, 0, number.negative and units != 0, number.marks)
