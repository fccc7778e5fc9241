"""Spelling values for str and f-strings, and reading numbers from strings."""

from libc.math cimport INFINITY, NAN, fabs, isfinite, isnan, signbit
from libc.stdlib cimport atoi
from libc.string cimport memchr, memcmp, memcpy, memmove, memset, strlen

from phon._native.base.memory cimport OK
from phon._native.base.numbers cimport (
    EXACT,
    NUMBER_ROOM,
    Integer,
    parse_float,
    parse_integer,
    write_float,
    write_integer,
)
from phon._native.base.text cimport write_utf8
from phon._native.base.vector cimport uint128_t
from phon._native.expr.arithmetic cimport MOST_PLACES, PRINTED_ROOM, print_real
from phon._native.expr.fixed_point cimport FIXED_ROOM, Fixed, parse_fixed, round_fixed, write_fixed
from phon._native.expr.values cimport (
    BOOLEAN,
    CHARS,
    DECIMAL,
    INTEGER,
    NUMBER_TOO_LARGE,
    REAL,
    TOO_MANY_DIGITS,
    WRONG_TYPE,
    WRONG_VALUE,
    allocate,
    count_characters,
    fixed_of,
    is_number,
    is_whole,
    new_chars,
    next_character,
    real_of,
    set_decimal,
    set_integer,
    set_real,
    set_sequence,
    skip_characters,
    strip_whitespace,
)


cdef extern from "Python.h" nogil:
    int decimal_value "Py_UNICODE_TODECIMAL"(uint32_t code)


cdef inline int _set_word(Value* out, const char* word) noexcept nogil:
    return set_sequence(out, CHARS, word, strlen(word))


cdef inline bint _is_digit(uint8_t byte) noexcept nogil:
    return <uint8_t>(byte - c'0') < 10


cdef int to_string(Heap* heap, const Value* value, Value* out) noexcept nogil:
    cdef uint8_t* to
    if value.type == CHARS:
        out[0] = value[0]
        return OK
    if not is_number(value):
        return WRONG_TYPE
    if value.type == BOOLEAN:
        return _set_word(out, b"True" if value.magnitude else b"False")
    if value.type == REAL and not isfinite(value.real):
        if isnan(value.real):
            return _set_word(out, b"nan")
        return _set_word(out, b"inf" if value.real > 0 else b"-inf")
    to = new_chars(heap, out, FIXED_ROOM if value.type == DECIMAL else NUMBER_ROOM)
    if to == NULL:
        return heap.failure
    if value.type == INTEGER:
        out.size = write_integer(value.magnitude, value.negative, to) - to
    elif value.type == DECIMAL:
        out.size = write_fixed(fixed_of(value), to) - to
    else:
        out.size = write_float(value.real, False, to) - to
    return OK


cdef size_t _spell_whole(uint128_t magnitude, uint32_t style, uint8_t* out) noexcept nogil:
    cdef const char* digits = b"0123456789ABCDEF" if style == c'X' else b"0123456789abcdef"
    cdef size_t at, size = 1, bits = 1 if style == c'b' else 3 if style == c'o' else 4
    if style == 0 or style == c'd':
        return write_integer(magnitude, False, out) - out
    while size * bits < 128 and magnitude >> size * bits:
        size += 1
    for at in range(size):
        out[size - 1 - at] = digits[<size_t>(magnitude >> at * bits) & (1 << bits) - 1]
    return size


cdef size_t _spell_significant(double magnitude, int digits, uint8_t* out) noexcept nogil:
    # A precision without a style is like g, but the result never looks like an integer.
    cdef size_t size = print_real(magnitude, digits - 1, c'e', out)
    cdef uint8_t* exponent = <uint8_t*>memchr(out, c'e', size)
    cdef uint8_t* end = exponent
    out[size] = 0
    if atoi(<const char*>exponent + 1) >= digits - 1:
        while digits > 1 and (end - 1)[0] == c'0':
            end -= 1
        end -= (end - 1)[0] == c'.'
        memmove(end, exponent, out + size - exponent)
        return size - (exponent - end)
    size = print_real(magnitude, digits, c'g', out)
    if memchr(out, c'.', size) != NULL or memchr(out, c'e', size) != NULL:
        return size
    memcpy(out + size, b".0", 2)
    return size + 2


