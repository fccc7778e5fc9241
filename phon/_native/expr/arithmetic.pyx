"""Arithmetic with Python's results."""

from libc.math cimport copysign, fabs, floor, fmod, isfinite, ldexp, pow, rint, trunc
from libc.stdio cimport snprintf
from libc.string cimport memset

from phon._native.base.numbers cimport parse_float
from phon._native.base.vector cimport uint128_t
from phon._native.expr.fixed_point cimport (
    APPROXIMATE,
    Fixed,
    add_fixed,
    divide_fixed,
    divide_whole,
    fixed_from_real,
    has_precision,
    multiply_fixed,
    power_fixed,
    round_fixed,
)
from phon._native.expr.values cimport (
    DECIMAL,
    DIVISION_BY_ZERO,
    NUMBER_TOO_LARGE,
    REAL,
    TOO_MANY_DIGITS,
    WRONG_VALUE,
    fixed_of,
    is_whole,
    real_of,
    set_decimal,
    set_integer,
    set_real,
)


cdef extern from * nogil:
    bint product_overflows "__builtin_mul_overflow"(uint128_t a, uint128_t b, uint128_t* product)
    double fused_multiply_add "fma"(double a, double b, double c)


cdef inline bint _any_real(const Value* a, const Value* b) noexcept nogil:
    return a.type == REAL or b.type == REAL


cdef inline bint _any_decimal(const Value* a, const Value* b) noexcept nogil:
    return a.type == DECIMAL or b.type == DECIMAL


cdef bint _as_fixed(const Value* number, Fixed* out) noexcept nogil:
    if number.type != REAL:
        out[0] = fixed_of(number)
        return has_precision(out[0])
    cdef bint fits = fixed_from_real(number.real, out)
    out.marks = APPROXIMATE
    return fits


cdef int _on_decimals(uint8_t sign, const Value* a, const Value* b, Value* out) noexcept nogil:
    # The sign of `//` is a backslash.
    cdef Fixed x, y, result
    cdef bint fits
    if not (_as_fixed(a, &x) and _as_fixed(b, &y)):
        return TOO_MANY_DIGITS
    if sign == c'+' or sign == c'-':
        fits = add_fixed(x, y, sign == c'-', &result)
    elif sign == c'*':
        fits = multiply_fixed(x, y, &result)
    elif y.digits == 0:
        return DIVISION_BY_ZERO
    elif sign == c'/':
        fits = divide_fixed(x, y, &result)
    else:
        fits = divide_whole(x, y, sign == c'%', &result)
    return set_decimal(out, result) if fits else TOO_MANY_DIGITS


cdef int _power_of_decimal(const Value* base, const Value* exponent, Value* out) noexcept nogil:
    cdef Fixed result
    if base.magnitude == 0 and (exponent.negative or exponent.magnitude == 0):
        return DIVISION_BY_ZERO if exponent.negative else WRONG_VALUE
    if not power_fixed(fixed_of(base), exponent.magnitude, &result) or (
        exponent.negative and not divide_fixed(Fixed(1, 0, False, 0), result, &result)
    ):
        return TOO_MANY_DIGITS
    return set_decimal(out, result)


cdef int add(const Value* a, const Value* b, bint subtract, Value* out) noexcept nogil:
    if _any_decimal(a, b):
        return _on_decimals(c'-' if subtract else c'+', a, b, out)
    if _any_real(a, b):
        return set_real(out, real_of(a) - real_of(b) if subtract else real_of(a) + real_of(b))
    if a.negative == b.negative ^ subtract:
        if a.magnitude + b.magnitude < a.magnitude:
            return NUMBER_TOO_LARGE
        return set_integer(out, a.magnitude + b.magnitude, a.negative)
    if a.magnitude >= b.magnitude:
        return set_integer(out, a.magnitude - b.magnitude, a.negative)
    return set_integer(out, b.magnitude - a.magnitude, not a.negative)


