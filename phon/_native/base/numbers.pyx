"""Parsing and spelling numbers."""

from libc.math cimport INFINITY, NAN, signbit
from libc.stdint cimport uint32_t, uint64_t
from libc.stdlib cimport strtod
from libc.string cimport memcpy, memset


cdef enum:
    LEAST_POWER = -292
    GREATEST_POWER = 324
    # No tie between two doubles has more digits, so the rest only says "a little more".
    DECIDING_DIGITS = 780

cdef double EXACT_POWERS[23]
cdef uint64_t POWER_HIGH[GREATEST_POWER - LEAST_POWER + 1]
cdef uint64_t POWER_LOW[GREATEST_POWER - LEAST_POWER + 1]


cdef int _fill_powers() except -1:
    """Tabulate powers of ten as doubles, and as their leading 128 bits rounded up."""
    cdef object power, one = 1
    for power in range(23):
        EXACT_POWERS[power] = float(10 ** power)
    for power in range(LEAST_POWER, GREATEST_POWER + 1):
        whole = 10 ** abs(power)
        if power < 0:
            leading = -(-(one << 127 + whole.bit_length()) // whole)
        else:
            leading = -(-(whole << 128) >> whole.bit_length())
        POWER_HIGH[power - LEAST_POWER] = leading >> 64
        POWER_LOW[power - LEAST_POWER] = leading & (one << 64) - 1
    return 0


_fill_powers()


cdef Decimal decompose(const uint8_t* text, size_t size) noexcept nogil:
    cdef const uint8_t* limit = text + size
    cdef const uint8_t* point = NULL
    cdef const uint8_t* p
    cdef int64_t stated = 0
    cdef Decimal number
    number.negative = text[0] == c'-'
    number.first = number.end = text + number.negative
    if number.first[0] > c'9':
        number.end, number.digits, number.exponent = number.first + 1, 1, -1
        return number
    while number.end < limit and number.end[0] <= c'9':
        if number.end[0] == c'.':
            point = number.end
        number.end += 1
    if point == NULL:
        point = number.end
    if number.end < limit:
        p = number.end + 1 + (number.end[1] < c'0')
        while p < limit:
            stated = min(stated * 10 + p[0] - c'0', 100_000_000_000_000_000LL)
            p += 1
        if number.end[1] == c'-':
            stated = -stated
    while number.first < number.end and number.first[0] <= c'0':
        number.first += 1
    while number.first < number.end and (number.end - 1)[0] <= c'0':
        number.end -= 1
    number.digits = number.end - number.first - (number.first < point < number.end)
    number.exponent = stated + (point - number.end) + (point < number.end) if number.digits else 0
    return number


cdef Exactness parse_integer(const uint8_t* text, size_t size, Integer* value) noexcept nogil:
    cdef size_t at = text[0] == c'-'
    cdef uint64_t small = 0
    if size <= 19:
        while at < size and <uint8_t>(text[at] - c'0') < 10:
            small = small * 10 + text[at] - c'0'
            at += 1
        if at == size:
            value.magnitude = small
            value.negative = text[0] == c'-' and small != 0
            return EXACT
    return _integer_from(decompose(text, size), value)


cdef Exactness _integer_from(Decimal number, Integer* value) noexcept nogil:
    cdef uint128_t most = ~(<uint128_t>0), magnitude = 0
    cdef int digit
    if number.exponent < 0:
        return FRACTIONAL
    while number.first < number.end or number.exponent > 0:
        if number.first < number.end:
            digit = number.first[0] - c'0'
            number.first += 1
            if digit < 0:
                continue
        else:
            digit = 0
            number.exponent -= 1
        if magnitude > (most - digit) // 10:
            return TOO_WIDE
        magnitude = magnitude * 10 + digit
    value.magnitude = magnitude
    value.negative = number.negative and magnitude != 0
    return EXACT


cdef double parse_float(const uint8_t* text, size_t size) noexcept nogil:
    cdef bint negative = text[0] == c'-'
    cdef size_t at = negative, point = size - 1
    cdef uint64_t mantissa = 0
    cdef double value
    if size <= 19:
        while at < size and text[at] <= c'9':
            if text[at] == c'.':
                point = at
            else:
                mantissa = mantissa * 10 + text[at] - c'0'
            at += 1
        # Both operands are exact doubles, so the one rounding of the division is the right one.
        if at == size and mantissa <= 1ULL << 53:
            value = <double>mantissa / EXACT_POWERS[size - 1 - point]
            return -value if negative else value
    if text[negative] > c'9':
        value = NAN if text[0] == c'N' else INFINITY
    else:
        value = _nearest_double(decompose(text, size))
    return -value if negative else value


cdef double _nearest_double(Decimal number) noexcept nogil:
    # strtod gets digits and an exponent only: the decimal point would depend on the locale.
    cdef uint8_t spelt[DECIDING_DIGITS + 2 * NUMBER_ROOM]
    cdef size_t used = 0
    if number.digits == 0:
        return 0.0
    while number.first < number.end and used < DECIDING_DIGITS:
        if number.first[0] != c'.':
            spelt[used] = number.first[0]
            used += 1
        number.first += 1
    if used < number.digits:
        spelt[used] = c'1'
        used += 1
    number.exponent += number.digits - used
    spelt[used] = c'e'
    write_integer(
        -number.exponent if number.exponent < 0 else number.exponent,
        number.exponent < 0,
        spelt + used + 1,
    )[0] = 0
    return strtod(<const char*>spelt, NULL)


cdef uint8_t* write_integer(uint128_t magnitude, bint negative, uint8_t* out) noexcept nogil:
    cdef uint8_t digits[40]
    cdef size_t first = 40
    cdef uint64_t low
    while magnitude >> 64:
        first -= 1
        digits[first] = c'0' + <uint8_t>(magnitude % 10)
        magnitude //= 10
    low = <uint64_t>magnitude
    while low >= 100:
        first -= 2
        digits[first] = c'0' + <uint8_t>(low % 100) // 10
        digits[first + 1] = c'0' + <uint8_t>(low % 100) % 10
        low //= 100
    first -= 1
    digits[first] = c'0' + low % 10
    if low >= 10:
        first -= 1
        digits[first] = c'0' + low // 10
    out[0] = c'-'
    out += negative != 0
    memcpy(out, digits + first, 40 - first)
    return out + 40 - first


cdef inline uint64_t _scale(int power, uint64_t factor) noexcept nogil:
    # The top word of factor times the power's 128 bits, made odd if anything was cut off.
    cdef uint128_t low = <uint128_t>POWER_LOW[power - LEAST_POWER] * factor
    cdef uint128_t high = <uint128_t>POWER_HIGH[power - LEAST_POWER] * factor + (low >> 64)
    return <uint64_t>(high >> 64) | (<uint64_t>high > 1)


cdef uint64_t _shortest_digits(
    uint64_t significand, int binary_exponent, bint narrow_below, int* exponent
) noexcept nogil:
    # Giulietti's Schubfach method: scale the interval that rounds to the value until it is one
    # to ten units wide, so it holds at most one multiple of ten. Lengths are in quarter units.
    cdef int power = (binary_exponent * 1262611 - (524031 if narrow_below else 0)) >> 22
    cdef int shift = binary_exponent + (-power * 1741647 >> 19) + 1
    cdef uint64_t excluded = significand & 1
    cdef uint64_t value = _scale(-power, 4 * significand << shift)
    cdef uint64_t low = _scale(-power, 4 * significand - 2 + narrow_below << shift) + excluded
    cdef uint64_t high = _scale(-power, 4 * significand + 2 << shift) - excluded
    cdef uint64_t units = value // 4, tens = units - units % 10
    exponent[0] = power
    if tens and low <= 4 * tens:
        return tens
    if tens and 4 * (tens + 10) <= high:
        return tens + 10
    if 4 * units < low:
        return units + 1
    if 4 * (units + 1) > high:
        return units
    return units + (value % 4 + units % 2 > 2)


cdef uint8_t* write_float(double value, bint single, uint8_t* out) noexcept nogil:
    cdef int width = 23 if single else 52, bias = 150 if single else 1075, biased, exponent = 0
    cdef uint64_t bits = 0, fraction, digits = 0
    cdef float narrow
    if signbit(value):
        out[0] = c'-'
        out += 1
        value = -value
    if single:
        narrow = <float>value
        memcpy(&bits, &narrow, sizeof(uint32_t))
    else:
        memcpy(&bits, &value, sizeof(uint64_t))
    if bits:
        biased = bits >> width
        fraction = bits & (1ULL << width) - 1
        digits = _shortest_digits(
            fraction | <uint64_t>(biased > 0) << width,
            max(biased, 1) - bias,
            fraction == 0 and biased > 1,
            &exponent,
        )
        while digits % 10000 == 0:
            digits //= 10000
            exponent += 4
        while digits % 10 == 0:
            digits //= 10
            exponent += 1
    return _write_decimal(digits, exponent, out)


cdef uint8_t* _write_decimal(uint64_t digits, int exponent, uint8_t* out) noexcept nogil:
    cdef uint8_t spelt[NUMBER_ROOM]
    cdef int count = write_integer(digits, False, spelt) - spelt
    cdef int point = count + exponent
    if point > 16 or point < -3:
        out[0] = spelt[0]
        out[1] = c'.'
        memcpy(out + 2, spelt + 1, count - 1)
        out += count + (count > 1)
        exponent = abs(point - 1)
        memcpy(out, b"e+0" if point > 0 else b"e-0", 3)
        return write_integer(exponent, False, out + 2 + (exponent < 10))
    memset(out, c'0', 24)
    if point <= 0:
        out[1] = c'.'
        memcpy(out + 2 - point, spelt, count)
        return out + 2 - point + count
    memcpy(out, spelt, min(count, point))
    out[point] = c'.'
    if count <= point:
        return out + point + 2
    memcpy(out + point + 1, spelt + point, count - point)
    return out + count + 1