cdef size_t _spell_real(double magnitude, const FormatSpec* spec, uint8_t* out) noexcept nogil:
    cdef int precision = 6 if spec.precision < 0 else min(spec.precision, <int>MOST_PLACES)
    cdef size_t size = 3, at
    magnitude *= 100 if spec.style == c'%' else 1
    if not isfinite(magnitude):
        memcpy(out, b"nan" if isnan(magnitude) else b"inf", 3)
    elif spec.style == 0 and spec.precision < 0:
        size = write_float(magnitude, False, out) - out
    elif spec.style == 0:
        size = _spell_significant(magnitude, max(precision, 1), out)
    else:
        size = print_real(
            magnitude, precision, c'f' if spec.style == c'%' else spec.style | 0x20, out
        )
    for at in range(size if spec.style == c'E' else 0):
        out[at] -= 0x20 if out[at] >= c'a' else 0
    out[size] = c'%'
    return size + (spec.style == c'%')


cdef size_t _spell_decimal(Fixed number, const FormatSpec* spec, uint8_t* out) noexcept nogil:
    cdef int zeros = 0, places = min(spec.precision, <int>MOST_PLACES)
    cdef size_t size = 0
    number.negative = False
    if spec.style == c'%':
        zeros = max(2 - number.scale, 0) if number.digits else 0
        number.scale = max(number.scale - 2, 0)
    if 0 <= places < number.scale:
        round_fixed(number, places, &number)
    size = write_fixed(number, out) - out
    memset(out + size, c'0', zeros + 1 + max(places, 0))
    size += zeros
    if places > number.scale:
        out[size] = c'0' if number.scale else c'.'
        size += places - number.scale + (number.scale == 0)
    out[size] = c'%'
    return size + (spec.style == c'%')


cdef uint8_t* _write_fill(uint32_t fill, size_t count, uint8_t* out) noexcept nogil:
    for _ in range(count):
        out = write_utf8(fill, out)
    return out


cdef int _pad(Heap* heap, const FormatSpec* spec, uint32_t align, uint8_t sign,
              const uint8_t* text, size_t size, Value* out) noexcept nogil:
    cdef size_t width = count_characters(text, size) + (sign != 0)
    cdef size_t missing = spec.width - width if spec.width > width else 0
    cdef size_t before = 0 if align == c'<' else missing // 2 if align == c'^' else missing
    cdef uint8_t* to = new_chars(heap, out, size + 1 + 4 * missing)
    if to == NULL:
        return heap.failure
    to = _write_fill(sign, sign != 0 and align == c'=', to)
    to = _write_fill(spec.fill, before, to)
    to = _write_fill(sign, sign != 0 and align != c'=', to)
    memcpy(to, text, size)
    out.size = _write_fill(spec.fill, missing - before, to + size) - out.data
    return OK


cdef int _pad_grouped(Heap* heap, const FormatSpec* spec, uint32_t align, uint8_t sign,
                      const uint8_t* text, size_t size, Value* out) noexcept nogil:
    cdef size_t group = 4 if spec.style in (c'x', c'X', c'o', c'b') else 3, digits = 0, count, at
    cdef uint8_t* start
    cdef uint8_t* to
    while digits < size and (group == 4 or _is_digit(text[digits])):
        digits += 1
    count = digits
    # Zeros that fill the width are grouped with the digits.
    while digits and spec.fill == c'0' and align == c'=' and (
        (sign != 0) + count + (count - 1) // group + size - digits < spec.width
    ):
        count += 1
    to = start = allocate(heap, 2 * count + size)
    if to == NULL:
        return heap.failure
    for at in range(count):
        to = _write_fill(spec.grouping & 0x7F, at != 0 and (count - at) % group == 0, to)
        to[0] = c'0' if at < count - digits else text[at - (count - digits)]
        to += 1
    memcpy(to, text + digits, size - digits)
    return _pad(heap, spec, align, sign, start, to - start + size - digits, out)