cdef int multiply(const Value* a, const Value* b, Value* out) noexcept nogil:
    cdef uint128_t product = 0
    if _any_decimal(a, b):
        return _on_decimals(c'*', a, b, out)
    if _any_real(a, b):
        return set_real(out, real_of(a) * real_of(b))
    if product_overflows(a.magnitude, b.magnitude, &product):
        return NUMBER_TOO_LARGE
    return set_integer(out, product, a.negative != b.negative)


cdef int divide(const Value* a, const Value* b, Value* out) noexcept nogil:
    cdef uint128_t quotient, rest
    cdef int exponent = 0
    cdef bint fits
    if _any_decimal(a, b):
        return _on_decimals(c'/', a, b, out)
    if real_of(b) == 0:
        return DIVISION_BY_ZERO
    if _any_real(a, b) or a.magnitude == 0 or (a.magnitude | b.magnitude) >> 53 == 0:
        return set_real(out, real_of(a) / real_of(b))
    # Long division to more bits than a float has, so that the result is rounded only once.
    quotient, rest = a.magnitude // b.magnitude, a.magnitude % b.magnitude
    while quotient >> 56 == 0:
        fits = rest >= b.magnitude - rest
        rest = rest - (b.magnitude - rest) if fits else rest + rest
        quotient = quotient << 1 | <uint128_t>fits
        exponent -= 1
    set_real(out, ldexp(<double>(quotient | <uint128_t>(rest != 0)), exponent))
    return set_real(out, -out.real if a.negative != b.negative else out.real)


cdef double _floor_divide_reals(double a, double b, bint remainder) noexcept nogil:
    cdef double rest = fmod(a, b), quotient = (a - rest) / b
    if rest == 0:
        rest = copysign(0, b)
    elif (rest < 0) != (b < 0):
        rest, quotient = rest + b, quotient - 1
    if remainder:
        return rest
    if quotient == 0:
        return copysign(0, a / b)
    # The quotient is whole but for rounding.
    return floor(quotient) + <double>(quotient - floor(quotient) > 0.5)


cdef int floor_divide(const Value* a, const Value* b, bint remainder, Value* out) noexcept nogil:
    if _any_decimal(a, b):
        return _on_decimals(c'%' if remainder else c'\\', a, b, out)
    if real_of(b) == 0:
        return DIVISION_BY_ZERO
    if _any_real(a, b):
        return set_real(out, _floor_divide_reals(real_of(a), real_of(b), remainder))
    cdef uint128_t quotient = a.magnitude // b.magnitude
    cdef uint128_t rest = a.magnitude - quotient * b.magnitude
    if rest and a.negative != b.negative:
        quotient, rest = quotient + 1, b.magnitude - rest
    if remainder:
        return set_integer(out, rest, b.negative)
    return set_integer(out, quotient, a.negative != b.negative)


cdef int _power_of_reals(double base, double exponent, Value* out) noexcept nogil:
    if isfinite(base) and isfinite(exponent):
        if base == 0 and exponent < 0:
            return DIVISION_BY_ZERO
        if base < 0 and exponent != floor(exponent):
            return WRONG_VALUE
        set_real(out, pow(base, exponent))
        return 0 if isfinite(out.real) else NUMBER_TOO_LARGE
    return set_real(out, pow(base, exponent))


cdef int power(const Value* a, const Value* b, Value* out) noexcept nogil:
    if a.type == DECIMAL and is_whole(b):
        return _power_of_decimal(a, b, out)
    if not (is_whole(a) and is_whole(b)) or b.negative:
        return _power_of_reals(real_of(a), real_of(b), out)
    cdef uint128_t result = 1, square = a.magnitude, exponent = b.magnitude
    while exponent:
        if exponent & 1 and product_overflows(result, square, &result):
            return NUMBER_TOO_LARGE
        exponent >>= 1
        if exponent and product_overflows(square, square, &square):
            return NUMBER_TOO_LARGE
    return set_integer(out, result, a.negative and b.magnitude & 1 != 0)


