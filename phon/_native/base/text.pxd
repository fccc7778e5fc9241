# UTF-8, JSON escapes and the string formats of the type system.
#
# A lone surrogate, which JSON can spell and UTF-8 cannot, is carried as its three-byte form.
from libc.stdint cimport int32_t, uint32_t, uint8_t


cdef enum Format:
    NO_FORMAT = 0
    CHAR_FORMAT
    BASE64_FORMAT
    DATETIME_FORMAT
    UUID_FORMAT


# Decodes the inside of a well-formed JSON string. The result is never longer than the input.
cdef size_t unescape(const uint8_t* text, size_t size, uint8_t* out) noexcept nogil
# Writes a JSON string with its quotes, in at most 6 * size + 2 bytes, and returns its end.
cdef uint8_t* write_quoted(const uint8_t* text, size_t size, uint8_t* out) noexcept nogil
# Writes 4 bytes for every 3 or part of 3, and returns their end.
cdef uint8_t* write_base64(const uint8_t* data, size_t size, uint8_t* out) noexcept nogil
cdef bint has_format(int format, const uint8_t* text, size_t size) noexcept nogil


cdef inline bint is_continuation(uint8_t byte) noexcept nogil:
    return byte & 0xC0 == 0x80


cdef inline size_t utf8_length(const uint8_t* p) noexcept nogil:
    # Of the non-ASCII character at p, or 0 if it is overlong, a surrogate, too large or cut short.
    if p[0] < 0xC2 or p[0] > 0xF4 or not is_continuation(p[1]):
        return 0
    if p[0] < 0xE0:
        return 2
    if not is_continuation(p[2]):
        return 0
    if p[0] < 0xF0:
        return 0 if (p[0] == 0xE0 and p[1] < 0xA0) or (p[0] == 0xED and p[1] > 0x9F) else 3
    if (p[0] == 0xF0 and p[1] < 0x90) or (p[0] == 0xF4 and p[1] > 0x8F):
        return 0
    return 4 if is_continuation(p[3]) else 0


cdef inline uint8_t* write_utf8(uint32_t code, uint8_t* out) noexcept nogil:
    cdef int rest = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000)
    out[0] = <uint8_t>(code if rest == 0 else 0xFF80 >> rest | code >> 6 * rest)
    while rest:
        rest -= 1
        out += 1
        out[0] = 0x80 | (code >> 6 * rest & 0x3F)
    return out + 1


cdef inline int32_t hex_digit(uint8_t byte) noexcept nogil:
    if <uint8_t>(byte - c'0') < 10:
        return byte - c'0'
    return (byte | 0x20) - c'a' + 10 if <uint8_t>((byte | 0x20) - c'a') < 6 else -1


cdef inline int32_t hex_value(const uint8_t* p) noexcept nogil:
    # Of four hexadecimal digits, or -1.
    cdef int32_t value = 0, at
    for at in range(4):
        if hex_digit(p[at]) < 0:
            return -1
        value = value << 4 | hex_digit(p[at])
    return value


cdef inline int days_in_month(int year, int month) noexcept nogil:
    if month == 2:
        return 29 if year % 4 == 0 and (year % 100 != 0 or year % 400 == 0) else 28
    return 30 if month in (4, 6, 9, 11) else 31