cdef int format_value(Heap* heap, const Value* value, const FormatSpec* spec, Value* out) \
        noexcept nogil:
    cdef uint8_t spelt[PRINTED_ROOM]
    cdef uint32_t style = spec.style, align = spec.align
    cdef bint wants_whole = style in (c'd', c'x', c'X', c'o', c'b'), negative
    cdef size_t size
    cdef uint8_t sign
    if value.type == CHARS:
        if style not in (0, c's') or spec.sign or spec.grouping or align == c'=':
            return WRONG_TYPE
        size = value.size if spec.precision < 0 else skip_characters(value, 0, spec.precision)
        return _pad(heap, spec, align if align else c'<', 0, value.data, size, out)
    if not is_number(value) or style == c's':
        return WRONG_TYPE
    if wants_whole or (style == 0 and is_whole(value)):
        if not is_whole(value) or spec.precision >= 0:
            return WRONG_TYPE
        negative, size = value.negative, _spell_whole(value.magnitude, style, spelt)
    elif value.type == DECIMAL and (style in (c'f', c'%') or (style == 0 and spec.precision < 0)):
        negative, size = value.negative, _spell_decimal(fixed_of(value), spec, spelt)
    else:
        negative = signbit(real_of(value)) and not isnan(real_of(value))
        size = _spell_real(fabs(real_of(value)), spec, spelt)
    sign = c'-' if negative else 0 if spec.sign == c'-' else spec.sign & 0x7F
    if align == 0:
        align = c'=' if spec.zero else c'>'
    if spec.grouping:
        return _pad_grouped(heap, spec, align, sign, spelt, size, out)
    return _pad(heap, spec, align, sign, spelt, size, out)


cdef size_t _plain_digits(const Value* text, uint8_t* out) noexcept nogil:
    # Writes lower-case ASCII without underscores. Returns its size, or 0 if it is no number.
    cdef size_t at = 0, size = 0
    cdef uint32_t code
    cdef bint after_underscore = False
    while at < text.size:
        code = next_character(text, &at)
        if code >= 0x80:
            if decimal_value(code) < 0:
                return 0
            code = c'0' + decimal_value(code)
        if after_underscore and not _is_digit(code):
            return 0
        after_underscore = code == c'_'
        if not after_underscore:
            out[size] = code | 0x20 if c'A' <= code <= c'Z' else code
            size += 1
        elif size == 0 or not _is_digit(out[size - 1]):
            return 0
    return 0 if after_underscore else size


cdef inline const uint8_t* _after_digits(const uint8_t* p) noexcept nogil:
    while _is_digit(p[0]):
        p += 1
    return p


cdef int parse_number(Heap* heap, const Value* text, uint8_t type, Value* out) noexcept nogil:
    cdef Value bare
    cdef Fixed exact
    cdef Integer integer
    cdef uint8_t* start = allocate(heap, text.size + 1)
    cdef const uint8_t* p
    cdef double real
    cdef size_t at
    if start == NULL:
        return heap.failure
    for at in range(text.size):
        if 0x1C <= text.data[at] <= 0x1F:  # Whitespace to strip, but not to int and float.
            return WRONG_VALUE
    strip_whitespace(text, True, True, &bare)
    cdef size_t size = _plain_digits(&bare, start)
    start[size] = 0
    cdef bint negative = start[0] == c'-'
    if negative or start[0] == c'+':
        start, size = start + 1, size - 1
    p = _after_digits(start)
    if type == INTEGER:
        if size == 0 or p != start + size:
            return WRONG_VALUE
        if parse_integer(start, size, &integer) != EXACT:
            return NUMBER_TOO_LARGE
        return set_integer(out, integer.magnitude, negative)
    if type == REAL and size == 3 and memcmp(start, b"nan", 3) == 0:
        return set_real(out, NAN)
    if type == REAL and size in (3, 8) and memcmp(start, b"infinity", size) == 0:
        return set_real(out, -INFINITY if negative else INFINITY)
    if p == start and not (p[0] == c'.' and _is_digit(p[1])):
        return WRONG_VALUE
    if p[0] == c'.':
        p = _after_digits(p + 1)
    if p[0] == c'e':
        p += 2 if p[1] == c'+' or p[1] == c'-' else 1
        p = _after_digits(p) if _is_digit(p[0]) else start
    if p != start + size:
        return WRONG_VALUE
    if type == DECIMAL:
        if not parse_fixed(start, size, &exact):
            return TOO_MANY_DIGITS
        exact.negative = negative
        return set_decimal(out, exact)
    real = parse_float(start, size)
    return set_real(out, -real if negative else real)