cdef int integer_of(double real, Value* out) noexcept nogil:
    if fabs(real) < 9e18:
        return set_integer(out, <int64_t>fabs(real), real < 0)
    if not fabs(real) < ldexp(1, 128):
        return NUMBER_TOO_LARGE if isfinite(real) else WRONG_VALUE
    return set_integer(out, <uint128_t>fabs(real), real < 0)


cdef size_t print_real(double real, int precision, uint8_t style, uint8_t* out) noexcept nogil:
    cdef const char* form = b"%.*f" if style == c'f' else b"%.*e" if style == c'e' else b"%.*g"
    cdef size_t at, size = 0
    for at in range(<size_t>snprintf(<char*>out, PRINTED_ROOM, form, precision, real)):
        if <uint8_t>(out[at] - c'0') < 10 or out[at] in (c'e', c'+', c'-'):
            out[size] = out[at]
            size += 1
        elif size == 0 or out[size - 1] != c'.':
            out[size] = c'.'
            size += 1
    return size


cdef int _round_whole(const Value* number, int64_t places, Value* out) noexcept nogil:
    cdef uint128_t unit = 1, units, rest
    if places < -38:
        return set_integer(out, 0, False)
    for _ in range(-places):
        unit *= 10
    units, rest = number.magnitude // unit, number.magnitude % unit
    if rest > unit - rest or (rest == unit - rest and units & 1):
        units += 1
    if product_overflows(units, unit, &units):
        return NUMBER_TOO_LARGE
    return set_integer(out, units, number.negative)


cdef double _round_to_tens(double magnitude, size_t zeros) noexcept nogil:
    cdef uint8_t digits[PRINTED_ROOM + 1]
    cdef size_t at, size = 1 + print_real(trunc(magnitude), 0, c'f', digits + 1)
    cdef bint beyond_half = magnitude != trunc(magnitude)
    digits[0] = c'0'
    if zeros >= size:
        return 0
    cdef size_t cut = size - zeros
    for at in range(cut + 1, size):
        beyond_half |= digits[at] != c'0'
    if digits[cut] > c'5' or (digits[cut] == c'5' and (beyond_half or digits[cut - 1] & 1)):
        while digits[cut - 1] == c'9':
            cut -= 1
        digits[cut - 1] += 1
    memset(digits + cut, c'0', size - cut)
    return parse_float(digits, size)


cdef double _round_to_places(double magnitude, int places) noexcept nogil:
    cdef uint8_t digits[PRINTED_ROOM]
    cdef double scale = 1, scaled, error
    for _ in range(min(places, 22)):
        scale *= 10
    scaled = magnitude * scale
    if places > 22 or scaled > 1e15:
        return parse_float(digits, print_real(magnitude, places, c'f', digits))
    if scaled - floor(scaled) == 0.5:
        # The tie may come from rounding the product.
        error = fused_multiply_add(magnitude, scale, -scaled)
        scaled += 0 if error == 0 else copysign(0.25, error)
    return rint(scaled) / scale


cdef int round_to(const Value* number, int64_t places, Value* out) noexcept nogil:
    cdef double rounded
    cdef Fixed exact
    if number.type == DECIMAL:
        if not round_fixed(fixed_of(number), places, &exact):
            return TOO_MANY_DIGITS
        return set_decimal(out, exact)
    if number.type != REAL:
        return _round_whole(number, places, out)
    if places > MOST_PLACES or not isfinite(number.real):
        return set_real(out, number.real)
    if places < 0:
        rounded = _round_to_tens(fabs(number.real), -places)
    else:
        rounded = _round_to_places(fabs(number.real), places)
    return set_real(out, copysign(rounded, number.real)) if isfinite(rounded) else NUMBER_TOO_LARGE
